"""The finite-horizon, discrete-time linear-quadratic regulator."""

import numpy as np

from counterplay.core.arrays import Array


def gains(a: Array, b: Array, q: Array, r: Array, final: Array) -> Array:
    """The K[k] for which u[k] = -K[k] x[k] minimises x[N]' final x[N] + Σ x' q x + u' r u.

    The system is x[k + 1] = a[k] x[k] + b[k] u[k]; `a`, `b`, `q` and `r` hold a matrix for each step.
    The method is the backward Riccati recursion, and the result has shape (N, nu, nx).
    """
    found = np.empty_like(b.transpose(0, 2, 1))
    cost = final
    for k in reversed(range(len(a))):
        weighted = b[k].T.dot(cost)  # which is twice as quick as `@` on small matrices
        gain = np.linalg.solve(r[k] + weighted.dot(b[k]), weighted.dot(a[k]))
        found[k] = gain
        closed = a[k] - b[k].dot(gain)
        # Joseph's form: a sum of squares stays positive under a final weight that dwarfs the others.
        cost = q[k] + gain.T.dot(r[k]).dot(gain) + closed.T.dot(cost).dot(closed)
    return found
