"""The joint simulator: movers under pilots, in many flights at once.

Pilots are sampled each period. Between samples the flights share one clock and its steps, unless a pilot
also acts continuously: then each flight has steps of its own. No flight depends on those beside it.
In shapes, B counts the flights under way.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from counterplay.core.arrays import Array
from counterplay.simulate.clocks import Clocks
from counterplay.simulate.events import Event
from counterplay.simulate.flights import JUMP, Flights
from counterplay.simulate.movers import JointStep, Mover, Stepper, Stride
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
        pilots: One for each mover, by name. With any `feedback`, the steps are sized by their error.
        events: What may happen. Of two that end a flight at the same instant, both happen.
        period: The time between the pilots' samples; `end` if they take none after the first.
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
    its state, `_held` its pilot's last decision, and `_stops` the time at which it leaves play or the flight
    ends, as far as that is known.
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
        self._steppers = {mover.name: Stepper(mover, pilots[mover.name].feedback) for mover in movers}
        self._rows = np.arange(count)
        self._states = {mover.name: mover.first_states(count) for mover in movers}
        self._held: dict[str, Array | float] = {}
        self._begun = False
        self._stops: dict[str, Array] = {}
        self._flights = Flights(
            duration=np.full(count, np.inf),
            happened={event: np.full(count, np.inf) for event in events},
            least={event: np.full(count, np.inf) for event in events},
            left={mover.name: np.full(count, mover.until, float) for mover in movers},
            broke_down={mover.name: np.zeros(count, bool) for mover in movers},
            last={name: states.copy() for name, states in self._states.items()},
            abandoned=np.zeros(count, bool),
            steps=[],
        )

    def run(self, period: float, end: float, enough: Enough | None) -> Flights:
        flights = self._flights
        flights.duration[:] = np.minimum(end, flights.left[self._needs] if self._needs else end)
        self._stops = {name: np.minimum(left, flights.duration) for name, left in flights.left.items()}
        sampled = [stepper for name, stepper in self._steppers.items() if not self._pilots[name].feedback]
        clocks = Clocks(flights.duration) if len(sampled) < len(self._steppers) else None
        coarsest = min(period, end / _FEWEST_STEPS)
        longest = min((stepper.longest_step(coarsest) for stepper in sampled), default=period)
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
            self._held = self._decisions(begin)
            for time, following in itertools.pairwise(self._step_times(begin, finish, longest)):
                if clocks:
                    self._take_own_steps(clocks, time, following)
                else:
                    self._take(self._try(time, following))
            if finish == end:
                break
        for times_of_event in (*flights.happened.values(), *flights.left.values()):
            times_of_event[times_of_event > flights.duration] = np.inf
        return flights

    def _drop_finished(self, time: float | Array) -> bool:
        """Stop computing most of the flights that are over. Return whether any is not."""
        going = self._flights.duration[self._rows] > time
        number = int(going.sum())
        # Each size of batch must be set up, so sizes keep to four in each doubling.
        grain = 1 << max(number.bit_length() - 3, 0)
        size = grain * math.ceil(number / grain)
        if 0 < size < len(self._rows):
            kept = np.sort(np.argsort(~going, kind="stable")[:size])
            for name, held in self._held.items():
                shape = (len(self._rows), len(self._steppers[name].neutral))
                self._held[name] = np.broadcast_to(held, shape)[kept]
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

    def _take_own_steps(self, clocks: Clocks, begin: float, finish: float) -> None:
        """Bring each flight from `begin` to `finish`, or to its end, by steps that meet the tolerance."""
        duration = self._flights.duration
        clocks.start(begin)
        while True:
            rows = self._rows
            tried = self._try(clocks.times[rows], clocks.propose(rows, np.minimum(duration[rows], finish)))
            step = clocks.judge(tried, self._stops)
            self._take(step)
            if (step.following >= np.minimum(duration[rows], finish)).all():
                return
            self._drop_finished(step.following)

    def _try(self, time: float | Array, following: float | Array) -> JointStep:
        """Step every mover, but change nothing yet."""
        length = following - time
        strides = {}
        for name, x in self._states.items():
            first = last = self._held[name]
            if schedule := self._pilots[name].schedule:
                # The line through two inner points takes the right side of a jump at either end.
                early = schedule.at(time + length / 4)
                late = schedule.at(following - length / 4)
                first = first + (early - (late - early) / 2)
                last = last + (late + (late - early) / 2)
            strides[name] = self._steppers[name].step(x, first, last, time, length, self._rows)
        return JointStep(time, following, np.full(len(self._rows), length), self._rows, strides)

    def _take(self, step: JointStep) -> None:
        """Find what happens in a step, and move on to its end."""
        flights = self._flights
        time, following, length, rows, strides = step
        for name, stride in strides.items():
            self._remove_broken(name, stride, time)
        for event in self._events:
            self._find(event, step)
        self._begun = True

        for name, stride in strides.items():
            self._states[name] = stride.last
            stop = self._stops[name]
            [stopping] = ((time <= stop) & (stop <= following)).nonzero()
            if len(stopping):
                shares = (stop - time)[stopping] / length[stopping]
                flights.last[name][rows[stopping]] = stride.state(shares, length[stopping], stopping)
            left = flights.left[name][rows]
            if (gone := left < following).any():
                self._hold_still(name, stride, left <= time, gone)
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

    def _remove_broken(self, name: str, stride: Stride, time: float | Array) -> None:
        """A mover whose state does not stay finite leaves play before the step."""
        if math.isfinite(stride.motion[2:].sum()):
            return
        finite = np.isfinite(stride.motion[2:]).all(axis=(0, 1))
        [broken] = (~finite & (self._stops[name] > time)).nonzero()
        self._flights.broke_down[name][self._rows[broken]] = True
        self._remove(name, broken, np.full(len(self._rows), time)[broken])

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

    def _find(self, event: Event, step: JointStep) -> None:
        flights = self._flights
        time, following, length, rows, _ = step
        stop = reduce(np.minimum, [self._stops[body] for body in event.bodies])
        upto = (np.minimum(stop, following) - time) / length
        watched = event.watch(step)
        least, share = event.search(watched, length, upto)
        if not self._begun:  # even a flight that ends at once has its first instant, in which events may tie
            at_start = event.clearance(watched[0].T)
            least = np.fmin(least, at_start)
            share[at_start <= 0] = 0.0
        flights.least[event][rows] = np.fmin(flights.least[event][rows], least)
        [found] = (share <= 1).nonzero()
        if not len(found):
            return
        times = np.minimum((time + length * share)[found], stop[found])
        flights.happened[event][rows[found]] = times
        if event.effect == "ends":
            self._end(found, times)
        else:
            self._remove(event.bodies[0], found, times)
