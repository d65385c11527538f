"""What chooses a mover's controls in the simulator. In shapes, B counts the flights under way."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.kernel import Kernel
from counterplay.core.arrays import Array
from counterplay.errors import InputError
from counterplay.numerics.interpolation import interpolate
from counterplay.ocp.plan import Plan
from counterplay.simulate.routine import Routine

PolicyFunction: TypeAlias = Callable[[float, Array, dict[str, Array]], ArrayLike]

# Controls are continuous, so one that jumps gets a second node this share of an interval earlier.
JUMP = 1e-6


class Sight(NamedTuple):
    """What a pilot sees at a sample.

    Attributes:
        time: The sample's. A pilot with `any_clock` may be given each flight's own, with shape (B,).
        x: Its own states, with shape (B, nx).
        others: The other movers' states by name, as it senses them. One that is out of play stands still.
        playing: For every mover, itself too, whether it is in play in each flight, with shape (B,).
        rows: Which flights these are, with shape (B,). Flights that are over drop out, though not at once.
    """

    time: float
    x: Array
    others: Mapping[str, Array]
    playing: Mapping[str, Array]
    rows: Array

    @property
    def times(self) -> Array:
        """Each flight's, with shape (B,)."""
        return np.full(len(self.x), self.time)


class Schedule(NamedTuple):
    """Controls (K, nu) that are linear between rising times (K,), and held after the last."""

    time: Array
    control: Array

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """A plan's controls, however they are held."""
        if plan.hold == "linear":
            return cls(plan.time, plan.control)
        ends = plan.time[1:] - JUMP * np.diff(plan.time)
        ends[-1] = plan.duration
        return cls(np.column_stack([plan.time[:-1], ends]).ravel(), plan.control[:-1].repeat(2, axis=0))

    def at(self, time: float | Array) -> Array:
        """The control at one time, or a row for each of many."""
        return interpolate(time, self.time, self.control)

    def pieces(self, times: Array) -> tuple[Array, Array]:
        """For the times (B,): when each one's piece ends, and its start, first control and slope as a row."""
        before = self.time[1:].searchsorted(times, side="right")
        after = np.minimum(before + 1, len(self.time) - 1)
        start = self.time[before]
        slope = (self.control[after] - self.control[before]) / (self.time[after] - start + (after == before))[
            :, None
        ]
        ends = np.where(times < start, start, np.where(after == before, np.inf, self.time[after]))
        return ends, np.column_stack([start, self.control[before], slope * (times >= start)[:, None]])


class Feedback(NamedTuple):
    """A law that acts continuously: the simulator evaluates it within each step, and controls the error.

    Here B counts all the flights.

    Attributes:
        law: From the point (x, t, signals) to the control, and then its *pace*: one over the time in which
            the law may change altogether.
        constants: The law's parameters, with shape (B, q).
        signals: What else the law is told: from some flights' numbers (n,) and times (S, n) to (S, n, s).
        position: Which states are the mover's position.
        tolerance: How far a step's error may move that position by the flight's end, with shape (n,). It is
            given the flights' numbers, and their states and signals at the step's start.
    """

    law: Kernel
    constants: Array
    signals: Callable[[Array, Array], Array]
    position: tuple[int, ...]
    tolerance: Callable[[Array, Array, Array], Array]


class Pilot:
    """The control is what `decide` gave at the last sample, plus any `schedule`, plus any `feedback`.

    The simulator ends a step at each of the schedule's times, so a plan is flown as exactly as any
    integrator would fly it. `decide` may replace the schedule, which all flights share.
    """

    schedule: Schedule | None = None
    feedback: Feedback | None = None

    def __init__(self, schedule: Schedule | None = None, feedback: Feedback | None = None) -> None:
        self.schedule = schedule
        self.feedback = feedback

    def decide(self, sight: Sight) -> Array | float:
        """The control to hold until the next sample, with shape (B, nu) or one that broadcasts to it."""
        return 0.0

    @property
    def any_clock(self) -> bool:
        """Whether it remembers nothing, and can serve flights that began at different times."""
        return type(self).decide is Pilot.decide

    def routine(self) -> Routine | None:
        """What `decide` does, if that can be traced. It is shown the time, and each body's state and play."""
        return Routine(_nothing, (), (), np.zeros(0)) if type(self).decide is Pilot.decide else None

    @property
    def constant_from(self) -> float:
        """The time from which its control is known never to change, whatever it sees."""
        if self.feedback or type(self).decide is not Pilot.decide:
            return math.inf
        return float(self.schedule.time[-1]) if self.schedule else 0.0

    def warnings(self) -> list[str]:
        """What the user should know of how it has flown, in sentences."""
        return []


def _nothing(*seen: object) -> float:
    return 0.0


class Batched(Pilot):
    """Follows a `policy(t, x, others)` that takes the states of many flights at once, as rows."""

    any_clock = True

    def __init__(self, policy: PolicyFunction) -> None:
        self._policy = policy

    def decide(self, sight: Sight) -> Array:
        return np.asarray(self._policy(sight.time, sight.x, dict(sight.others)))


class OneByOne(Pilot):
    """Follows a user's `policy(t, x, others)`, which gets copies, and whose answers are checked."""

    any_clock = True

    def __init__(self, policy: PolicyFunction, name: str, controls: int) -> None:
        self._policy = policy
        self._name = name
        self._controls = controls

    def decide(self, sight: Sight) -> Array:
        controls = np.zeros((len(sight.x), self._controls))
        label = f"{self._name}'s policy"
        times = sight.times.tolist()
        for row in np.flatnonzero(sight.playing[self._name]).tolist():
            others = {name: states[row].copy() for name, states in sight.others.items()}
            arguments = (sight.x[row].copy(), others)
            controls[row] = checked_answer(self._policy, times[row], arguments, self._controls, label)
        return controls


def checked_answer(
    function: Callable[..., ArrayLike], time: float, arguments: Sequence[object], size: int, label: str
) -> Array:
    """What a user's `function(time, *arguments)` returns, which must be `size` finite numbers."""
    values = answer_of(function, time, arguments, label).ravel()
    if len(values) != size:
        raise fault_at(time, f"returned {len(values)} numbers instead of {size}", label)
    return values


def answer_of(
    function: Callable[..., ArrayLike],
    time: float | Array,
    arguments: Sequence[object],
    label: str,
    **more: object,
) -> Array:
    """What a user's `function(time, *arguments, **more)` returns, which must be finite numbers."""
    try:
        answer = function(time, *arguments, **more)
    except InputError:
        raise
    except Exception as error:  # any code at all may be inside
        raise fault_at(time, f"raised {type(error).__name__} ({error})", label) from error
    try:
        values = np.asarray(answer)
    except ValueError:
        raise fault_at(time, "returned a ragged list", label) from None
    except (RuntimeError, TypeError) as error:  # as from a tensor that holds gradients
        raise fault_at(time, f"returned what NumPy cannot read ({error})", label) from None
    if values.dtype.kind not in "bfiu":
        raise fault_at(time, f"returned {reprlib.repr(answer)}, not numbers,", label)
    if not np.isfinite(values).all():
        raise fault_at(time, "gave NaN or infinity", label)
    return values


def fault_at(time: float | Array, what: str, label: str) -> InputError:
    """The error for what a user's function did at a time, or at the latest of a batch's."""
    return InputError(f"{what} at t = {np.max(time):g}", label)
