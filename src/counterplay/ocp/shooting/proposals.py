"""From an expansion to a proposed step: scale it, make each mover's part convex, and solve."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from counterplay.core.arrays import Array, all_finite
from counterplay.ocp.shooting import subproblem
from counterplay.ocp.shooting.corners import corners_of
from counterplay.ocp.shooting.expansion import Expansion
from counterplay.ocp.shooting.programme import Programme, width
from counterplay.ocp.shooting.tuning import SQP


class StepUnits(NamedTuple):
    costs: Array  # (N,)
    cost: float  # one for all, as equal multipliers are equal in the movers' own units
    groups: Array  # (G,)
    extent: float  # the inputs' units, as a share of their typical sizes

    @classmethod
    def of(cls, here: Expansion) -> Self:
        extent = here.extent or 1.0
        costs = here.cost_scales(extent)
        return cls(costs, costs.max(), here.group_scales(extent), extent)


class Proposal(NamedTuple):
    """A step in the programme's units, and what the linearised game expects of it."""

    change: Array  # (F,)
    multipliers: Array  # (G, S)
    penalties: Array  # (G,): the weight on each group's violation
    violation: Array  # (G,): that it leaves
    decrease: Array  # (N,): predicted: change·H change / 2, for each mover's own convex block H
    gains: Array  # (N,): the same, for the step that it would be without the proximal term
    curvature: float  # change·matrix change / 2
    slope: float  # what it does to the movers' costs to first order, corners included


class Proposer:
    """The linearised game at one point, with the `multipliers` (G, S) of the step that led there."""

    def __init__(self, here: Expansion, units: StepUnits, multipliers: Array) -> None:
        programme = here.programme
        sizes = units.extent * programme.input_sizes
        self._here = here
        self._units = units
        self._row_scales = units.groups[here.group]
        factors = sizes / self._row_scales[:, None]
        jacobian = here.jacobian * factors
        forces = here.forces()
        lower, upper = programme.bounds
        matrix = here.newton_matrix(multipliers) * sizes * sizes[:, None] / units.cost
        self.concave = _convexify(programme, matrix)  # whether any mover's cost is, in some direction
        # What is within the tolerance is not mended, as a body between two others may have no way to.
        tolerated = here.breach < SQP.feasibility / SQP.margin * units.groups
        value = np.where(tolerated[here.group], np.minimum(here.value, 0), here.value)
        self._game = subproblem.LinearisedGame(
            matrix=matrix,
            gradient=here.gradient * sizes / units.cost,
            lower=(lower - here.inputs) / sizes,
            upper=(upper - here.inputs) / sizes,
            value=value / self._row_scales,
            jacobian=jacobian,
            forces=jacobian if forces is here.jacobian else forces * factors,
            group=here.group,
            penalty=0.0,
            symmetric=programme.separate,
        )
        self._corners = corners_of(here.rollout)
        self._pressed = multipliers[here.group, here.sample] > 0
        likely = (self._game.value > -SQP.nearly_active) | self._pressed
        self._chosen = likely & (jacobian.any(axis=1) | (value > 0))

    def step(self, proximal: float, penalty: float, restoring: bool = False) -> Proposal | None:
        """With these weights on its size and on violations. A `restoring` step ignores the costs."""
        here = self._here
        units = self._units
        programme = here.programme
        weights = (units.costs / units.cost).repeat([width(one.inputs) for one in programme.movers])
        damping = proximal * programme.input_shares * weights
        matrix = self._game.matrix + np.diag(damping)
        gradient = self._game.gradient * (not restoring)
        game = self._game._replace(matrix=matrix, gradient=gradient, penalty=penalty)
        step = subproblem.solve(game, self._chosen, self._pressed) if restoring else self._with_corners(game)
        if step is None or not all_finite(step.change):
            return None
        self._pressed = step.multipliers > 0
        self._chosen |= self._pressed

        multipliers = np.zeros((here.groups, len(programme.times)))
        multipliers[here.group, here.sample] = step.multipliers * units.cost / self._row_scales
        parts = [(step.change[one.inputs], one.inputs) for one in programme.movers]
        decrease = units.cost / 2 * np.array([own @ matrix[inputs, inputs] @ own for own, inputs in parts])
        damped = units.cost / 2 * np.array([own**2 @ damping[inputs] for own, inputs in parts])
        change = step.change * units.extent * programme.input_sizes
        gains = decrease**2 / np.maximum(decrease - damped, SQP.most_damped * decrease + 1e-300)
        curvature = units.cost / 2 * step.change @ matrix @ step.change
        slope = float(here.gradient @ change + self._corners.excess(change))
        if len(parts) == 1:  # a step that takes up the room in a constraint gains by its slope
            gains = np.maximum(gains, -slope - curvature)
        return Proposal(
            change=change,
            multipliers=multipliers,
            penalties=penalty * units.cost / units.groups,
            violation=here.worst(here.value + here.jacobian @ change),
            decrease=decrease,
            gains=gains,
            curvature=curvature,
            slope=slope,
        )

    def _with_corners(self, game: subproblem.LinearisedGame) -> subproblem.LinearisedStep | None:
        """Each corner is one more row, scaled so that the penalty for breaking it is what that costs."""
        value, jacobian, forces, mover = self._corners
        if not len(value):
            return subproblem.solve(game, self._chosen, self._pressed)
        unit = self._units.cost * game.penalty
        factors = self._units.extent * self._here.programme.input_sizes / unit
        cornered = game._replace(
            value=np.append(game.value, value / unit),
            jacobian=np.vstack([game.jacobian, jacobian * factors]),
            forces=np.vstack([game.forces, forces * factors]),
            group=np.append(game.group, self._here.groups + mover),
        )
        every = np.ones(len(value), dtype=bool)
        step = subproblem.solve(cornered, np.append(self._chosen, every), np.append(self._pressed, ~every))
        return step and step._replace(multipliers=step.multipliers[: len(game.value)])


def _convexify(programme: Programme, matrix: Array) -> bool:
    """Reverse each mover's negative curvature, so that none seeks a maximum. Say whether there was any."""
    concave = False
    for mover in programme.movers:
        own = matrix[mover.inputs, mover.inputs]
        if lapack.dpotrf(own)[1] and all_finite(own):
            values, vectors = np.linalg.eigh(own)
            own[:] = (vectors * abs(values)) @ vectors.T
            concave |= values[0] < -SQP.rounding * values[-1]
    return bool(concave)
