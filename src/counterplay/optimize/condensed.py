"""A small convex step, with the states eliminated, for DAQP's dense active-set method."""

from functools import lru_cache

import daqp
import numpy as np

from counterplay.models.checks import Array
from counterplay.optimize.programme import Programme, Solution

_LARGEST = 160  # controls at all the nodes; beyond this the sparse form is faster
_MOST_GROWTH = 1e4  # unstable dynamics amplify rounding by as much as they amplify a control
_SLACK_CURVATURE = 1e-4  # of the penalty: DAQP needs some in every variable
_ACCURACY = 1e-10


class Condensed:
    """The step is `basis @ (controls, duration, 1)`, which meets the linearised dynamics.

    A control that rests on a bound is held there until its gradient shows that it would leave. Most do
    stay, so the programmes that DAQP sees are tiny.
    """

    def __init__(self, programme: Programme, basis: Array, inputs: Array) -> None:
        self._programme, self._basis, self._inputs = programme, basis, inputs
        mesh, (row, column) = programme.nlp.mesh, basis.strides
        # Each window's rows of the basis but the duration's, which is a unit vector.
        shape, strides = (
            (mesh.nodes - 1, mesh.width - 1, len(inputs) + 1),
            (mesh.width // 2 * row, row, column),
        )
        self._windows = np.ndarray(shape, float, basis, 0, strides)
        self._low, self._high = programme.low[inputs], programme.high[inputs]
        self._held = (self._high < _ACCURACY) * 1.0 - (
            self._low > -_ACCURACY
        )  # +1 at the top, -1 at the bottom
        self._slope = self._times_hessian()  # @ (controls, duration, 1): the gradient over all variables
        self._slope[:, -1] += programme.local.gradient
        self._hessian = basis[:, :-1].T @ self._slope  # with the gradient as its last column

    @classmethod
    def of(cls, programme: Programme) -> "Condensed | None":
        """None where the sparse form suits better."""
        nlp, local = programme.nlp, programme.local
        mesh, jacobian = nlp.mesh, local.defect_jacobian
        if mesh.nodes * mesh.controls > _LARGEST or nlp.problem.control_norm or nlp.pins_a_state:
            return None
        empty, inputs, sources, places = _layout(mesh.nodes, mesh.states, mesh.controls)
        basis = empty.copy()
        basis.ravel()[places] = jacobian[:, :, sources]
        states = basis[:-1].reshape(mesh.nodes, -1, len(inputs) + 1)[:, : mesh.states]
        states[1:, :, -1] = local.defect
        for transition, before, after in zip(jacobian[1:, :, : mesh.states], states[1:], states[2:]):
            after += transition.dot(before)
        return cls(programme, basis, inputs) if abs(states[-1]).max() < _MOST_GROWTH else None

    def solve(self, chosen: Array) -> Solution | None:
        """With the chosen rows. Bounds on the states enter only as rows, so check them afterwards."""
        rows = self._programme.local.rows
        limits = (rows.jacobian[chosen, None, :-1] @ self._windows[rows.interval[chosen]])[:, 0]
        limits[:, -2] += rows.jacobian[chosen, -1]
        limits[:, -1] += rows.value[chosen]
        slacks = rows.group[chosen, None] == np.flatnonzero(np.bincount(rows.group[chosen]))
        while True:
            free = np.flatnonzero(self._held == 0)
            answer = self._solve_for(free, limits, slacks)
            if answer is None:
                return None
            inputs, multipliers = answer
            leaving = self._held * (self._hessian @ inputs + multipliers @ limits[:, :-1]) > _ACCURACY
            if not leaving.any():
                return Solution(self._basis @ inputs, self._costate(inputs, chosen, multipliers), multipliers)
            self._held[leaving] = 0

    def within_bounds(self, solution: Solution) -> bool:
        programme, change = self._programme, solution.change
        return bool(np.maximum(programme.low - change, change - programme.high).max() < 100 * _ACCURACY)

    def _solve_for(self, free: Array, limits: Array, slacks: Array) -> tuple[Array, Array] | None:
        penalty, size = self._programme.penalty, len(free) + slacks.shape[1]
        inputs = np.zeros(len(self._held) + 1)
        inputs[-1] = 1
        if not size:
            return inputs, np.empty(0)
        hessian, gradient = np.eye(size) * (_SLACK_CURVATURE * penalty), np.full(size, penalty)
        own = self._hessian[free]
        hessian[: len(free), : len(free)], gradient[: len(free)] = own[:, free], own[:, -1]
        low, high = np.full(size + len(limits), -1e30), np.full(size + len(limits), 1e30)
        low[: len(free)], low[len(free) : size] = np.maximum(self._low[free], -1e30), 0
        high[: len(free)], high[size:] = np.minimum(self._high[free], 1e30), -limits[:, -1]
        matrix = np.concatenate([limits[:, free], -1.0 * slacks], axis=1)
        x, _, flag, details = daqp.solve(
            hessian,
            gradient,
            np.ascontiguousarray(matrix),
            high,
            low,
            np.zeros(len(low), dtype=np.intc),
            primal_tol=_ACCURACY,
        )
        reached = np.concatenate([x, matrix @ x])
        if flag != 1 or not np.maximum(low - reached, reached - high).max() < 100 * _ACCURACY:
            return None
        inputs[free] = x[: len(free)]
        return inputs, details["lam"][size:]

    def _times_hessian(self) -> Array:
        """(H + proximal) @ basis."""
        mesh, blocks = self._programme.nlp.mesh, self._programme.blocks
        size, product = mesh.width // 2, self._programme.damping()[:, None] * self._basis
        nodes = product[:-1].reshape(mesh.nodes, size, -1)
        nodes[:-1] += blocks[:, :size, :-1] @ self._windows
        nodes[1:] += blocks[:, size:-1, :-1] @ self._windows
        with_duration = mesh.gather(np.arange(mesh.nodes - 1), blocks[:, -1])
        product[:-1, -2] += with_duration[:-1]
        product[-1] += with_duration @ self._basis
        return product

    def _costate(self, inputs: Array, chosen: Array, multipliers: Array) -> Array:
        """From the Lagrangian's being stationary in each state, last node first."""
        local, mesh = self._programme.local, self._programme.nlp.mesh
        pull = mesh.gather(local.rows.interval[chosen], multipliers[:, None] * local.rows.jacobian[chosen])
        costate = mesh.split(self._slope @ inputs + pull)[0][1:].copy()
        for transition, later, earlier in zip(
            local.defect_jacobian[:0:-1, :, : mesh.states], costate[::-1], costate[-2::-1]
        ):
            earlier += later.dot(transition)
        return costate


@lru_cache(maxsize=16)
def _layout(nodes: int, states: int, controls: int) -> tuple[Array, Array, Array, Array]:
    """The basis without its states; which variables are inputs; and where each window's inputs act in it."""
    size = states + controls
    variables = np.arange(nodes * size).reshape(nodes, size)
    inputs = np.append(variables[:, states:], nodes * size)
    empty = np.zeros((nodes * size + 1, len(inputs) + 1))
    empty[inputs, np.arange(len(inputs))] = 1
    columns = controls * np.arange(nodes - 1)[:, None] + np.arange(2 * controls + 1)
    columns[:, -1] = len(inputs) - 1
    sources = np.append(variables[:2, states:], 2 * size)
    return empty, inputs, sources, variables[1:, :states, None] * empty.shape[1] + columns[:, None]
