"""Three cars reach an intersection together. Each wants to hold its lane and its speed."""

import numpy as np

import counterplay as cp

LANE, CRUISE = 2.0, 8.0  # metres from the middle of the road; metres a second


def car(heading, distance, speed=CRUISE):
    """A unicycle in the right-hand lane, `distance` short of the middle of the intersection."""
    ahead, right = np.array([np.cos(heading), np.sin(heading)]), np.array([np.sin(heading), -np.cos(heading)])
    return cp.Player(
        dynamics=lambda x, u, t: [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u[0], u[1]],
        start=[*(LANE * right - distance * ahead), heading, speed],
        control_bounds=[(-0.5, 0.5), (-4, 4)],
        running_cost=lambda x, u, t: (
            4 * (x[:2] @ right - LANE) ** 2 + (x[3] - CRUISE) ** 2 + 20 * u[0] ** 2 + u[1] ** 2
        ),
        states=["x [m]", "y [m]", "heading [rad]", "speed [m/s]"],
        controls=["turn rate [rad/s]", "acceleration [m/s²]"],
    )


def intersection(distances=(18, 20, 22), speeds=(CRUISE,) * 3):
    headings = {"eastbound": 0, "northbound": np.pi / 2, "westbound": np.pi}
    cars = {name: car(*start) for name, *start in zip(headings, headings.values(), distances, speeds)}
    return cp.Game(cars, duration=5.0, min_distance=3.5, position=(0, 1))


game = intersection()

if __name__ == "__main__":
    print(cp.solve(game))
