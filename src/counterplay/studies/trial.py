"""Fly a result's evader with errors in its drag, mass and start (docs/simulation.md)."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from counterplay.autodiff.functions import WithConstants
from counterplay.core import checks
from counterplay.core.arrays import Array
from counterplay.core.units import UNITS
from counterplay.errors import InputError
from counterplay.guarding.guided import pursuit
from counterplay.guarding.replay import asset_goal, flown_positions, time_limit
from counterplay.guarding.result import Result
from counterplay.numerics.track import Track, Tracks
from counterplay.simulate.approach import approach, until
from counterplay.simulate.flights import Flights
from counterplay.simulate.laws import STANDARD
from counterplay.simulate.lqr import Regulator
from counterplay.simulate.movers import Mover, Stride
from counterplay.simulate.piloting import simulate
from counterplay.simulate.pilots import Pilot, Schedule
from counterplay.simulate.tracking import Reference, Tracker


@dataclass(frozen=True)
class TrialTuning:
    # The paper's margin is 1 G over 7 G. A weaker body gets the same share of its limit instead.
    margin_share: float = 1 / 7
    overtime: float = 0.1  # of the planned duration, for which a body that drag has slowed may fly on
    batch: int = 1_000  # guided flights at once in a Monte Carlo study, which bounds the memory


TUNING = TrialTuning()

Offset: TypeAlias = float | Sequence[float] | Array  # one number, or one for each coordinate


@dataclass(frozen=True, eq=False)
class Trial:
    """One flight of the evader, in the game's units.

    Attributes:
        miss: The nearest that it comes to the asset.
        arrives: Whether that is within the arrival radius.
        closest: The nearest that it comes to any pursuer, whether that flies its plan or a guidance law.
        evades: Whether that is outside the capture radius.
        peak_control: The largest component, or the largest 2-norm if that is what the model limits.
        track: The whole state as a function of time.
    """

    miss: float
    arrives: bool
    closest: float
    evades: bool
    peak_control: float
    track: Track = field(repr=False)


class Errors(NamedTuple):
    """How a body differs from its model.

    Attributes:
        drag: The error in its drag, as a share.
        mass: The error in its mass, as a share.
        start: The offset of its first position, with shape (d,).
    """

    drag: float
    mass: float
    start: Array


def fly(
    result: Result,
    tracked: bool = True,
    drag_error: float = 0.0,
    mass_error: float = 0.0,
    start_error: Offset = 0.0,
    margin: float | None = None,
) -> Trial:
    """Fly the evader's plan, tracked by LQR or open loop, with a body that differs from its model.

    Args:
        result: A solved guarding game.
        tracked: Whether to correct the plan's controls by LQR, or replay them as they are.
        drag_error: As a share, so 0.1 is 10% more. It needs a point mass with drag.
        mass_error: Likewise.
        start_error: An offset in position, or a distance that is spread equally over the axes.
        margin: The control that tracking may use beyond the plan's limit. By default a seventh of that
            limit, and for an acceleration at most 1 G.

    Returns:
        The flight: whether it `arrives` and `evades`, by how much, and its `track`.

    Example:
        >>> import counterplay as cp
        >>> result = cp.solve(cp.load("paper-1"))
        >>> cp.fly(result, drag_error=0.1, tracked=False).arrives
        False
        >>> cp.fly(result, drag_error=0.1).arrives
        True
    """
    trials = Trials(result, tracked, margin)
    return trials.fly([_one_flights_errors(trials, drag_error, mass_error, start_error)])[0]


def flown_track(
    result: Result,
    tracked: bool,
    drag_error: float,
    mass_error: float,
    start_error: Offset,
    margin: float | None,
) -> Track:
    """The `track` that `fly` gives, without the work of flying pursuers against it."""
    trials = Trials(result, tracked, margin)
    return trials.flown([_one_flights_errors(trials, drag_error, mass_error, start_error)])[0].track


def _one_flights_errors(
    trials: "Trials", drag_error: float, mass_error: float, start_error: Offset
) -> Errors:
    errors = trials.checked(drag_error, mass_error, start_error)
    for key, share in (("drag_error", errors.drag), ("mass_error", errors.mass)):
        if share < -1 or (share == -1 and key == "mass_error"):
            raise InputError(f"found {share:.0%}, which is more than there is to take away", key)
    if np.ndim(start_error) == 0:
        errors = errors._replace(start=errors.start / np.sqrt(len(errors.start)))
    return errors


class _Flown(NamedTuple):
    """The evader's flight up to its end, with the steps that it took and its miss of the asset."""

    track: Track
    steps: Stride
    miss: float


