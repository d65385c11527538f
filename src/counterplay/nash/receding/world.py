"""A general game on the simulator: its movers and its costs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from counterplay.autodiff.functions import Named, named
from counterplay.core import checks
from counterplay.core.arrays import Array, saturate
from counterplay.errors import InputError
from counterplay.nash.best_response.player import PlayerProblem
from counterplay.nash.game import Game
from counterplay.nash.receding.tuning import TUNING
from counterplay.nash.shared import OfAllControls, end_to_end, of_all_controls
from counterplay.numerics.interpolation import interpolate
from counterplay.numerics.track import Track
from counterplay.ocp.plan import Plan
from counterplay.ocp.problem import Function
from counterplay.ocp.settings import SolverSettings
from counterplay.simulate.conditions import Conditions
from counterplay.simulate.costs import Cost
from counterplay.simulate.movers import Mover
from counterplay.simulate.piloting import simulate
from counterplay.simulate.pilots import Pilot, Schedule, Sight
from counterplay.simulate.policy import FlyPlan, Policy, Seat, World

_SHARED = "the shared state"


class Replanner(Policy):
    """A policy that solves the game at each sample."""


class GameWorld(World):
    """What all plays of one game share. Users' functions are traced once for them all.

    Args:
        game: The game.
        duration: How long to play; the game's duration by default.
        horizon: How far ahead those who replan look. By default to the game's end, or else for its duration
            if the run outlasts it.

    Attributes:
        alone: Each player as a mover with its own limits, even if all drive one state.
        players: Each one's problem. With a shared state, its controls are all the players', end to end.
        costs: Each one's cost, for the simulator.
    """

    lenient = True

    def __init__(self, game: Game, duration: float | None = None, horizon: float | None = None) -> None:
        _check_playable(game)
        self.game = game
        self._duration = None if duration is None else checks.positive(duration, "duration")
        self.horizon = None if horizon is None else checks.positive(horizon, "horizon")
        longest = max(game.duration_of(name)[1] for name in game.players)
        if self.horizon is None and (self._duration or 0.0) > longest:
            self.horizon = longest
        stated = {name: game.stated(name) for name in game.players}
        self.seats = {
            name: Seat(len(one.start), len(one.control_bounds), game.position_of(name))
            for name, one in stated.items()
        }
        self.shared = game.dynamics is not None
        self.movers = [
            Mover(
                name,
                named(one.dynamics, name, "dynamics"),
                np.array(one.start),
                one.control_bounds,
                one.control_norm,
            )
            for name, one in stated.items()
        ]
        self.alone = {mover.name: mover for mover in self.movers}
        self._columns = dict.fromkeys(stated, slice(None))  # of its controls among its mover's
        if game.dynamics:
            self._columns = end_to_end(stated, (seat.controls for seat in self.seats.values()))
            dynamics = named(OfAllControls(game.dynamics, self._columns), _SHARED, "dynamics")
            bounds = [pair for one in stated.values() for pair in one.control_bounds]
            self.movers = [Mover(_SHARED, dynamics, np.array(game.start), bounds)]
        self.players = {name: PlayerProblem.of(game, name, SolverSettings()) for name in stated}
        if game.dynamics:
            self.players = {name: self._with_all_controls(one) for name, one in self.players.items()}
        self.costs = {name: self._cost(name) for name in stated}

    def run_time(self, policies: Mapping[str, Policy]) -> float:
        return max(self._end(name, policy) for name, policy in policies.items())

    def default_period(self, policies: Mapping[str, Policy]) -> float:
        lasts = self.run_time(policies)
        period = min(lasts, self.horizon or np.inf) / TUNING.samples
        replans = any(isinstance(one, Replanner) for one in policies.values())
        if replans and lasts / period > TUNING.most_solves:
            cause = (
                f"is {self.horizon:g}, so a run of {lasts:g} would take {lasts / period:,.0f} solves at the "
                f"default period of {period:g}; give a longer horizon, a shorter duration, or a period"
            )
            raise InputError(cause, "horizon")
        return period

    def staged(
        self, policies: Mapping[str, Policy], pilots: Mapping[str, Pilot], period: float
    ) -> tuple[Sequence[Mover], Mapping[str, Pilot]]:
        """The movers of a run under these policies, and their pilots, from the players'."""
        if self.horizon and period > self.horizon:
            raise InputError(f"found {period:g}, but each plan lasts only {self.horizon:g}", "period")
        if self.shared:
            return self.movers, {_SHARED: JointPilot(pilots, self.alone)}
        return [replace(one, until=self._end(one.name, policies[one.name])) for one in self.movers], pilots

    def fly(
        self,
        policies: Mapping[str, Policy],
        pilots: Mapping[str, Pilot],
        period: float,
        conditions: Conditions,
    ) -> tuple[dict[str, Plan], tuple[str, ...]]:
        """What each player flew and paid in one run, and a warning for each state or cost that blew up."""
        movers, pilots = self.staged(policies, pilots, period)
        end = self.run_time(policies)
        flights = simulate(movers, pilots, period=period, end=end, conditions=conditions, costs=self.costs)
        plans = {}
        for name, cost in self.costs.items():
            broken = flights.broke_down[cost.body][0]
            whole = flights.plan(cost.body, status="numerical_error" if broken else "feasible")
            control = whole.control[:, self._columns[name]]
            plans[name] = replace(whole, name=name, control=control, cost=float(flights.costs[name][0]))
        warnings = [
            f"{body} stopped at {flights.left[body][0]:g}, as its state did not stay finite."
            for body, broken in flights.broke_down.items()
            if broken[0]
        ]
        warnings += (
            f"{name}'s cost is not a finite number, as the run left the domain of its running or final cost."
            for name, plan in plans.items()
            if plan.feasible and not np.isfinite(plan.cost)
        )
        return plans, tuple(warnings)

    def _end(self, name: str, policy: Policy) -> float:
        """A player who may choose its duration does so by its plan."""
        shortest, longest = self.game.duration_of(name)
        chosen = policy.plan.duration if isinstance(policy, FlyPlan) else longest
        return self._duration or min(max(chosen, shortest), longest)

    def _cost(self, name: str) -> Cost:
        still = {other: Track.line(one.start, 0.0, 1.0) for other, one in self.alone.items()}
        problem = self.players[name].facing(still, ignored=still)
        body = _SHARED if self.shared else name
        return Cost(body, problem.running_cost, problem.final_cost, problem.least_time)

    def _with_all_controls(self, player: PlayerProblem) -> PlayerProblem:
        (mover,) = self.movers
        own = self._columns[player.name]

        def lifted(function: Function, key: str) -> Function:
            if key == "dynamics":
                return mover.dynamics
            if key not in ("running_cost", "path"):
                return function
            label = f"{player.name}: {key}"
            return of_all_controls(function) or Named(partial(_of_own_control, function, own), label)

        alone = player.alone.with_functions(lifted)
        return replace(
            player,
            alone=replace(alone, control_bounds=list(mover.control_bounds), control_norm=None, controls=()),
        )


