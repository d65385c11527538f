"""The linearised game that gives one Newton step, in scaled units.

    matrix d + gradient + forces' y + (the bounds' multipliers) = 0,        lower <= d <= upper
    0 <= y, complementary to value + jacobian d <= its group's slack,       each slack penalised

A symmetric matrix, with forces equal to the Jacobian, makes it a quadratic programme. Otherwise it is a
linear complementarity problem.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from counterplay.core.arrays import Array
from counterplay.numerics import dense_qp
from counterplay.numerics.dense_qp import ACCURACY
from counterplay.ocp.shooting.tuning import SQP


class LinearisedGame(NamedTuple):
    matrix: Array  # (F, F)
    gradient: Array  # (F,)
    lower: Array  # (F,)
    upper: Array
    value: Array  # (R,)
    jacobian: Array  # (R, F)
    forces: Array  # (R, F)
    group: Array  # (R,)
    penalty: float
    symmetric: bool


class LinearisedStep(NamedTuple):
    change: Array  # (F,)
    multipliers: Array  # (R,)


def solve(subproblem: LinearisedGame, chosen: Array, pressed: Array) -> LinearisedStep | None:
    """The step, or None if none is found.

    It begins with the `chosen` rows (a mask) and the bounds in contact, and adds any that the answer breaks.
    The rows that are likely to be `pressed`, another mask, are tried as equations first.
    """
    backend = _QuadraticBackend(subproblem) if subproblem.symmetric else _ComplementaryBackend(subproblem)
    if not backend.regular:
        return None
    size = len(subproblem.gradient)
    room = np.concatenate([subproblem.upper, -subproblem.lower])
    bounded = room < ACCURACY
    chosen = chosen.copy()
    pressed = np.append(pressed, np.zeros(len(room), bool))  # and then the bounds
    while True:
        rows = chosen.nonzero()[0]
        bounds = bounded.nonzero()[0]
        bound_rows = np.zeros((len(bounds), size))
        bound_rows[np.arange(len(bounds)), bounds % size] = np.where(bounds < size, 1.0, -1.0)
        group = subproblem.group[rows]
        slacks = np.zeros((len(rows) + len(bounds), len(set(group))))
        slacks[: len(rows)] = group[:, None] == np.unique(group)
        limits = np.append(rows, len(chosen) + bounds)
        spare = np.append(-subproblem.value, room)[limits]
        found = backend.solve(rows, bound_rows, spare, slacks, pressed[limits])
        if found is None:
            return None

        values = subproblem.value + subproblem.jacobian @ found.change
        slack = np.zeros(subproblem.group.max(initial=0) + 1)
        np.maximum.at(slack, group, values[rows])
        broken = ~chosen & (values > slack[subproblem.group] + 10 * ACCURACY)
        beyond = ~bounded & (np.concatenate([found.change, -found.change]) > room + 10 * ACCURACY)
        if not (broken.any() or beyond.any()):
            multipliers = np.zeros(len(values))
            multipliers[rows] = found.multipliers[: len(rows)]
            return LinearisedStep(found.change, multipliers)
        chosen |= broken
        bounded |= beyond
        pressed[limits] = found.multipliers > 0


class _QuadraticBackend:
    """By DAQP, in the coordinates in which the matrix is the identity."""

    def __init__(self, subproblem: LinearisedGame) -> None:
        self._subproblem = subproblem
        factor, failed = lapack.dpotrf(subproblem.matrix, clean=True)
        self.regular = not failed
        self._basis = lapack.dtrtri(factor)[0]
        self._free_step = -subproblem.gradient @ self._basis

    def solve(
        self, rows: Array, bound_rows: Array, room: Array, slacks: Array, pressed: Array
    ) -> LinearisedStep | None:
        if not len(room):
            return LinearisedStep(self._basis @ self._free_step, np.empty(0))
        penalty = self._subproblem.penalty
        jacobian = np.concatenate([self._subproblem.jacobian[rows], bound_rows]) @ self._basis
        size = jacobian.shape[1]
        count = slacks.shape[1]
        # The slacks come first, as DAQP takes bounds on the first variables and then those on the rows.
        hessian = np.diag(np.append(np.full(count, dense_qp.SLACK_CURVATURE * penalty), np.ones(size)))
        gradient = np.append(np.full(count, penalty), -self._free_step)
        upper = np.append(np.full(count, dense_qp.UNBOUNDED), room)
        lower = np.append(np.zeros(count), np.full(len(room), -dense_qp.UNBOUNDED))
        matrix = np.concatenate([-slacks, jacobian], axis=1)
        start = np.append(-np.ones(count), pressed) if pressed.any() else None
        found = dense_qp.minimise(hessian, gradient, matrix, lower, upper, start)
        if found is None:
            return None
        x, multipliers = found
        return LinearisedStep(self._basis @ x[count:], multipliers[count:])


class _ComplementaryBackend:
    """With the step eliminated, which leaves the multipliers and the slacks."""

    def __init__(self, subproblem: LinearisedGame) -> None:
        self._subproblem = subproblem
        self._factors, self._pivots, failed = lapack.dgetrf(subproblem.matrix)
        self.regular = not failed

    def solve(
        self, rows: Array, bound_rows: Array, room: Array, slacks: Array, pressed: Array
    ) -> LinearisedStep | None:
        subproblem = self._subproblem
        right_sides = np.concatenate([subproblem.gradient[None], subproblem.forces[rows], bound_rows])
        moves = lapack.dgetrs(self._factors, self._pivots, -right_sides.T)[0]
        if not len(room):
            return LinearisedStep(moves[:, 0], np.empty(0))
        effects = np.concatenate([subproblem.jacobian[rows], bound_rows]) @ moves
        count = slacks.shape[1]
        matrix = np.block(
            [
                [SQP.dual_regularisation * np.eye(len(room)) - effects[:, 1:], slacks],
                [-slacks.T, dense_qp.SLACK_CURVATURE * subproblem.penalty * np.eye(count)],
            ]
        )
        found = complementary(matrix, np.append(room - effects[:, 0], np.full(count, subproblem.penalty)))
        if found is None:
            return None
        multipliers = found[: len(room)]
        return LinearisedStep(moves[:, 0] + moves[:, 1:] @ multipliers, multipliers)


def complementary(matrix: Array, offset: Array) -> Array | None:
    """z >= 0 with w = matrix z + offset >= 0 and z·w = 0, by Mehrotra's predictor-corrector method."""
    size = len(offset)
    z = np.ones(size)
    w = np.maximum(abs(matrix @ z + offset), 1.0)
    scale = 1 + abs(offset)
    for _ in range(SQP.interior_steps):
        residual = matrix @ z + offset - w
        if np.minimum(z, w).max() < 100 * ACCURACY and abs(residual / scale).max() < 10 * ACCURACY:
            return z
        factors, pivots, failed = lapack.dgetrf(matrix + np.diag(w / z))
        if failed:
            return None
        target = np.zeros(size)
        for predicting in (True, False):
            dz = lapack.dgetrs(factors, pivots, target / z - w - residual)[0]
            dw = (target - w * dz) / z - w
            share = 1 / max(1.0, -(dz / z).min() / SQP.to_boundary, -(dw / w).min() / SQP.to_boundary)
            if predicting:
                gap = z @ w
                target = ((z + share * dz) @ (w + share * dw) / gap) ** 3 * gap / size - share * dz * dw
        z = z + share * dz
        w = w + share * dw
    return z if max(np.minimum(z, w).max(), 10 * abs(residual / scale).max()) < SQP.tolerable_gap else None
