"""The convex step: sparse matrices given straight to PIQP, or to Clarabel where there are cones.

minimise    gradient·d + d·(H + proximal) d / 2 + penalty Σ slack + virtual penalty Σ |virtual control|
subject to  defect + J d = virtual control,   row + R d <= its group's slack,   bounds and cones on d
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import piqp
from scipy.sparse import csc_matrix

from counterplay.models.checks import Array
from counterplay.optimize.transcription import Local, Transcription

# Rows with more room than this are left out until a step would cross them.
_NEAR = 0.02
# One step may change the duration by this factor at most. Near zero, nothing is controllable.
import os

_DURATION_FACTOR = float(os.environ.get("DF", 1.5))
_ACCURACY = 1e-8
STATS = {"n": 0, "it": 0, "virt": 0}


class Step(NamedTuple):
    change: Array  # of the scaled variables
    costate: Array  # (K - 1, nx)
    multipliers: Array  # of the rows
    defect: Array  # what the step leaves, by the linear model
    rows: Array
    bend: float  # d·H d / 2
    virtual: bool  # whether it uses virtual controls
    solves: int


class _Matrix(NamedTuple):
    """Triplets; entries at the same place add up."""

    row: Array
    column: Array
    value: Array

    def csc(self, rows: int, columns: int) -> csc_matrix:
        kept = np.flatnonzero(self.value)
        order = kept[(self.column[kept] * rows + self.row[kept]).argsort(kind="stable")]
        starts = self.column[order].searchsorted(np.arange(columns + 1)).astype(np.int32)
        return csc_matrix(
            (self.value[order], self.row[order].astype(np.int32), starts), shape=(rows, columns)
        )


def convex_step(
    nlp: Transcription,
    local: Local,
    blocks: Array,
    proximal: float,
    penalty: float,
    virtual_penalty: float,
    virtual: bool,
) -> Step | None:
    """Solve the convex model, or return None if the solver cannot.

    Virtual controls and distant rows are brought in only if the solution without them shows that they
    matter, so the step is that of the whole model. `virtual` says that they probably will.
    """
    mesh, rows, solves = nlp.mesh, local.rows, 0
    hessian = _hessian(mesh.nodes, mesh.width, blocks, proximal)
    worst = local.violation[rows.group]
    chosen = (rows.value > -_NEAR) | (rows.interval == mesh.nodes - 2)
    while True:
        solves += 1
        solution = _solve(
            nlp, local, hessian, np.flatnonzero(chosen), penalty, virtual_penalty if virtual else None
        )
        if not virtual and (solution is None or abs(solution[1]).max() > virtual_penalty):
            virtual = True
            continue
        if solution is None:
            return None
        change, costate, own = solution
        windows = change[mesh.windows]
        values = rows.value + np.einsum("rw,rw->r", rows.jacobian, windows[rows.interval])
        allowed = np.zeros(len(local.violation))
        np.maximum.at(allowed, rows.group[chosen], values[chosen])
        crossed = values - allowed[rows.group]
        if not (crossed[~chosen] > 1e-9).any():
            break
        chosen |= crossed > -_NEAR
    multipliers = np.zeros(len(values))
    multipliers[chosen] = own
    defect = local.defect + (local.defect_jacobian @ windows[:, :, None])[:, :, 0]
    bend = float(np.einsum("ki,ki->", (blocks @ windows[:, :, None])[:, :, 0], windows)) / 2
    virtual = virtual and abs(costate).max() > 0.99 * virtual_penalty
    return Step(
        change, costate, multipliers, defect if virtual else 0 * defect, values, bend, virtual, solves
    )


@lru_cache(maxsize=16)
def _pattern(nodes: int, width: int) -> tuple[Array, Array, Array, Array]:
    """The upper triangle that the windows' blocks fill: its rows and columns, and each entry's place in it."""
    size = nodes * (width // 2) + 1
    windows = width // 2 * np.arange(nodes - 1)[:, None] + np.arange(width)
    windows[:, -1] = size - 1
    first, second = np.triu_indices(width)
    keys, place = np.unique(windows[:, second] * size + windows[:, first], return_inverse=True)
    return keys % size, keys // size, first * width + second, place.ravel()


def _hessian(nodes: int, width: int, blocks: Array, proximal: float) -> _Matrix:
    row, column, upper, place = _pattern(nodes, width)
    value = np.bincount(place, blocks.reshape(nodes - 1, -1)[:, upper].ravel())
    value[row == column] += proximal / nodes  # a mean over the nodes, so that their number does not matter
    value[-1] += proximal * (1 - 1 / nodes)
    return _Matrix(row, column, value)


def _solve(
    nlp: Transcription,
    local: Local,
    hessian: _Matrix,
    chosen: Array,
    penalty: float,
    virtual_penalty: float | None,
) -> tuple[Array, Array, Array] | None:
    """The change, and the multipliers of the dynamics and of the chosen rows."""
    mesh, rows, links = nlp.mesh, local.rows, local.defect.size
    groups, slack = np.unique(rows.group[chosen], return_inverse=True)
    prices = np.full(len(groups), penalty)
    link = np.arange(links)
    dynamics = [
        _Matrix(
            link.repeat(mesh.width),
            mesh.windows.repeat(mesh.states, axis=0).ravel(),
            local.defect_jacobian.ravel(),
        )
    ]
    if virtual_penalty is not None:
        dynamics.append(
            _Matrix(
                np.tile(link, 2),
                mesh.size + len(groups) + np.arange(2 * links),
                np.repeat([1.0, -1.0], links),
            )
        )
        prices = np.append(prices, np.full(2 * links, virtual_penalty))
    each, size = np.arange(len(chosen)), mesh.size + len(prices)
    limits = [
        _Matrix(
            each.repeat(mesh.width),
            mesh.windows[rows.interval[chosen]].ravel(),
            rows.jacobian[chosen].ravel(),
        ),
        _Matrix(each, mesh.size + slack, np.full(len(chosen), -1.0)),
    ]
    low, high = _bounds(nlp, local.variables)
    programme = _Programme(
        hessian.csc(size, size),
        np.append(local.gradient, prices),
        _joined(dynamics),
        -local.defect.ravel(),
        _joined(limits),
        -rows.value[chosen],
        np.append(low, 0 * prices),
        np.append(high, prices + np.inf),
    )
    STATS["n"] += 1
    STATS["virt"] += virtual_penalty is not None
    solution = (
        _with_piqp(programme) if nlp.problem.control_norm is None else _with_cones(programme, nlp, local)
    )
    if solution is None or not all(np.isfinite(part).all() for part in solution):
        return None
    return solution[0][: mesh.size], solution[1].reshape(local.defect.shape), solution[2]


class _Programme(NamedTuple):
    hessian: csc_matrix
    gradient: Array
    equalities: _Matrix
    targets: Array
    inequalities: _Matrix
    limits: Array
    low: Array
    high: Array


def _with_piqp(programme: _Programme) -> tuple[Array, Array, Array] | None:
    hessian, gradient, equalities, targets, inequalities, limits, low, high = programme
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = (
        _ACCURACY
    )
    settings.max_iter, settings.preconditioner_iter = 60, 0
    rows = inequalities.csc(len(limits), len(low)) if len(limits) else None
    solver.setup(
        hessian,
        gradient,
        equalities.csc(len(targets), len(low)),
        targets,
        rows,
        None,
        limits if len(limits) else None,
        low,
        high,
    )
    status = solver.solve()
    STATS["it"] += solver.result.info.iter
    if status != piqp.PIQP_SOLVED:
        return None
    return solver.result.x.copy(), solver.result.y.copy(), solver.result.z_u.copy()


def _with_cones(programme: _Programme, nlp: Transcription, local: Local) -> tuple[Array, Array, Array] | None:
    import clarabel

    hessian, gradient, equalities, targets, inequalities, limits, low, high = programme
    mesh, norm = nlp.mesh, nlp.problem.control_norm
    controls = mesh.split(np.arange(mesh.size))[1]
    for bound, own in ((low, nlp.variable_low), (high, nlp.variable_high)):  # those that the cone implies
        implied = controls[(abs(own[controls]) >= norm) & np.isinf(nlp.linear_range[mesh.states :])]
        bound[implied] = np.inf if bound is high else -np.inf
    floors, ceilings = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high))
    cone_rows = np.arange(controls.size + mesh.nodes).reshape(mesh.nodes, -1)[:, 1:]
    blocks = [
        (equalities, targets),
        (inequalities, limits),
        (_Matrix(np.arange(len(floors)), floors, -np.ones(len(floors))), -low[floors]),
        (_Matrix(np.arange(len(ceilings)), ceilings, np.ones(len(ceilings))), high[ceilings]),
        (
            _Matrix(cone_rows.ravel(), controls.ravel(), -nlp.variable_scale[controls].ravel() / norm),
            np.column_stack([np.ones(mesh.nodes), local.variables[controls] / norm]).ravel(),
        ),
    ]
    starts = np.cumsum([0, *(len(side) for _, side in blocks)])
    matrix = _joined([block._replace(row=block.row + start) for (block, _), start in zip(blocks, starts)])
    cones = [clarabel.ZeroConeT(len(targets)), clarabel.NonnegativeConeT(int(starts[4] - starts[1]))]
    cones += [clarabel.SecondOrderConeT(mesh.controls + 1)] * mesh.nodes
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    sides = np.concatenate([side for _, side in blocks])
    solution = clarabel.DefaultSolver(
        hessian, gradient, matrix.csc(len(sides), len(low)), sides, cones, settings
    ).solve()
    STATS["it"] += solution.iterations
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    duals = np.array(solution.z)
    return np.array(solution.x), duals[: starts[1]], duals[starts[1] : starts[2]]


def _bounds(nlp: Transcription, variables: Array) -> tuple[Array, Array]:
    low, high, free = nlp.variable_low - variables, nlp.variable_high - variables, nlp.variable_scale > 0
    low[-1] = max(low[-1], variables[-1] * (1 / _DURATION_FACTOR - 1))
    high[-1] = min(high[-1], variables[-1] * (_DURATION_FACTOR - 1))
    reach = float(os.environ.get("TR", 1)) * nlp.linear_range[nlp.mesh.states :]
    for bound, limit in ((nlp.mesh.split(low)[1], np.maximum), (nlp.mesh.split(high)[1], np.minimum)):
        bound[:] = limit(bound, reach if limit is np.minimum else -reach)
    scale = np.where(free, nlp.variable_scale, 1.0)
    return np.where(free, low / scale, -np.inf), np.where(free, high / scale, np.inf)


def _joined(parts: list[_Matrix]) -> _Matrix:
    return _Matrix(*map(np.concatenate, zip(*parts)))
