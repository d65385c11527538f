"""Second-order cone programmes, by Clarabel. An answer may be only nearly optimal, so check it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from counterplay.core import clock
from counterplay.core.arrays import Array

_OVERTIME = (
    0.05  # seconds, so that the clock agrees that the time is up, and no such stop passes for a failure
)


class ConeOptimum(NamedTuple):
    point: Array  # the variables and then a one, so that `row @ point` is a function's value
    multipliers: Array  # for the rows of `zero`, of `nonnegative`, and of each cone with its bound first


def minimise(
    cost: Array, *, nonnegative: Array, norms: Sequence[tuple[Array, Array]], zero: Array | None = None
) -> ConeOptimum | None:
    """A small dense programme's optimum, or None if the solver finds none.

    An affine function of the variables is a row: its coefficients, and then its constant. Each of `norms`
    is some rows, and a bound on their 2-norm.
    """
    from scipy.sparse import csc_matrix

    zero = nonnegative[:0] if zero is None else zero
    rows = np.vstack([zero, nonnegative, *(np.vstack([bound, entries]) for entries, bound in norms)])
    no_hessian = csc_matrix((len(cost) - 1, len(cost) - 1))
    cones = [len(entries) + 1 for entries, _ in norms]
    found = solve_conic(no_hessian, cost[:-1], csc_matrix(-rows[:, :-1]), rows[:, -1], len(zero), cones)
    return None if found is None else ConeOptimum(np.append(found[0], 1), found[1])


def solve_conic(
    hessian: Any, gradient: Array, matrix: Any, sides: Array, zeros: int, cones: Sequence[int]
) -> tuple[Array, Array] | None:
    """The x that minimises a quadratic, and the multipliers; or None. Both matrices are sparse.

    The first `zeros` entries of `sides - matrix x` are zero, the last lie in `cones` of these sizes, and
    those between are nonnegative.
    """
    import clarabel

    kinds = [clarabel.ZeroConeT(zeros), clarabel.NonnegativeConeT(len(sides) - zeros - sum(cones))]
    kinds += map(clarabel.SecondOrderConeT, cones)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    statuses = clarabel.SolverStatus
    # To refine each linear solve takes a quarter of the time, and changes no tolerance of the answer.
    for refined in (False, True):
        settings.iterative_refinement_enable = refined
        settings.time_limit = clock.remaining() + _OVERTIME
        found = clarabel.DefaultSolver(hessian, gradient, matrix, sides, kinds, settings).solve()
        clock.check()
        if found.status in (statuses.Solved, statuses.PrimalInfeasible):
            break
    if found.status not in (statuses.Solved, statuses.AlmostSolved):
        return None
    return np.array(found.x), np.array(found.z)
