"""Two players steer one state, x' = u1 + u2. Player i pays the integral of qi x² + ui².

A player has its own dynamics, so each holds its own share of x, and x is the sum of the shares.
"""

import numpy as np

import counterplay as cp


def player(q, rival, start):
    return cp.Player(
        dynamics=lambda x, u, t: [u[0]],
        start=[start],
        control_bounds=[(-np.inf, np.inf)],
        running_cost=lambda x, u, t, others: q * (x[0] + others[rival][0]) ** 2 + u[0] ** 2,
    )


game = cp.Game({"a": player(1, "b", start=1), "b": player(2, "a", start=0)}, duration=1.0)

if __name__ == "__main__":
    result = cp.solve(game)
    print(result)
    for name, q in (("a", 1), ("b", 2)):
        exact = -q * np.tanh(np.sqrt(3)) / np.sqrt(3)
        print(
            f"{name} starts with u = {result.plans[name].control[0, 0]:.5f}; the closed form is {exact:.5f}."
        )
