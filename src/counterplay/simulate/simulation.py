"""The simulator: movers in many flights at once, observed and stepped a period at a time.

Between samples the flights share one clock and its steps, unless a law also acts continuously: then each
flight has steps of its own. No flight depends on those beside it. In shapes, B counts the flights under way.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from counterplay.core import clock
from counterplay.core.arrays import Array
from counterplay.simulate.clocks import Clocks
from counterplay.simulate.conditions import IDEAL, Conditions, Disturber, Sensor
from counterplay.simulate.costs import Cost
from counterplay.simulate.events import Event
from counterplay.simulate.flights import Flights
from counterplay.simulate.movers import JointStep, Mover, Stepper, Stride, stays_constant
from counterplay.simulate.pilots import JUMP, Feedback, Schedule, Sight
from counterplay.simulate.tuning import TUNING

SLIVER = 10 * JUMP  # of a period: times that are closer count as one


class StepOutcome(NamedTuple):
    """What one period brought, in the flights that were observed before it.

    Attributes:
        rows: Which flights those are, with shape (B,).
        ended: Whether each is over by now, with shape (B,).
        costs: By name, what each player paid in the period, any final cost included, with shape (B,).
    """

    rows: Array
    ended: Array
    costs: Mapping[str, Array]


class Simulation:
    """A batch of flights, each of which lasts until an event ends it, or until the time `end`.

    Args:
        movers: What moves.
        events: What may happen. Of two that end a flight at the same instant, both happen.
        period: The time between samples; `end` if none is taken after the first.
        end: The latest time.
        count: How many flights to fly at once.
        needs: The name of a mover whose leaving play ends the flight; or of several, the last of which does.
        possible: Gives those of the events that may happen in a step, so that the rest are not sought. Their
            `least` then covers only the steps in which they were.
        conditions: The delays, noise and disturbances.
        costs: What to score, by the payer's name.
        feedback: By a mover's name, a law that acts on it continuously. Steps are then sized by their error.
        record: Whether to keep every step, from which `Flights.plan` is made.

    Attributes:
        time: That of the present sample.
        over: Whether every flight has ended.
        flights: What has happened so far. Until `finish`, its times may lie beyond their flight's end.
    """

    def __init__(
        self,
        movers: Sequence[Mover],
        events: Sequence[Event] = (),
        *,
        period: float,
        end: float,
        count: int = 1,
        needs: str | Sequence[str] = (),
        possible: Callable[[JointStep], Sequence[Event]] | None = None,
        conditions: Conditions = IDEAL,
        costs: Mapping[str, Cost] = {},
        feedback: Mapping[str, Feedback] = {},
        record: bool = True,
    ) -> None:
        self.time: Any = 0.0
        self.over = False
        self._period = period
        self._latest = end
        self._events = sorted(events, key=lambda event: event.effect != "removes")
        self._needs = [needs] if isinstance(needs, str) else needs
        self._possible = possible
        self._record = record
        self._costs = costs
        self._owing = {name: np.ones(count, bool) for name in costs}  # whether the final cost is yet to pay
        # A cost has a kink where a mover that it watches stops, so a step ends there.
        self._kinks = [float(one.until) for one in movers if costs and np.ndim(one.until) == 0]
        self._sensor = Sensor(conditions, count)
        self._disturber = Disturber(conditions, [mover.name for mover in movers], count)
        self._samples: Any = 0
        self._last: JointStep | None = None
        self._beginning: Array | None = np.ones(count, bool)  # which flights are yet to take a step, if any
        self._sights: dict[str, Sight] | None = None  # at the present sample
        self._schedules: Mapping[str, Schedule] = {}

        left = {mover.name: np.full(count, mover.until, float) for mover in movers}
        needed = np.max([left[name] for name in self._needs], axis=0) if needs else end
        duration = np.minimum(np.full(count, end, float), needed)
        # The flights that are still computed. For each of those, by a mover's name: its state, its held
        # control, and the time at which it leaves play or the flight ends, as far as that is known.
        self._rows = np.arange(count)
        self._states = {mover.name: mover.first_states(count) for mover in movers}
        self._held: dict[str, Array | float] = {}
        self._set_stops(np.minimum(list(left.values()), duration))
        self.flights = Flights(
            duration=duration,
            happened={event: np.full(count, np.inf) for event in events},
            least={event: np.full(count, np.inf) for event in events},
            left=left,
            broke_down={name: np.zeros(count, bool) for name in left},
            last={name: states.copy() for name, states in self._states.items()},
            abandoned=np.zeros(count, bool),
            costs={name: np.zeros(count) for name in costs},
            disturbed=tuple(conditions.disturbances),
            steps=[],
        )

        self._clocks = Clocks(duration) if feedback else None
        coarsest = min(period, end / TUNING.fewest_steps)
        with np.errstate(all="ignore"):
            self._steppers = {
                one.name: Stepper(one, feedback.get(one.name), one.name in conditions.disturbances)
                for one in movers
            }
            sampled = [stepper for name, stepper in self._steppers.items() if name not in feedback]
            self._longest = min((stepper.longest_step(coarsest) for stepper in sampled), default=period)

    @property
    def reached(self) -> Any:
        """The time to which the flights have come: one for them all, or one for each of the batch."""
        return self.time

    @property
    def samples(self) -> int:
        """How many periods have been flown."""
        return int(self._samples)

    def observe(self) -> Mapping[str, Sight]:
        """What each mover sees at the present sample. To ask again draws no new noise."""
        if self._sights is None:
            playing = dict(zip(self._stops, self._stop_times > self.time))
            seen = self._sensor.seen(self.time, self._samples, self._rows, self._states)
            self._sights = {
                name: Sight(self.time, x, seen[name], playing, self._rows) for name, x in self._states.items()
            }
        return self._sights

    @np.errstate(all="ignore")
    def step(
        self, controls: Mapping[str, Array | float], schedules: Mapping[str, Schedule] = {}
    ) -> StepOutcome:
        """Fly on to the next sample.

        Args:
            controls: By name, what to hold: a row for each flight that `observe` shows, or one for all. A
                mover that is left out holds zero. Each is kept within its mover's limits.
            schedules: By name, what to add to that through the period.
        """
        if self.over:
            raise RuntimeError("every flight is over")
        clock.check()
        rows = self._rows
        sights = self.observe()
        for name in self.flights.disturbed:
            self._steppers[name].disturbance = self._disturber.at(name, sights[name], self._samples)
        self._held = {name: controls.get(name, 0.0) for name in self._states}
        self._schedules = schedules
        paid = {name: total[rows] for name, total in self.flights.costs.items()}

        self._samples += 1
        finish, steps = self._next_period()
        for time, following in steps:
            if self._clocks:
                self._take_own_steps(self._clocks, time, following)
            else:
                self._take(self._try(time, following))
        self.time = finish
        self._sights = None
        self.over = not self._drop_finished(finish)
        costs = {name: total[rows] - paid[name] for name, total in self.flights.costs.items()}
        return StepOutcome(rows, self.flights.duration[rows] <= finish, costs)

    def is_uniform(self) -> bool:
        """Whether every state is known to keep its rate for as long as the last step's controls are held."""
        if self._last is None or self._costs or self.flights.disturbed:
            return False
        changing = {name: abs(one.last_rate).max(axis=0) != 0 for name, one in self._last.strides.items()}
        steady = all(stays_constant(self._steppers[name].rate, changing[name]) for name in changing)
        return steady and all(event.suits_any_step(changing) for event in self._events)

    @np.errstate(all="ignore")
    def hold_to_end(self) -> None:
        """Fly on under those controls, without samples and in growing steps. The motion must be uniform."""
        while not self.over:
            following = min(self.time + max(TUNING.uniform_step * self.time, self._longest), self._latest)
            self._take(self._try(self.time, following))
            self.time = following
            self.over = not self._drop_finished(following)

    def abandon(self, which: bool | Array) -> None:
        """End some of the flights that are under way: all or none, or as is said for each of the batch."""
        flights = self.flights
        [dropped] = (which & (flights.duration > self.reached))[self._rows].nonzero()
        if len(dropped):
            flights.abandoned[self._rows[dropped]] = True
            for name, x in self._states.items():
                flights.last[name][self._rows[dropped]] = x[dropped]
            self._end(dropped, np.full(len(self._rows), self.time)[dropped])
            self._sights = None
            self.over = not self._drop_finished(self.time)

    def finish(self) -> Flights:
        """Abandon any flights that are still under way, and give them all."""
        flights = self.flights
        self.abandon(True)
        for times in (*flights.happened.values(), *flights.left.values()):
            times[times > flights.duration] = np.inf
        return flights

    def _drop_finished(self, time: float | Array) -> bool:
        """Stop computing most of the flights that are over. Return whether any is not."""
        going = self.flights.duration[self._rows] > time
        number = int(going.sum())
        # Each size of batch must be set up, so sizes keep to four in each doubling.
        grain = 1 << max(number.bit_length() - 3, 0)
        size = grain * math.ceil(number / grain)
        if 0 < size < len(self._rows):
            self._keep(np.sort(np.argsort(~going, kind="stable")[:size]))
        return number > 0

    def _keep(self, kept: Array) -> None:
        """Compute only the flights `_rows[kept]` from now on."""
        for name, held in self._held.items():
            shape = (len(self._rows), len(self._steppers[name].neutral))
            self._held[name] = np.broadcast_to(held, shape)[kept]
        self._rows = self._rows[kept]
        self._states = {name: x.T.take(kept, axis=1).T for name, x in self._states.items()}
        self._set_stops(self._stop_times.take(kept, axis=1))

    def _set_stops(self, times: Array) -> None:
        """From a row for each mover. One table lets a single comparison ask of them all."""
        self._stop_times = times
        self._stops = dict(zip(self._states, times))

    def _next_period(self) -> tuple[Any, Iterable[tuple[Any, Any]]]:
        """When the period that leads to the present count of samples ends, and both ends of its steps."""
        finish = self._sample_time(self._samples)
        return finish, itertools.pairwise(self._step_times(self.time, finish))

    def _sample_time(self, sample: int) -> float:
        time = sample * self._period
        return self._latest if sample and time > self._latest - SLIVER * self._longest else time

    def _pieces(self, period: float) -> int:
        return math.ceil(period / self._longest - SLIVER) or 1

    def _step_times(self, begin: float, finish: float) -> list[float]:
        """Cut a period evenly into steps, and at each node of a schedule and kink of a cost."""
        cuts = even_cuts(begin, finish, self._pieces(finish - begin)) + self._kinks
        for schedule in self._schedules.values():
            first, last = schedule.time.searchsorted([begin, finish])
            cuts += schedule.time[first:last].tolist()
        sliver = SLIVER * (finish - begin)
        times = [finish]
        for cut in sorted(cuts, reverse=True):
            if begin + sliver < cut < times[-1] - sliver:
                times.append(cut)
        return [begin, *reversed(times)]

    def _take_own_steps(self, clocks: Clocks, begin: float, finish: float) -> None:
        """Bring each flight from `begin` to `finish`, or to its end, by steps that meet the tolerance."""
        duration = self.flights.duration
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
            if schedule := self._schedules.get(name):
                first, last = with_line(first, schedule.at, time, following)
            strides[name] = self._steppers[name].step(x, first, last, time, length, self._rows)
        return JointStep(time, following, np.full(len(self._rows), length), self._rows, strides)

    def _take(self, step: JointStep) -> None:
        """Find what happens in a step, and move on to its end."""
        flights = self.flights
        time, following, length, rows, strides = step
        for name, stride in strides.items():
            self._remove_broken(name, stride, time)
        for event in self._possible(step) if self._possible else self._events:
            self._find(event, step)
        self._last = step
        self._beginning = None
        for name, cost in self._costs.items():
            flights.costs[name][rows] += cost.through(step, self._stops, self._owing[name][rows])
            self._owing[name][rows] &= self._stops[cost.body] > following

        stopped = np.logical_or.reduce(self._stop_times <= following, axis=1).tolist()
        for (name, stride), has_stopped in zip(strides.items(), stopped):
            self._states[name] = stride.last
            if not has_stopped:
                continue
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
        last = self.flights.last[name][self._rows]
        self._states[name] = np.asfortranarray(np.where(by_now[:, None], last, stride.last))
        stride.last[before] = last[before]
        stride.first_rate[before] = 0.0
        stride.last_rate[before] = 0.0

    def _remove_broken(self, name: str, stride: Stride, time: float | Array) -> None:
        """A mover whose state does not stay finite leaves play before the step."""
        if math.isfinite(np.add.reduce(stride.motion[2:], axis=None)):
            return
        finite = np.isfinite(stride.motion[2:]).all(axis=(0, 1))
        [broken] = (~finite & (self._stops[name] > time)).nonzero()
        self.flights.broke_down[name][self._rows[broken]] = True
        self._remove(name, broken, np.full(len(self._rows), time)[broken])

    def _remove(self, name: str, which: Array, times: Array) -> None:
        """Take a mover out of play, in the flights `_rows[which]`."""
        self.flights.left[name][self._rows[which]] = times
        self._stops[name][which] = times
        if name in self._needs:
            self._end(which, np.max([self._stops[needed][which] for needed in self._needs], axis=0))

    def _end(self, which: Array, times: Array) -> None:
        """End the flights `_rows[which]`."""
        self.flights.duration[self._rows[which]] = times
        self._stop_times[:, which] = np.minimum(self._stop_times[:, which], times)

    def _find(self, event: Event, step: JointStep) -> None:
        flights = self.flights
        time, following, length, rows, _ = step
        stop = reduce(np.minimum, [self._stops[body] for body in event.bodies])
        upto = (np.minimum(stop, following) - time) / length
        if self._beginning is None and not np.count_nonzero(upto > 0):
            return
        watched = event.watch(step)
        least, share = event.search(watched, length, upto)
        # Even a flight that ends at once has its first instant, in which events may tie.
        if self._beginning is not None:
            at_start = np.where(self._beginning, event.clearance(watched[0].T), np.inf)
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


def even_cuts(begin: Any, finish: Any, pieces: int) -> list[Any]:
    """The times between the even pieces of a period."""
    return [begin + (finish - begin) * piece / pieces for piece in range(1, pieces)]


def with_line(held: Any, line: Callable[[Any], Array], time: Any, following: Any) -> tuple[Array, Array]:
    """A step's first and last control. Two inner points of the `line` keep clear of a jump at either end."""
    quarter = (following - time) / 4
    early = line(time + quarter)
    late = line(following - quarter)
    return held + (early - (late - early) / 2), held + (late + (late - early) / 2)
