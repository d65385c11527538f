"""Small quadratic programmes, by DAQP's dense active-set method."""

import daqp
import numpy as np

from counterplay.core import clock
from counterplay.core.arrays import Array

ACCURACY = 1e-10  # to which the constraints are met: an active-set method is exact but for rounding
ALLOWANCE = 100 * ACCURACY  # an answer that misses them by more has been spoilt by rounding
SLACK_CURVATURE = 1e-4  # to give a slack, as a share of its weight: DAQP needs some in every variable
UNBOUNDED = 1e30  # DAQP's infinity
_ACTIVE = 1  # and its flags of a limit
_LOWER = 2


def minimise(
    hessian: Array, gradient: Array, rows: Array, lower: Array, upper: Array, pressed: Array | None = None
) -> tuple[Array, Array] | None:
    """The optimum x and the multipliers of the limits; None if DAQP finds none.

    `lower` and `upper` limit the first few variables, and after those each entry of `rows @ x`. The search
    begins with the limits that are `pressed`: positive for an upper one, as a multiplier is, and negative for
    a lower.
    """
    clock.check()
    senses = np.zeros(len(lower), dtype=np.intc)
    if pressed is not None:
        senses[pressed > 0] = _ACTIVE
        senses[pressed < 0] = _ACTIVE | _LOWER
    x, _, flag, details = daqp.solve(hessian, gradient, rows, upper, lower, senses, primal_tol=ACCURACY)
    if flag == 1:
        return x, details["lam"]
    return None if pressed is None else minimise(hessian, gradient, rows, lower, upper)
