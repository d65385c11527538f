"""The motion that the inputs give, and how it depends on them (single shooting)."""

from functools import cached_property

import numpy as np

from counterplay.core.arrays import Array, all_finite
from counterplay.numerics.interpolation import hermite
from counterplay.numerics.track import Track
from counterplay.ocp.flight.record import Flight
from counterplay.ocp.plan import Plan, Status
from counterplay.ocp.shooting.programme import Mover, PlainFlow, Plant, Programme, Term, subdivided
from counterplay.ocp.shooting.tuning import SQP

_BATCH = 1024  # samples in one call: a traced function keeps buffers for each number that it is called with


class Rollout:
    """The `points` at the S samples. Derivatives are found when they are first asked for."""

    def __init__(self, programme: Programme, inputs: Array) -> None:
        self.programme = programme
        self.inputs = inputs
        self.points = programme.blank_points.copy()
        for mover, control in zip(programme.movers, programme.controls_of(inputs)):
            self.points[:, mover.controls] = subdivided(control, programme.stride)
        self._steps = [self._roll_out(plant) for plant in programme.plants]

    @cached_property
    def rates(self) -> Array:
        """Of the points (S, n), with zeros for all but the states."""
        rates = np.zeros_like(self.points)
        for plant in self.programme.plants:
            points = self.plant_points(plant)
            for batch in _batches(len(points)):
                rates[batch, plant.states] = plant.flow.rate.value(points[batch])
        return rates

    @cached_property
    def step_jacobians(self) -> list[Array]:
        """For each plant, of the next sample's state over (x, first u, last u, t, h)."""
        sizes = self.programme.sizes
        found = []
        for plant, arguments in zip(self.programme.plants, self._steps):
            scale = [sizes[plant.columns], sizes[plant.controls], sizes[-1:], arguments[0, -1:]]
            found.append(plant.flow.step_jacobians(arguments, np.concatenate(scale)))
        return found

    @cached_property
    def sensitivities(self) -> list[Array]:
        """For each plant, of its (x, u) to its inputs, with shape (S, nx + nu, F)."""
        if self.programme.sensitivities:
            return self.programme.sensitivities
        found = []
        for index, jacobian in enumerate(self.step_jacobians):
            states = jacobian.shape[1]
            sensitivity = self.programme.control_sensitivity(index)
            at_both_ends = np.concatenate([sensitivity[:-1, states:], sensitivity[1:, states:]], axis=1)
            sensitivity[1:, :states] = jacobian[:, :, states:-2] @ at_both_ends
            before = sensitivity[1, :states]
            for transition, after in zip(jacobian[1:, :, :states].copy(), sensitivity[2:, :states]):
                after += transition.dot(before)
                before = after
            found.append(sensitivity)
        # A feedback law is linear only for as long as the same controls are saturated.
        plain = all(isinstance(plant.flow, PlainFlow) for plant in self.programme.plants)
        if plain and self.programme.is_linear and all_finite(*found):
            self.programme.sensitivities.extend(found)
        return found

    @cached_property
    def extent(self) -> float:
        """The share of the programme's sizes that suits this motion; zero if nothing moves.

        Sizes that were taken from wide bounds would otherwise make every gain and violation look small.
        """
        programme = self.programme
        moved = np.ptp(self.points[:, :-1], axis=0) / programme.sizes[:-1]
        filled = max(moved.max(), abs(self.inputs / programme.input_sizes).max())
        return float(min(max(SQP.headroom * filled, SQP.cancellation), 1.0)) if filled else 0.0

    def move_sizes(self, extent: float | None = None) -> Array:
        """How far each entry of a point moves, kept near a typical move of this `extent`."""
        typical = self.programme.sizes * (extent or self.extent or SQP.at_rest)
        sizes = np.clip(np.ptp(self.points, axis=0), SQP.still * typical, typical)
        return np.maximum(sizes, SQP.rounding * abs(self.points[0]))

    def sensitivity(self, mover: Mover) -> Array:
        """Of the columns in a mover's view to the inputs in it."""
        return self._whole_sensitivity if mover.sees_all else self.sensitivities[mover.plant]

    def between(self, coordinate: Array) -> Array:
        """The points (B, n) at fractional samples (B,): the states on Hermite's cubics, the rest on lines."""
        piece = np.minimum(coordinate.astype(int), len(self.points) - 2)
        share = (coordinate - piece)[:, None]
        first, first_slope, last, last_slope = self._ends[:, piece]
        return hermite(first, first_slope, last, last_slope, share)

    def cost_terms(self, mover: Mover) -> list[tuple[Term, Array]]:
        """The terms of a mover's cost, each with its weights (B,) on the last B samples."""
        weighted = ((mover.running_cost, self.programme.quadrature), (mover.final_cost, np.ones(1)))
        return [(term, weights) for term, weights in weighted if term]

    def cost(self, mover: Mover) -> float:
        total = 0.0
        for term, weights in self.cost_terms(mover):
            points = self.points[-len(weights) :]
            for batch in _batches(len(weights)):
                total += weights[batch] @ term.function.value(points[batch, term.columns])[:, 0]
        return float(total)

    def plan(self, mover: Mover, status: Status, cost: float, pieces: int = 4) -> Plan:
        """A mover's, whose flight keeps up to this many `pieces` of each interval."""
        programme = self.programme
        states = programme.plants[mover.plant].states
        at_nodes = slice(None, None, programme.stride)
        kept = slice(None, None, max(1, programme.stride // pieces))
        return Plan(
            name=mover.name,
            status=status,
            time=programme.knots,
            state=self.points[at_nodes, states].copy(),
            control=self.inputs[mover.inputs].reshape(programme.nodes, -1).copy(),
            rate=self.rates[at_nodes, states].copy(),
            cost=cost,
            flight=Track(
                programme.times[kept], self.points[kept, states].copy(), self.rates[kept, states].copy()
            ),
        )

    def flight(self, columns: Array) -> Flight:
        """That of some columns (x, u, t) of a point."""
        states = columns[self.programme.is_state[columns]]
        points = self.points[:, columns]
        points[:, -1] = self.programme.times
        return Flight(self.track(states), points, np.arange(0, len(points), self.programme.stride))

    def track(self, columns: Array) -> Track:
        """That of some states, on a clock from zero."""
        return Track(self.programme.times, self.points[:, columns], self.rates[:, columns])

    def plant_points(self, plant: Plant) -> Array:
        """Rows of one plant's (x, u, t)."""
        return np.concatenate([self.points[:, plant.columns], self.points[:, -1:]], axis=1)

    @cached_property
    def _ends(self) -> Array:
        """The points at both ends of each step, each with its slope over the share: (4, S - 1, n)."""
        rise = self.points[1:] - self.points[:-1]
        first = rise.copy()
        last = rise.copy()
        for plant in self.programme.plants:
            first[:, plant.states] = self.rates[:-1, plant.states] * rise[:, -1:]
            last[:, plant.states] = self.rates[1:, plant.states] * rise[:, -1:]
        return np.array([self.points[:-1], first, self.points[1:], last])

    @cached_property
    def _whole_sensitivity(self) -> Array:
        whole = np.zeros((len(self.points), self.points.shape[1] - 1, len(self.inputs)))
        for plant, own in zip(self.programme.plants, self.sensitivities):
            whole[:, plant.columns, plant.inputs] = own
        return whole

    def _roll_out(self, plant: Plant) -> Array:
        """Fill in the plant's states, and return the arguments of each step."""
        times = self.points[:, -1:]
        controls = self.points[:, plant.controls]
        rest = np.concatenate([controls[:-1], controls[1:], times[:-1], times[1:] - times[:-1]], axis=1)
        states = self.points[:, plant.states]
        states[0] = plant.start
        for batch in _batches(len(rest)):
            states[1:][batch] = plant.flow.steps(states[batch.start], rest[batch])
        return np.concatenate([states[:-1], rest], axis=1)


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, count, _BATCH)]


_PARABOLA = np.array([[0.0, 1.0, 0.0], [-0.5, 0.0, 0.5], [0.5, -1.0, 0.5]])
_AROUND = np.arange(-1, 2)


def interpolation(coordinate: Array, samples: int) -> tuple[Array, Array]:
    """The three samples of the panel that holds each fractional sample, and their weights, both (B, 3).

    The parabola through them serves for derivatives. It is exact for the controls.
    """
    middle = np.minimum(coordinate.astype(int) | 1, samples - 2)
    offset = (coordinate - middle)[:, None]
    return middle[:, None] + _AROUND, _PARABOLA[0] + offset * (_PARABOLA[1] + offset * _PARABOLA[2])