class Trials:
    """What every flight of one result shares: the reference, the gains and the pursuers' tracks."""

    def __init__(self, result: Result, tracked: bool, margin: float | None) -> None:
        if not isinstance(result, Result):
            raise InputError(f"found {type(result).__name__}; expected a guarding game's Result", "result")
        if not isinstance(tracked, bool | np.bool_):
            raise InputError(f"found {reprlib.repr(tracked)}; expected True or False", "tracked")
        game = result.game
        self._game = game
        self._plan = result.evader
        flown = Reference(game.model(game.evader), result.evader)
        self._period = flown.track.duration / (len(flown.track.time) - 1)
        self._reference = flown.sampled(self._period)
        self._goal = asset_goal(game)
        self._position = list(self._reference.model.position)
        self._margin = self._reference.control_size * TUNING.margin_share
        if margin is not None:
            self._margin[:] = checks.number(margin, "margin", least=0)
        elif (actuation := game.evader.model.actuation(game.units)) and actuation.order == 2:
            self._margin = np.minimum(self._margin, UNITS[game.units].gravity)
        goal_velocity = self._goal.track.motion(result.evader.duration)[1]
        self._regulator = Regulator(self._reference, self._margin, goal_velocity) if tracked else None
        self._planned = Tracks([flown_positions(game, *pair) for pair in zip(result.pursuers, game.pursuers)])

    def checked(self, drag_error: float, mass_error: float, start_error: Offset) -> Errors:
        """The user's arguments, with one number for the start repeated along each axis."""
        actuation = self._game.evader.model.actuation(self._game.units)
        size = self._game.dimensions
        for key, share in (("drag_error", drag_error), ("mass_error", mass_error)):
            if checks.number(share, key) and not (actuation and actuation.drag):
                raise InputError("would change nothing, as the evader is not a point mass with drag", key)
        offset = start_error if isinstance(start_error, list | tuple | np.ndarray) else [start_error] * size
        start = np.array(checks.vector(offset, "start_error", (size,)))
        return Errors(float(drag_error), float(mass_error), start)

    def flown(self, errors: Sequence[Errors]) -> list[_Flown]:
        """The evader's flight for each set of errors, all flown together."""
        name = self._game.evader.name
        flights = self._flights(errors)
        if flights.broke_down[name].any():
            raise InputError("with errors this large its states do not stay finite", name)
        flown = []
        for row in range(len(errors)):
            times, steps = flights.strides(name, row)
            whole = _smooth_track(times, steps)
            end, miss = self._end(whole.part(self._position))
            track = until(whole, end)
            flown.append(_Flown(track, steps.take(np.arange(len(track.time) - 1)), miss))
        return flown

    def fly(self, errors: Sequence[Errors]) -> list[Trial]:
        """A trial for each set of errors: its flight, against the pursuers' plans and the guidance laws."""
        game = self._game
        flown = self.flown(errors)
        positions = [one.track.part(self._position) for one in flown]
        guided = pursuit(game, positions, STANDARD)
        norm_order = np.inf if self._reference.model.control_norm is None else 2
        trials = []
        for (track, steps, miss), position, runs in zip(flown, positions, guided):
            _, to_plans = self._planned.closest(position)
            closest = float(min([*to_plans, *(run.closest for run, _ in runs)]))
            sizes = np.linalg.norm([steps.first_control, steps.last_control], norm_order, axis=-1)
            trial = Trial(
                miss=miss,
                arrives=miss <= game.arrival_radius,
                closest=closest,
                evades=closest > game.capture_radius,
                peak_control=float(sizes.max()),
                track=track,
            )
            trials.append(trial)
        return trials

    def _flights(self, errors: Sequence[Errors]) -> Flights:
        """The evader alone, with its limits widened by the margin."""
        game = self._game
        plan = self._plan
        reference = self._reference
        start = np.array(game.evader.start)
        starts = np.tile(start.astype(float), (len(errors), 1))
        starts[:, self._position] += [one.start for one in errors]
        bounds = np.transpose(reference.limits + np.outer([-1, 1], self._margin))
        norm = reference.model.control_norm and reference.model.control_norm + self._margin.max()
        constants = np.array([self._constants(one) for one in errors])
        mover = Mover(
            game.evader.name, reference.model.dynamics, start, bounds, norm, math.inf, constants, starts
        )
        pilot = Pilot(Schedule.of(plan))
        if self._regulator:
            gains = [self._regulator.gains(math.hypot(*one.start)) for one in errors]
            pilot = Tracker(plan, reference, np.array(gains))
        latest = min(time_limit(game.evader, game.asset.deadline), (1 + TUNING.overtime) * plan.duration)
        end = max(latest, plan.duration)
        return simulate([mover], {mover.name: pilot}, period=self._period, end=end, count=len(errors))

    def _end(self, positions: Track) -> tuple[float, float]:
        """When the flight ends, and its miss. It ends on time if it is at the asset then."""
        goal = self._goal
        planned = self._reference.track.duration
        miss = goal.shape.distance(positions(planned) - goal.track(planned))
        if miss <= goal.radius:
            return planned, miss
        time, miss = approach(positions, goal)
        if miss <= goal.radius:
            return time, miss
        return max(time, planned), miss

    def _constants(self, errors: Errors) -> Array:
        """The dynamics' constants. Drag and mass enter a point mass only as their ratio."""
        game = self._game
        if not (errors.drag or errors.mass):
            return self._reference.dynamics.constants
        perturbed = game.evader.model.with_more_drag((1 + errors.drag) / (1 + errors.mass))
        dynamics = perturbed.build(game.dimensions, game.units).dynamics
        return np.array(cast(WithConstants, dynamics).constants)


def _smooth_track(times: Array, steps: Stride) -> Track:
    """The control jumps at each sample; the mean of the rates on its two sides gives the smoothest track."""
    before = np.vstack([steps.first_rate[0], steps.last_rate])
    after = np.vstack([steps.first_rate, steps.last_rate[-1]])
    return Track(times, np.vstack([steps.first, steps.last[-1]]), (before + after) / 2)
