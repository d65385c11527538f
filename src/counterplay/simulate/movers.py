"""What the simulator moves, and one step of its motion. In shapes, B counts the flights."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.functions import named
from counterplay.autodiff.kernel import TracedKernel
from counterplay.autodiff.lanes import in_lanes, side_by_side
from counterplay.core.arrays import Array, saturate
from counterplay.numerics.interpolation import hermite
from counterplay.simulate.pilots import Feedback
from counterplay.simulate.routine import Routine
from counterplay.simulate.runge_kutta import StrideLayout, stride_kernel
from counterplay.simulate.tuning import GUIDANCE, TUNING

_ROUNDING = 1e-13  # of a state, over the few steps of a trial
_QUARTERS = np.linspace(0, 1, 5)[:, None]  # of a step: where its stages lie, and those of its two halves
_RICHARDSON = 2**4 - 1  # the halves of a fourth-order step err by their difference from the whole, over this


@dataclass(frozen=True, eq=False)
class Mover:
    """A state that moves under a control.

    Attributes:
        name: By which pilots, events and messages know it.
        dynamics: `dynamics(x, u, t)` gives the state's rate.
        start: The first state, with shape (nx,).
        control_bounds: A (lower, upper) pair for each control.
        control_norm: A limit on the control's 2-norm.
        until: When it leaves play; or that for each flight, with shape (B,).
        constants: Those of a built-in model's dynamics for each flight, with shape (B, q), if they differ.
        starts: The first state of each flight, with shape (B, nx), if they differ.
    """

    name: str
    dynamics: Callable[..., ArrayLike]
    start: Array
    control_bounds: Sequence[tuple[float, float]] | Array
    control_norm: float | None = None
    until: float | Array = math.inf
    constants: Array | None = None
    starts: Array | None = None

    def first_states(self, count: int) -> Array:
        """With shape (B, nx)."""
        states = np.empty((count, len(self.start)), order="F")
        states[:] = self.start if self.starts is None else self.starts
        return states


class Accuracy(NamedTuple):
    """The errors at the end of a step, and the `Feedback`'s tolerance and paces. Each has shape (B,)."""

    position_error: Array
    velocity_error: Array
    tolerance: Array
    first_pace: Array
    last_pace: Array


class Stride(NamedTuple):
    """A mover at both ends of one step. The flights lie along the last axis, where NumPy is quickest.

    Attributes:
        motion: The first state, its rate, the last state and its rate, with shape (4, nx, B).
        controls: The first and the last, with shape (2, nu, B).
        accuracy: How good the step is, under feedback.
    """

    motion: Array
    controls: Array
    accuracy: Accuracy | None = None

    @property
    def first(self) -> Array:
        """With a row for each flight, as are the five parts below."""
        return self.motion[0].T

    @property
    def first_rate(self) -> Array:
        return self.motion[1].T

    @property
    def last(self) -> Array:
        return self.motion[2].T

    @property
    def last_rate(self) -> Array:
        return self.motion[3].T

    @property
    def first_control(self) -> Array:
        return self.controls[0].T

    @property
    def last_control(self) -> Array:
        return self.controls[1].T

    def take(self, rows: Array) -> "Stride":
        """That of some flights alone."""
        return Stride(self.motion.take(rows, axis=2), self.controls.take(rows, axis=2))

    def state(self, share: float | Array, length: float | Array, rows: Array) -> Array:
        """The states of the flights `rows`, each a `share` of the way through a step of this `length`."""
        first, first_rate, last, last_rate = self.motion.take(rows, axis=2)
        between = hermite(first, length * first_rate, last, length * last_rate, share)
        return np.where(share > 0, between, first).T  # even if the step broke down


class JointStep(NamedTuple):
    """One step of all the movers, in the flights `rows`, which rise.

    Attributes:
        time: When it begins: one time for all the flights, or with shape (B,).
        following: Likewise, when it ends.
        length: With shape (B,). It is zero for a flight that waits, or must try the step again.
        rows: With shape (B,).
        strides: By the mover's name.
    """

    time: float | Array
    following: float | Array
    length: Array
    rows: Array
    strides: Mapping[str, Stride]


