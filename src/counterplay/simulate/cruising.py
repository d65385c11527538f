"""Fly through the periods in which nothing happens, without Python.

A whole period of one flight, with its pilots, its steps and a glance at each event, is one kernel. Each
flight repeats that by itself, and stops before a period in which something may happen. The simulation's own
step then takes that period. So a flight has the very bits that it has without cruising. In shapes, B counts
the flights under way.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from counterplay.autodiff.instructions import suits_lanes
from counterplay.autodiff.kernel import TracedKernel
from counterplay.autodiff.lanes import Evaluate, advanced, in_lanes, side_by_side
from counterplay.autodiff.undefined import dropping_nan
from counterplay.core.arrays import Array
from counterplay.simulate.conditions import IDEAL, Conditions
from counterplay.simulate.pilots import Pilot
from counterplay.simulate.simulation import SLIVER, even_cuts, with_line
from counterplay.simulate.staggered import StaggeredSimulation
from counterplay.simulate.tuning import TUNING


class _Part(NamedTuple):
    """A `Routine` by its shape alone: with its movers' places, and the count of its numbers."""

    function: Callable[..., Any]
    fixed: tuple[Hashable, ...]
    bodies: tuple[int, ...]
    size: int

    def __call__(self, *arguments: object) -> Any:
        return self.function(*self.fixed, *arguments)


@dataclass(frozen=True)
class _Period:
    """One period of one flight, as a function of its point.

    The point is the sample's number, the states and each event's least clearance so far, all of which it
    gives anew, followed by whether the period was quiet. Then come the period's length, the time before
    which it must end, whether each mover is in play, the piece of each one's schedule, and the parts'
    numbers.
    """

    states: tuple[int, ...]  # how many each mover has
    lines: tuple[int, ...]  # how many numbers a piece of its schedule has; zero without one
    pilots: tuple[_Part, ...]
    steppers: tuple[_Part, ...]
    events: tuple[_Part, ...]
    pieces: int  # how many steps it takes

    @property
    def sizes(self) -> list[int]:
        """Of the portions of a point."""
        parts = [part.size for part in (*self.pilots, *self.steppers, *self.events)]
        return [1, *self.states, len(self.events), 2, len(self.states), *self.lines, *parts]

    @dropping_nan()
    def __call__(self, z: Array, p: Array) -> Array:
        portions = iter(np.split(z, np.cumsum(self.sizes)))
        sample = next(portions)
        states = [next(portions) for _ in self.states]
        least = list(next(portions))
        period, limit = next(portions)
        in_play = next(portions)
        lines, seen, stepped, watched = (
            [next(portions) for _ in parts] for parts in (self.lines, self.pilots, self.steppers, self.events)
        )
        times = _times_of(self.pieces).trace.called(np.append(sample, period), p)
        held = [
            pilot(times[0], [(states[one], in_play[one]) for one in pilot.bodies], numbers)
            for pilot, numbers in zip(self.pilots, seen)
        ]
        quiet = times[-1] < limit
        for piece in range(self.pieces):
            ends = times[piece : piece + 2]
            strides = [
                stepper(x, *_controls(control, line, ends), ends, numbers)
                for stepper, x, control, line, numbers in zip(self.steppers, states, held, lines, stepped)
            ]
            for index, (stride, plays) in enumerate(zip(strides, in_play)):
                quiet = quiet & ((plays == 0) | (abs(stride.motion[2:].sum()) < math.inf))
                states[index] = np.where(plays, stride.motion[2], states[index])
            for index, (event, numbers) in enumerate(zip(self.events, watched)):
                clearance, dip = event([strides[one] for one in event.bodies], ends, numbers)
                applies = reduce(np.minimum, [in_play[one] for one in event.bodies])
                # A dip matters only if it may be the deepest so far.
                quiet = quiet & ((applies == 0) | (clearance - dip > np.where(dip == 0, 0.0, least[index])))
                least[index] = np.where(applies, np.minimum(least[index], clearance), least[index])
        return np.concatenate([sample + 1, *states, least, [quiet]])


def _controls(held: Array, line: Array, ends: Array) -> tuple[Array, Array]:
    """At both ends of a step, with any piece of a schedule."""
    if not len(line):
        return held, held
    first, slope = line[1:].reshape(2, -1)
    return with_line(held, lambda time: slope * (time - line[0]) + first, *ends)


