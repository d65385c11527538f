"""Bodies under guidance laws, as flights of the simulator. In shapes, B counts the engagements."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from counterplay.autodiff.kernel import Kernel
from counterplay.core.arrays import Array
from counterplay.errors import CounterplayWarning
from counterplay.models.model import Model
from counterplay.numerics.track import Track
from counterplay.simulate.approach import until
from counterplay.simulate.contacts import Flyby, Targets
from counterplay.simulate.events import Place
from counterplay.simulate.flights import Flights
from counterplay.simulate.laws import LawFunction, steering
from counterplay.simulate.movers import Mover
from counterplay.simulate.piloting import simulate
from counterplay.simulate.pilots import Feedback, Pilot, Schedule
from counterplay.simulate.tuning import GUIDANCE

_BODY = "the guided body"


class Engagement(NamedTuple):
    """A body that follows a law until `end`, or until it has passed within the capture radius."""

    name: str
    model: Model
    start: Array  # (nx,)
    law: LawFunction
    target: Track  # of position
    end: float

    def steering(self, blind: float = 0.0) -> tuple[Kernel, Array]:
        """The law as a kernel and its constants, with no command within the range `blind`."""
        first_point = np.concatenate([self.start, [0.0], *self.target.motion(0.0)])
        return steering(self.model, self.law, first_point, blind)


class GuidedTrajectory(NamedTuple):
    """An engagement, flown."""

    states: Track
    controls: Schedule


def fly(
    engagements: Sequence[Engagement], radius: float, accurate_to_end: bool = False
) -> list[GuidedTrajectory]:
    """A trajectory for each engagement. By default it is accurate only as far as its closest approach."""
    batches: dict[Kernel, dict[int, Array]] = {}  # each engagement's constants, by its index
    for index, engagement in enumerate(engagements):
        law, constants = engagement.steering(GUIDANCE.blind * radius)
        batches.setdefault(law, {})[index] = constants
    found = {}
    for law, batch in batches.items():
        members = [engagements[index] for index in batch]
        position = tuple(members[0].model.position)
        targets = Targets([one.target for one in members])
        tolerance = _Tolerance(position, len(members), radius, accurate_to_end)
        feedback = Feedback(law, np.array([*batch.values()]), targets.motion, position, tolerance)
        flights = _flights(members, feedback, Flyby("capture", Place(_BODY, position), targets, radius))
        for row, index in enumerate(batch):
            if not tolerance.returned[row]:
                found[index] = _trajectory(engagements[index].name, flights, row)
    again = [index for index in range(len(engagements)) if index not in found]
    if again:
        found.update(zip(again, fly([engagements[index] for index in again], radius, accurate_to_end=True)))
    return [found[index] for index in range(len(engagements))]


class _Tolerance:
    """A `Feedback`'s tolerance, which watches the range. `returned` marks what was rough, but came back."""

    def __init__(self, position: Sequence[int], count: int, radius: float, accurate_to_end: bool) -> None:
        self._position = position
        self._radius = radius
        self._gone = np.inf if accurate_to_end else GUIDANCE.gone
        self._nearest = np.full(count, np.inf)
        self._farthest = np.full(count, float(radius))
        self._rough = np.zeros(count, bool)
        self.returned = np.zeros(count, bool)

    def __call__(self, rows: Array, x: Array, target: Array) -> Array:
        gap = target[:, : len(self._position)] - x.take(self._position, axis=1)
        distance = np.sqrt((gap * gap).sum(axis=1))
        nearest = self._nearest[rows] = np.maximum(np.minimum(self._nearest[rows], distance), self._radius)
        farthest = self._farthest[rows] = np.maximum(self._farthest[rows], distance)
        rough = self._rough[rows] = self._rough[rows] | (distance > self._gone * nearest)
        self.returned[rows[rough & (distance < GUIDANCE.back * nearest)]] = True
        return np.where(rough, GUIDANCE.rough, GUIDANCE.tolerance) * farthest


def _flights(engagements: Sequence[Engagement], feedback: Feedback, flyby: Flyby) -> Flights:
    """One flight for each engagement. Their models differ only in constants and limits."""
    model = engagements[0].model
    ends = np.array([one.end for one in engagements])
    # The law keeps each body to its own limits, so the mover needs only the widest.
    bounds = np.array([one.model.control_bounds for one in engagements])
    mover = Mover(
        _BODY,
        model.dynamics,
        engagements[0].start,
        np.column_stack([bounds[..., 0].min(axis=0), bounds[..., 1].max(axis=0)]),
        until=ends,
        constants=np.array([getattr(one.model.dynamics, "constants", ()) for one in engagements]),
        starts=np.array([one.start for one in engagements]),
    )
    pilot = Pilot(feedback=feedback)
    end = float(ends.max())
    return simulate([mover], {_BODY: pilot}, [flyby], period=end, end=end, count=len(ends), needs=_BODY)


def _trajectory(name: str, flights: Flights, row: int) -> GuidedTrajectory:
    end = float(flights.duration[row])
    if flights.broke_down[_BODY][row]:
        message = f"{name} cannot be integrated past {end:.4g} s, and ends there"
        warnings.warn(message, CounterplayWarning, stacklevel=2)
    times, steps = flights.strides(_BODY, row)
    states = np.vstack([steps.first, steps.last[-1]])
    rates = np.vstack([steps.first_rate, steps.last_rate[-1]])
    controls = np.vstack([steps.first_control, steps.last_control[-1]])
    track = Track(times, states, rates)
    # The last step holds the closest approach, so it stays whole unless the flight was over at once.
    return GuidedTrajectory(track if end else until(track, 0.0), Schedule(times, controls))