class JointPilot(Pilot):
    """Drives a shared state by its players' controls, end to end. Each keeps the limits of its own mover."""

    def __init__(self, pilots: Mapping[str, Pilot], movers: Mapping[str, Mover]) -> None:
        self._pilots = pilots
        self._movers = movers

    def decide(self, sight: Sight) -> Array:
        sight = sight._replace(playing=dict.fromkeys(self._pilots, sight.playing[_SHARED]))
        held = {}
        for name, pilot in self._pilots.items():
            control = np.zeros((len(sight.x), len(self._movers[name].control_bounds))) + pilot.decide(sight)
            held[name] = control if pilot.schedule else self._within_limits(name, control)
        schedules = {name: pilot.schedule for name, pilot in self._pilots.items() if pilot.schedule}
        if schedules:
            time = np.unique(np.concatenate([one.time for one in schedules.values()]))
            parts = {name: np.zeros((len(time), one.shape[1])) for name, one in held.items()}
            for name, schedule in schedules.items():
                parts[name] = self._within_limits(name, interpolate(time, *schedule))
            self.schedule = Schedule(time, np.hstack([*parts.values()]))
        return np.hstack([*held.values()])

    def _within_limits(self, name: str, control: Array) -> Array:
        mover = self._movers[name]
        lower, upper = np.transpose(mover.control_bounds)
        return saturate(control, lower, upper, mover.control_norm)


def _of_own_control(function: Function, own: slice, x: Array, u: Array, t: Array) -> object:
    return function(x, u[own], t)


def _check_playable(game: Game) -> None:
    for name in game.players:
        player = game.stated(name)
        if any(isinstance(entry, tuple) for entry in player.start):
            raise InputError("a run needs a number for each first state", f"{name}: start")
        for key in ("parameters", "control_rate_bounds", "control_rate_weights"):
            if getattr(player, key):
                raise InputError(
                    "a run cannot take this, as a policy chooses only the controls", f"{name}: {key}"
                )