def stays_constant(formula: Formula, changing: Array) -> bool:
    """Whether a function of (x, u, t) is known to ignore the time, and the `changing` states (nx,)."""
    if not isinstance(formula.kernel, TracedKernel):
        return False
    reads = formula.kernel.reads
    return not (reads[-1] or reads[: len(changing)][changing].any())


class Stepper:
    """Takes classical Runge-Kutta steps for a mover, with its controls held to their limits.

    The law of any `feedback` is evaluated at each stage.

    Attributes:
        rate: The mover's dynamics.
        disturbance: What is added to the state's rate in each flight, with shape (B, nx). It may be set
            only if the stepper was made `disturbed`.
    """

    def __init__(self, mover: Mover, feedback: Feedback | None = None, disturbed: bool = False) -> None:
        self.disturbance: Array | None = None
        self._disturbed = disturbed
        self._start = np.array(mover.start, dtype=float)
        self._feedback = feedback
        low, high = np.array(mover.control_bounds, dtype=float).T
        self._limits = np.concatenate([low, high, [mover.control_norm or 0.0]])
        self.neutral = np.clip(0.0, low, high)
        self._offset_bounds = bool(mover.control_norm and self.neutral.any() and not feedback)
        states = len(self._start)
        probe = np.concatenate([self._start, self.neutral, [0.0]])
        dynamics = named(mover.dynamics, mover.name, "dynamics")
        rate = Formula(dynamics, probe, states, control=True, outputs=states, exact=False)
        self.rate = rate
        constants = rate.parameters(probe[None])
        self._nominal = np.concatenate([self._limits, constants])
        self._own = None  # each flight's parameters, if they differ
        if mover.constants is not None:
            self._own = side_by_side(len(mover.constants), self._limits, mover.constants)
        layout = StrideLayout(len(low), len(constants), bool(mover.control_norm), disturbed)
        if feedback:
            own = self._nominal if self._own is None else self._own
            self._own = side_by_side(len(feedback.constants), own, feedback.constants)
            signals = feedback.signals(np.zeros(1, int), np.zeros((1, 1))).size
            layout = layout._replace(signals=signals, law_constants=feedback.constants.shape[1])
        kernel = stride_kernel(rate.kernel, feedback.law if feedback else None, layout)
        self._stride = kernel
        few = feedback and len(feedback.constants) <= GUIDANCE.few_flights
        self._kernel = kernel.value if few else in_lanes(kernel)

    def step(
        self,
        x: Array,
        first: Array | float,
        last: Array | float,
        time: Array | float,
        length: Array | float,
        rows: Array | None = None,
    ) -> Stride:
        """From the states `x` of the flights `rows`, under controls that run from `first` to `last`.

        Without `rows` the mover has its nominal constants and no disturbance. Any feedback needs them, and
        adds to the controls; the step is then taken both whole and in halves, which gives its error and a
        result of fifth order.
        """
        p = self._nominal if self._own is None or rows is None else np.asfortranarray(self._own[rows])
        if self._disturbed:
            push = np.zeros_like(x) if self.disturbance is None or rows is None else self.disturbance[rows]
            p = side_by_side(len(x), p, push)
        if not self._feedback or rows is None:
            return self._step(x, first, last, time, length, p)[0]
        signals = self._feedback.signals(rows, time + _QUARTERS * length)
        middle = (first + last) / 2
        half = length / 2
        whole, _ = self._step(x, first, last, time, length, p, *signals[::2])
        early, (first_pace, _) = self._step(x, first, middle, time, half, p, *signals[:3])
        late, (_, last_pace) = self._step(early.last, middle, last, time + half, half, p, *signals[2:])
        error = (late.motion[2:] - whole.motion[2:]) / _RICHARDSON
        whole.motion[2:] = late.motion[2:] + error
        whole.controls[1] = late.controls[1]
        squares = np.square(error.take(self._feedback.position, axis=1))
        position_error, velocity_error = np.sqrt(squares.sum(axis=1))
        tolerance = self._feedback.tolerance(rows, x, signals[0])
        accuracy = Accuracy(position_error, velocity_error, tolerance, first_pace, last_pace)
        return whole._replace(accuracy=accuracy)

    def routine(self) -> Routine | None:
        """What `step` does without feedback or disturbance, if that can be traced."""
        if self._offset_bounds or not isinstance(self._stride, TracedKernel):
            return None
        numbers = self._nominal if self._own is None else self._own
        return Routine(_traced_step, (self._stride, len(self.neutral)), (), numbers)

    def longest_step(self, longest: float) -> float:
        """`longest`, halved until steps from the start are accurate under the extreme controls."""
        known = _longest_steps(self._stride, self._start.tobytes(), self._nominal.tobytes())
        if longest not in known:
            known[longest] = self._halved(longest)
        return known[longest]

    def _halved(self, longest: float) -> float:
        bounds = self._limits[:-1].reshape(2, -1)
        controls = np.where(np.isfinite(bounds), bounds, self.neutral + np.sign(bounds))
        start = np.tile(self._start, (2, 1))

        def flown(steps: int, length: float) -> Array:
            x = start
            for index in range(steps):
                x = self.step(x, controls, controls, index * length, length).last
            return x

        speeds = np.zeros(len(self._start))
        for _ in range(TUNING.most_halvings):
            fine = flown(2 * TUNING.trial_steps, longest / 2)
            errors = abs(flown(TUNING.trial_steps, longest) - fine).max(axis=0)
            moved = abs(fine - start).max(axis=0)
            # From rest, a brief trial hardly moves a state behind a lag. So a longer one sets the scale.
            if (errors <= TUNING.rough_trial * moved + _ROUNDING * (moved.max() + abs(self._start))).all():
                speeds = np.maximum(speeds, moved / longest)
            allowed = TUNING.step_tolerance * np.maximum(moved, speeds * longest) + _ROUNDING * abs(
                self._start
            )
            if (errors <= allowed + _ROUNDING * allowed.max()).all():
                break
            longest /= 2
        return longest

    def _step(
        self,
        x: Array,
        first: Array | float,
        last: Array | float,
        time: Array | float,
        length: Array | float,
        p: Array,
        *signals: Array,
    ) -> tuple[Stride, Array]:
        """One call of the kernel: the stride, and the rest of its outputs as rows."""
        count, states = x.shape
        controls = len(self.neutral)
        clock = states + 2 * controls
        points = np.empty((count, clock + 2 + sum(one.shape[1] for one in signals)), order="F")
        points[:, :states] = x
        points[:, states : states + controls] = first
        points[:, states + controls : clock] = last
        if self._offset_bounds:  # bounds that exclude zero need more than the kernel does
            both = points[:, states:clock].reshape(count, 2, controls)
            both = saturate(both, self._limits[:controls], self._limits[controls:-1], self._limits[-1])
            points[:, states:clock] = both.reshape(count, -1)
        points[:, clock] = time
        points[:, clock + 1] = length
        if signals:
            np.concatenate(signals, axis=1, out=points[:, clock + 2 :])
        found = self._kernel(points, p).T
        motion = found[: 4 * states].reshape(4, states, count)
        motion[0] = x.T  # even if a function that is not traced failed, which voids all of a flight's numbers
        rest = found[4 * states :]
        return Stride(motion, rest[: 2 * controls].reshape(2, controls, count)), rest[2 * controls :]


@lru_cache(maxsize=64)
def _longest_steps(*mover: Hashable) -> dict[float, float]:
    """Those found so far, as a search flies one mover in many simulations."""
    return {}


def _traced_step(
    kernel: TracedKernel, controls: int, x: Array, first: Array, last: Array, ends: Array, numbers: Array
) -> Stride:
    """That of one flight, whose arrays lack the last axis. `ends` are the step's times."""
    both = [control + np.zeros(controls) for control in (first, last)]
    found = kernel.trace.called(np.concatenate([x, *both, ends[:1], ends[1:] - ends[:1]]), numbers)
    return Stride(found[: 4 * len(x)].reshape(4, -1), found[4 * len(x) :].reshape(2, -1))