@cache
def _times_of(pieces: int) -> TracedKernel:
    """Those of a period's steps. As a call, they keep CasADi from simplifying a step's length."""

    def times(z: Array, p: Array) -> list[Array]:
        sample, period = z
        begin = sample * period
        finish = (sample + 1) * period
        return [begin, *even_cuts(begin, finish, pieces), finish]

    return TracedKernel(times, (2, 0), 0, eager=False)


@lru_cache(maxsize=64)
def _compiled(period: _Period) -> Evaluate | None:
    kernel = TracedKernel(period, (sum(period.sizes), 0), 0, eager=False)
    return in_lanes(kernel) if suits_lanes(kernel.trace) else None


class _Cruise(NamedTuple):
    kernel: Evaluate  # of a `_Period`
    numbers: list[Array]  # those of its parts


class CruisingSimulation(StaggeredSimulation):
    """It cruises under ideal conditions, if the pilots, the movers and the events can all be traced."""

    def __init__(self, *arguments: Any, conditions: Conditions = IDEAL, **options: Any) -> None:
        super().__init__(*arguments, conditions=conditions, **options)
        self._untried = conditions is IDEAL and not (self._costs or self._clocks or self._possible)
        self._cruise: _Cruise | None = None

    @property
    def reached(self) -> Any:
        """A flight that is no longer computed has come to its end."""
        times = self.flights.duration.copy()
        times[self._rows] = self.time
        return times

    def cruise(self, pilots: Mapping[str, Pilot], until: float) -> None:
        """Fly each flight on for a leg, or for as long as nothing happens and it stays short of this time.

        The pilots are the same in each call, and have flown a period before the first.
        """
        if self._untried:
            self._untried = False
            self._cruise = self._prepared(pilots)
        if self._cruise is None:
            return
        flights = self.flights
        rows = self._rows
        count = len(rows)
        times = np.full(count, self.time)
        pieces = [self._schedules[name].pieces(times) for name in self._states if name in self._schedules]
        stops = np.where(self._stop_times >= times, self._stop_times, np.inf)
        limits = [flights.duration[rows] - SLIVER * self._longest, *stops, *(ends for ends, _ in pieces)]
        least = [flights.least[event][rows, None] for event in self._events]
        points = side_by_side(
            count,
            np.reshape(self._samples, (-1, 1)),
            *self._states.values(),
            *least,
            self._period,
            np.minimum(np.min(limits, axis=0), until)[:, None],
            (self._stop_times > times).T,
            *(line for _, line in pieces),
            *(one[rows] if one.ndim > 1 else one for one in self._cruise.numbers),
        )
        sizes = [1, *(x.shape[1] for x in self._states.values()), len(least)]
        samples, *states, found = np.split(
            advanced(self._cruise.kernel, points, sum(sizes), TUNING.leg), np.cumsum(sizes[:-1]), axis=1
        )
        before = self._samples
        self._samples = samples[:, 0].astype(int)
        self.time = np.where(self._samples > before, self._samples * self._period, times)
        self._states = dict(zip(self._states, states))
        for event, clearances in zip(self._events, found.T):
            flights.least[event][rows] = clearances
        self._sights = None

    def _prepared(self, pilots: Mapping[str, Pilot]) -> _Cruise | None:
        names = list(self._states)
        groups = [
            [pilots[name].routine() for name in names],
            [self._steppers[name].routine() for name in names],
            [event.routine() for event in self._events],
        ]
        routines = [one for group in groups for one in group if one]
        if len(routines) < sum(map(len, groups)) or self._pieces(self._period) > TUNING.most_pieces:
            return None
        parts = (
            _Part(one.function, one.fixed, tuple(map(names.index, one.bodies)), one.numbers.shape[-1])
            for one in routines
        )
        schedules = [pilots[name].schedule for name in names]
        deciding, stepping, watching = (tuple(itertools.islice(parts, len(group))) for group in groups)
        period = _Period(
            tuple(x.shape[1] for x in self._states.values()),
            tuple(1 + 2 * one.control.shape[1] if one else 0 for one in schedules),
            deciding,
            stepping,
            watching,
            self._pieces(self._period),
        )
        kernel = _compiled(period)
        return kernel and _Cruise(kernel, [one.numbers for one in routines])

    def _keep(self, kept: Array) -> None:
        super()._keep(kept)
        if np.ndim(self._samples):
            self._samples = self._samples[kept]
            self.time = self.time[kept]
