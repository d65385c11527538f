"""The optimal control problems of N movers on one mesh, as functions of their controls alone.

A *plant* is a state with its dynamics. A *mover* chooses some controls of one plant, and has its own cost and
constraints. One mover with one plant is an ordinary problem of fixed duration.

The *inputs* are the movers' controls at the K nodes, one mover after another: F in all.
A *point* holds (x, u) of every plant, and then t. It is known at S *samples*: the nodes, and evenly between.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.kernel import TracedKernel
from counterplay.core.arrays import Array, saturate
from counterplay.numerics.track import Track
from counterplay.ocp.constraints.base import Pointwise
from counterplay.ocp.shooting.tuning import SQP
from counterplay.ocp.transcription.dynamics import Dynamics


class TracedStep(NamedTuple):
    """A kernel that takes a step's arguments, followed by its row of `more`."""

    kernel: TracedKernel
    more: Array
    parameters: Array


class Flow(Protocol):
    """Dynamics, and a Runge-Kutta step of them from (x, first u, last u, t, h)."""

    @property
    def rate(self) -> Formula: ...

    def steps(self, start: Array, rest: Array) -> Array:
        """The state after each step, whose other arguments are the rows of `rest`."""

    def step_jacobians(self, arguments: Array, scale: Array) -> Array: ...

    def traced(self, rest: Array) -> TracedStep | None:
        """Those steps as a kernel, if they are one."""


@dataclass(frozen=True)
class PlainFlow:
    """Dynamics whose controls are all functions of time."""

    dynamics: Dynamics

    @property
    def rate(self) -> Formula:
        return self.dynamics.rate

    def steps(self, start: Array, rest: Array) -> Array:
        return self.dynamics.step.scan(start, rest, self.dynamics.constants)

    def step_jacobians(self, arguments: Array, scale: Array) -> Array:
        return self.dynamics.step.jacobian(arguments, self.dynamics.constants, scale)[1]

    def traced(self, rest: Array) -> TracedStep | None:
        step = self.dynamics.step
        return (
            TracedStep(step, rest[:, :0], self.dynamics.constants) if isinstance(step, TracedKernel) else None
        )


class Term(NamedTuple):
    """A part of a cost."""

    function: Formula
    columns: Array  # of a point: its arguments (x, u, t)


class Limit(NamedTuple):
    """A constraint, which holds at the end if it is terminal, and otherwise throughout."""

    function: Pointwise
    columns: Array  # likewise


class Plant(NamedTuple):
    flow: Flow
    start: Array
    states: slice  # of a point
    controls: slice
    inputs: slice  # those that drive it

    @property
    def columns(self) -> slice:
        return slice(self.states.start, self.controls.stop)


class Mover(NamedTuple):
    name: str
    plant: int
    controls: slice  # of a point
    inputs: slice
    lower: Array  # (nu,): the bounds on its controls
    upper: Array
    control_norm: float | None
    position: Array  # the columns of a point that are its place
    sees_all: bool  # whether its terms depend on other plants than its own
    running_cost: Term | None
    final_cost: Term | None
    limits: tuple[Limit, ...]


