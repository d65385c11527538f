"""The linear-quadratic pursuit game of Ho, Bryson and Baron, between two double integrators.

The pursuer minimises J = miss² / 2 + the integral of (u² / CP - v² / CE) / 2, and the evader maximises it.
Each leaves out the other's effort, which it cannot change. With CE above 3 there is no equilibrium.
"""

import numpy as np

import counterplay as cp

CP, CE = 2.0, 1.0


def player(start, agility, sign, rival):
    return cp.Player(
        dynamics=lambda x, u, t: [x[1], u[0]],
        start=start,
        control_bounds=[(-np.inf, np.inf)],
        running_cost=lambda x, u, t: u[0] ** 2 / (2 * agility),
        final_cost=lambda x, t, others: sign * (x[0] - others[rival][0]) ** 2 / 2,
        states=["position", "velocity"],
        controls=["acceleration"],
    )


game = cp.Game(
    {"pursuer": player([1, 0.5], CP, +1, "evader"), "evader": player([0, 0], CE, -1, "pursuer")},
    duration=1.0,
)

if __name__ == "__main__":
    result = cp.solve(game)
    print(result)
    miss = result.plans["pursuer"].state[-1, 0] - result.plans["evader"].state[-1, 0]
    value = result.costs["pursuer"] - result.costs["evader"] - miss**2 / 2
    print(f"The value is {value:.5f}; the closed form is {1.5**2 / (2 * (1 + (CP - CE) / 3)):.5f}.")
