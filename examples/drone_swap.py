"""Four drones on a circle each fly to the opposite point, and choose how long to take."""

import numpy as np

import counterplay as cp


def drone(angle):
    place = np.array([5 * np.cos(angle), 5 * np.sin(angle), 2])
    goal = np.array([-place[0], -place[1], 2, 0, 0, 0])
    return cp.Player(
        dynamics=lambda x, u, t: [*x[3:], *u],
        start=[*place, 0, 0, 0],
        control_bounds=[(-4, 4)] * 3,
        finish=lambda x, t: x - goal,
        running_cost=lambda x, u, t: 1 + 0.1 * (u @ u),  # time, and effort
        states=["x [m]", "y [m]", "z [m]", "vx [m/s]", "vy [m/s]", "vz [m/s]"],
        controls=["ax [m/s²]", "ay [m/s²]", "az [m/s²]"],
    )


drones = {name: drone(index * np.pi / 2) for index, name in enumerate(["east", "north", "west", "south"])}
game = cp.Game(drones, duration=(2, 10), min_distance=1.5, position=(0, 1, 2))

if __name__ == "__main__":
    print(cp.solve(game))