@dataclass(frozen=True, eq=False)
class Programme:
    """The movers' problems over one fixed duration, among bodies and controls whose motion is known."""

    plants: tuple[Plant, ...]
    movers: tuple[Mover, ...]
    sizes: Array  # a typical change in each entry of a point
    knots: Array  # (K,): the nodes' times, from zero
    panels: int = 1  # of Simpson's rule in each interval, each of two Runge-Kutta steps
    begins: float = 0.0  # the first time, on the users' clock
    distance: float | None = None  # that the movers keep from each other, the `companions` and the `hazards`
    companions: Sequence[Array] = ()  # the columns of other bodies' places, within the first plant
    hazards: Sequence[Track] = ()
    known: Sequence[tuple[slice, Callable[[Array], Array]]] = ()  # other controls of a plant, by time
    recovery: float = 0.0  # the time in which to come back within a constraint that the start breaks
    optimality: float = SQP.optimality  # the share of a cost that a solve may leave ungained, on a corner
    # A flight counts as accurate when halving its step moves no state by this share of its size.
    flight_tolerance: float = SQP.flight_tolerance
    yielding: bool = False  # whether one who runs into another is held back, and not moved aside
    rough: bool = False  # whether paths are judged at the samples alone, and answers are wanted only roughly

    def on(self, knots: Array) -> Self:
        """The same programme with nodes at these times."""

        def moved(inputs: slice) -> slice:
            return slice(inputs.start // self.nodes * len(knots), inputs.stop // self.nodes * len(knots))

        plants = tuple(plant._replace(inputs=moved(plant.inputs)) for plant in self.plants)
        movers = tuple(mover._replace(inputs=moved(mover.inputs)) for mover in self.movers)
        return replace(self, plants=plants, movers=movers, knots=knots)

    @property
    def nodes(self) -> int:
        return len(self.knots)

    @property
    def stride(self) -> int:
        """The number of samples from one node to the next."""
        return 2 * self.panels

    @cached_property
    def times(self) -> Array:
        """Of the samples, from zero, with shape (S,)."""
        return subdivided(self.knots, self.stride)

    @cached_property
    def quadrature(self) -> Array:
        """Simpson's weights, with shape (S,)."""
        sixths = np.diff(self.times[::2]) / 6
        weights = np.zeros(len(self.times))
        weights[:-1:2] += sixths
        weights[1::2] += 4 * sixths
        weights[2::2] += sixths
        return weights

    @cached_property
    def blank_points(self) -> Array:
        """The points (S, n), with only the times and the known controls filled in."""
        points = np.zeros((len(self.times), len(self.sizes)))
        points[:, -1] = self.begins + self.times
        for columns, control in self.known:
            points[:, columns] = control(self.times)
        return points

    @cached_property
    def hats(self) -> Array:
        """The weight of each node's control at each sample, with shape (S, K)."""
        return subdivided(np.eye(self.nodes), self.stride)

    @cached_property
    def places(self) -> list[tuple[int, Array]]:
        """The plant and the columns of each mover's place, and then of each companion's."""
        return [(one.plant, one.position) for one in self.movers] + [(0, one) for one in self.companions]

    @property
    def keeps_distance(self) -> bool:
        """Whether there are two bodies that must stay apart."""
        return bool(self.distance) and len(self.places) + len(self.hazards) > 1

    @cached_property
    def is_state(self) -> Array:
        """For each column of a point."""
        mask = np.zeros(len(self.sizes), dtype=bool)
        for plant in self.plants:
            mask[plant.states] = True
        return mask

    @cached_property
    def hazard_motions(self) -> Array:
        """Each hazard's place and velocity at the samples, with shape (H, 2, S, d)."""
        return np.array([track.motion(self.times)[:2] for track in self.hazards])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """On the inputs."""
        return (
            self.for_inputs([mover.lower for mover in self.movers]),
            self.for_inputs([mover.upper for mover in self.movers]),
        )

    @cached_property
    def input_sizes(self) -> Array:
        return self.for_inputs([self.sizes[mover.controls] for mover in self.movers])

    @cached_property
    def input_shares(self) -> Array:
        """The share of the duration that each input stands for."""
        widths = np.diff(self.knots) / self.knots[-1]
        shares = (np.append(widths, 0) + np.append(0, widths)) / 2
        return np.concatenate([shares.repeat(width(mover.controls)) for mover in self.movers])

    @cached_property
    def separate(self) -> bool:
        """Whether the movers meet only in the distance that they keep, so that there is a potential."""
        return all(self.view(mover)[1] == mover.inputs for mover in self.movers)

    @cached_property
    def is_linear(self) -> bool:
        """Whether all the dynamics are known to be, so that states go just where they are predicted to."""
        return all(plant.flow.rate.is_polynomial(1) for plant in self.plants)

    @cached_property
    def sensitivities(self) -> list[Array]:
        """Those of the first rollout, if they are the same for all."""
        return []

    def control_sensitivity(self, index: int) -> Array:
        """How one plant's (x, u) at the samples depends on its inputs, with zeros for x."""
        plant = self.plants[index]
        found = np.zeros((len(self.times), width(plant.columns), width(plant.inputs)))
        for mover in self.movers:
            inputs = within(mover.inputs, plant.inputs)
            count = width(mover.controls)
            for axis in range(count if mover.plant == index else 0):
                row = mover.controls.start - plant.states.start + axis
                found[:, row, inputs.start + axis : inputs.stop : count] = self.hats
        return found

    def for_inputs(self, values: Sequence[Array]) -> Array:
        """A value for each input, from one for each control of each mover."""
        return np.concatenate([np.tile(own, self.nodes) for own in values])

    def inputs_of(self, controls: Sequence[Array]) -> Array:
        """From each mover's controls at the nodes, which are brought within their limits."""
        return self.limited(np.concatenate([own.ravel() for own in controls]))

    def limited(self, inputs: Array) -> Array:
        """Within their bounds, and any limits on the norm, which a linearised step only nearly keeps."""
        inputs = np.clip(inputs, *self.bounds)
        for mover in self.movers:
            if mover.control_norm:
                control = inputs[mover.inputs].reshape(self.nodes, -1)
                control[:] = saturate(control, mover.lower, mover.upper, mover.control_norm)
        return inputs

    def controls_of(self, inputs: Array) -> list[Array]:
        """Each mover's controls, with shape (K, nu)."""
        return [inputs[mover.inputs].reshape(self.nodes, -1) for mover in self.movers]

    def view(self, mover: Mover) -> tuple[slice, slice]:
        """The columns of a point, and the inputs, on which a mover's terms depend."""
        if mover.sees_all:
            return slice(0, len(self.sizes) - 1), slice(0, self.movers[-1].inputs.stop)
        plant = self.plants[mover.plant]
        return plant.columns, plant.inputs


def subdivided(rows: Array, parts: int) -> Array:
    """The rows (K, ...), with `parts` - 1 more on the line between each two."""
    shares = (np.arange(parts) / parts).reshape(-1, *[1] * (rows.ndim - 1))
    inner = rows[:-1, None] + shares * (rows[1:] - rows[:-1])[:, None]
    return np.concatenate([inner.reshape(-1, *rows.shape[1:]), rows[-1:]])


def width(part: slice) -> int:
    return int(part.stop - part.start)


def within(part: slice, whole: slice) -> slice:
    """Where one range lies, counted from the start of another."""
    return slice(part.start - whole.start, part.stop - whole.start)
