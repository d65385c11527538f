"""A car on a ramp must join a lane in which two others are driving, before the ramp runs out."""

import numpy as np

import counterplay as cp

CRUISE, WIDTH, RAMP_END = 20.0, 4.0, 80.0  # metres a second; metres; metres


def verge(x):
    """The lowest y at which a car's centre is on the road: the ramp tapers into the lane."""
    return -0.5 - WIDTH / (1 + np.exp((x - RAMP_END) / 8))


def car(x, y, speed):
    return cp.Player(
        dynamics=lambda x, u, t: [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u[0], u[1]],
        start=[x, y, 0, speed],
        control_bounds=[(-0.3, 0.3), (-4, 4)],
        path=lambda x, u, t: [verge(x[0]) - x[1], x[1] - 0.5],
        running_cost=lambda x, u, t: 0.2 * x[1] ** 2 + (x[3] - CRUISE) ** 2 + 200 * u[0] ** 2 + u[1] ** 2,
        states=["x [m]", "y [m]", "heading [rad]", "speed [m/s]"],
        controls=["turn rate [rad/s]", "acceleration [m/s²]"],
    )


cars = {"leader": car(12, 0, 20), "merger": car(6, -WIDTH, 18), "follower": car(0, 0, 21)}
game = cp.Game(cars, duration=6.0, min_distance=6.0, position=(0, 1))

if __name__ == "__main__":
    print(cp.solve(game))
