"""The joint simulator: movers under pilots that are sampled each period, in many flights at once.

All flights share one clock, and each is otherwise independent of those beside it. In shapes, B counts
the flights under way.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from counterplay.core.arrays import Array
from counterplay.simulate.events import Event
from counterplay.simulate.flights import JUMP, Flights, JointStep
from counterplay.simulate.movers import Mover, Stepper, Stride
from counterplay.simulate.pilots import Pilot, Sight
from counterplay.simulate.sensing import Sensing, Sensor

Enough: TypeAlias = Callable[[Flights, float], bool]  # from the flights so far, and the time

_FEWEST_STEPS = 50  # to the end, so that a long period cannot hide two passes in a step
_SLIVER = 10 * JUMP  # of a period: times that are closer count as one


def simulate(
    movers: Sequence[Mover],
    pilots: Mapping[str, Pilot],
    events: Sequence[Event] = (),
    *,
    period: float,
    end: float,
    count: int = 1,
    needs: str | None = None,
    sensing: Sensing | None = None,
    record: bool = True,
    enough: Enough | None = None,
) -> Flights:
    """Fly until an event ends each flight, or until the time `end`.

    Args:
        movers: What moves.
        pilots: One for each mover, by name.
        events: What may happen. Of two that end a flight at the same instant, both happen.
        period: The time between the pilots' samples.
        end: The latest time.
        count: How many flights to fly at once.
        needs: The name of a mover whose leaving play ends the flight.
        sensing: The delay and noise in what the pilots see.
        record: Whether to keep every step, from which `Flights.plan` is made.
        enough: Is asked at each sample whether to abandon the flights that are still under way.
    """
    with np.errstate(all="ignore"):
        simulation = _Simulation(movers, pilots, events, count, needs, sensing or Sensing(), record)
        return simulation.run(period, end, enough)


class _Simulation:
    """The state of a batch.

    `_rows` are the flights that are still computed. For each of those, and by a mover's name, `_states` has
    its state and `_stops` the time at which it leaves play or the flight ends, as far as that is known.
    """

    def __init__(
        self,
        movers: Sequence[Mover],
        pilots: Mapping[str, Pilot],
        events: Sequence[Event],
        count: int,
        needs: str | None,
        sensing: Sensing,
        record: bool,
    ) -> None:
        self._pilots = pilots
        self._events = sorted(events, key=lambda event: event.effect != "removes")
        self._needs = needs
        self._record = record
        self._sensor = Sensor(sensing, count)
        self._steppers = {mover.name: Stepper(mover) for mover in movers}
        self._rows = np.arange(count)
        self._states = {mover.name: mover.starts(count) for mover in movers}
        self._stops: dict[str, Array] = {}
        self._flights = Flights(
            duration=np.full(count, np.inf),
            happened={event: np.full(count, np.inf) for event in events},
            least={event: np.full(count, np.inf) for event in events},
            left={mover.name: np.full(count, float(mover.until)) for mover in movers},
            broke_down={mover.name: np.zeros(count, bool) for mover in movers},
            last={name: states.copy() for name, states in self._states.items()},
            abandoned=np.zeros(count, bool),
            steps=[],
        )

    def run(self, period: float, end: float, enough: Enough | None) -> Flights:
        flights = self._flights
        flights.duration[:] = np.minimum(end, flights.left[self._needs] if self._needs else end)
        self._stops = {name: np.minimum(left, flights.duration) for name, left in flights.left.items()}
        longest = min(period, end / _FEWEST_STEPS)
        longest = min(stepper.longest_step(longest) for stepper in self._steppers.values())
        for sample in range(math.ceil(end / period)):
            begin = sample * period
            finish = (sample + 1) * period
            if finish > end - _SLIVER * longest:
                finish = end
            if sample and not self._drop_finished(begin):
                break
            if sample and enough and enough(flights, begin):
                flights.abandoned[:] = flights.duration > begin
                flights.duration[flights.abandoned] = begin
                break
            held = self._decisions(begin)
            times = self._step_times(begin, finish, longest)
            for time, following in itertools.pairwise(times):
                self._step(held, time, following)
            if finish == end:
                break
        for times_of_event in (*flights.happened.values(), *flights.left.values()):
            times_of_event[times_of_event > flights.duration] = np.inf
        return flights

    def _drop_finished(self, time: float) -> bool:
        """Stop computing most of the flights that are over. Return whether any is not."""
        going = self._flights.duration[self._rows] > time
        number = int(going.sum())
        # Each size of batch must be set up, so sizes keep to four in each doubling.
        grain = 1 << max(number.bit_length() - 3, 0)
        size = grain * math.ceil(number / grain)
        if 0 < size < len(self._rows):
            kept = np.sort(np.argsort(~going, kind="stable")[:size])
            self._rows = self._rows[kept]
            self._states = {name: x.T.take(kept, axis=1).T for name, x in self._states.items()}
            self._stops = {name: stop[kept] for name, stop in self._stops.items()}
        return number > 0

    def _decisions(self, time: float) -> dict[str, Array | float]:
        rows = self._rows
        playing = {name: stop > time for name, stop in self._stops.items()}
        seen = self._sensor.seen(time, rows, self._states)
        held: dict[str, Array | float] = {}
        for name, x in self._states.items():
            others = {other: states for other, states in seen.items() if other != name}
            sight = Sight(time, x, others, playing, rows)
            held[name] = self._pilots[name].decide(sight) if playing[name].any() else 0.0
        return held

    def _step_times(self, begin: float, finish: float, longest: float) -> list[float]:
        """Cut a period evenly into steps, and at each node of a schedule."""
        pieces = math.ceil((finish - begin) / longest - _SLIVER) or 1
        cuts = [begin + (finish - begin) * piece / pieces for piece in range(1, pieces)]
        for pilot in self._pilots.values():
            if pilot.schedule is not None:
                first, last = pilot.schedule.time.searchsorted([begin, finish])
                cuts += pilot.schedule.time[first:last].tolist()
        sliver = _SLIVER * (finish - begin)
        times = [finish]
        for cut in sorted(cuts, reverse=True):
            if begin + sliver < cut < times[-1] - sliver:
                times.append(cut)
        return [begin, *reversed(times)]

    def _step(self, held: Mapping[str, Array | float], time: float, following: float) -> None:
        flights = self._flights
        rows = self._rows
        length = following - time
        strides = {}
        for name, x in self._states.items():
            first = last = held[name]
            if schedule := self._pilots[name].schedule:
                # The line through two inner points takes the right side of a jump at either end.
                early = schedule.at(time + length / 4)
                late = schedule.at(following - length / 4)
                first = first + (early - (late - early) / 2)
                last = last + (late + (late - early) / 2)
            strides[name] = self._steppers[name].step(x, first, last, time, length, rows)
            self._remove_broken(name, strides[name], time)
        self._find_events(strides, time, following)

        for name, stride in strides.items():
            self._states[name] = stride.last
            stop = self._stops[name]
            [stopping] = ((time <= stop) & (stop <= following)).nonzero()
            if len(stopping):
                shares = (stop[stopping] - time) / length
                flights.last[name][rows[stopping]] = stride.state(shares, length, stopping)
            left = flights.left[name][rows]
            if left.min() < following:
                self._hold_still(name, stride, left <= time, left < following)
        step = JointStep(time, length, rows, strides)
        self._sensor.remember(step)
        if self._record:
            flights.steps.append(step)

    def _hold_still(self, name: str, stride: Stride, before: Array, by_now: Array) -> None:
        """A mover stays where it left play, in the flights in which it did so before the step or by now."""
        last = self._flights.last[name][self._rows]
        self._states[name] = np.asfortranarray(np.where(by_now[:, None], last, stride.last))
        stride.last[before] = last[before]
        stride.first_rate[before] = 0.0
        stride.last_rate[before] = 0.0

    def _remove_broken(self, name: str, stride: Stride, time: float) -> None:
        """A mover whose state does not stay finite leaves play before the step."""
        if math.isfinite(stride.motion[2:].sum()):
            return
        finite = np.isfinite(stride.motion[2:]).all(axis=(0, 1))
        [broken] = (~finite & (self._stops[name] > time)).nonzero()
        self._flights.broke_down[name][self._rows[broken]] = True
        self._remove(name, broken, np.full(len(broken), time))

    def _remove(self, name: str, which: Array, times: Array) -> None:
        """Take a mover out of play, in the flights `_rows[which]`."""
        self._flights.left[name][self._rows[which]] = times
        self._stops[name][which] = times
        if name == self._needs:
            self._end(which, times)

    def _end(self, which: Array, times: Array) -> None:
        """End the flights `_rows[which]`."""
        self._flights.duration[self._rows[which]] = times
        for stop in self._stops.values():
            stop[which] = np.minimum(stop[which], times)

    def _find_events(self, strides: Mapping[str, Stride], time: float, following: float) -> None:
        flights = self._flights
        rows = self._rows
        length = following - time
        lengths = np.full(len(rows), length)
        for event in self._events:
            stop = reduce(np.minimum, [self._stops[body] for body in event.bodies])
            upto = (np.minimum(stop, following) - time) / length
            watched = event.watch(strides, time, length)
            least, share = event.search(watched, lengths, upto)
            if not time:  # even a flight that ends at once has its first instant, in which events may tie
                at_start = event.clearance(watched[0].T)
                least = np.fmin(least, at_start)
                share[at_start <= 0] = 0.0
            flights.least[event][rows] = np.fmin(flights.least[event][rows], least)
            [found] = (share <= 1).nonzero()
            if not len(found):
                continue
            times = np.minimum(time + length * share[found], stop[found])
            flights.happened[event][rows[found]] = times
            if event.effect == "ends":
                self._end(found, times)
            else:
                self._remove(event.bodies[0], found, times)
