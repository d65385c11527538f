"""Fly a proved defence against the evader's opening, on the simulator of `cp.play`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from counterplay.errors import InputError
from counterplay.guarding.game import Body, GuardingGame
from counterplay.guarding.play.referee import evader_wins
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies.policies import KeepGoal
from counterplay.guarding.problems import prepare, unopposed
from counterplay.guarding.result import Strategy
from counterplay.guarding.room import Room
from counterplay.ocp.plan import Plan
from counterplay.ocp.verify import evaluate_controls
from counterplay.simulate.play import checked_period
from counterplay.simulate.policy import as_policy


@dataclass(frozen=True)
class TrialTuning:
    # A flight lasts at most this many times as long as the opening, which may end a hair short of the goal.
    overtime: float = 1.1
    # The default period makes the flight the dearest part of a proof. So one of about this many samples comes
    # first, if the policies allow it: it is the harder test, and the default is tried only if it fails.
    samples: int = 50


TUNING = TrialTuning()


def holds(game: GuardingGame, opening: Plan, strategy: Strategy) -> bool:
    """Whether these pursuers alone beat the opening, and all stay in play. No other can hide their fault."""
    try:
        return any(won and not crashed for won, crashed in _flights(game, opening, strategy))
    except InputError:  # it takes more samples than a run may have
        return False


def with_idle(game: GuardingGame, opening: Plan, needed: Strategy, answers: Collection[Plan]) -> Strategy:
    """The strategy for every pursuer. One that is not `needed` flies its answer, unless it might crash.

    Then it stays where it is if it starts at rest, and else keeps goal if that does not crash.
    """
    strategy: Strategy = {plan.name: needed.get(plan.name, plan) for plan in answers}
    moving = set()
    for plan in answers:
        body = game.body(plan.name)
        if plan.name in needed or not _has_limits(game, body):
            continue
        if resting := _resting(game, body, plan):
            strategy[plan.name] = resting
        else:
            moving.add(plan.name)
    if not moving:
        return strategy
    reacting: Strategy = {name: KeepGoal().seated(game, name) for name in moving}
    try:
        crashed = next(_flights(game, opening, strategy | reacting, quick=False)).crashed
    except InputError:  # the policy cannot steer one of the models
        return strategy
    return strategy | {name: reacting[name] for name in moving - crashed}


class _Outcome(NamedTuple):
    won: bool
    crashed: set[str]  # those that left play before their `max_time`


def _flights(game: GuardingGame, opening: Plan, strategy: Strategy, quick: bool = True) -> Iterator[_Outcome]:
    """Of the strategy's pursuers: first with a long period if `quick`, and then with the default."""
    guards = [body for body in game.pursuers if body.name in strategy]
    world = GuardingWorld(replace(game, pursuers=guards))
    captures = world.captures()
    policies = {name: as_policy(one) for name, one in {opening.name: opening, **strategy}.items()}
    # A best effort that never arrives may last until a far deadline.
    until = TUNING.overtime * (opening.duration if opening.feasible else world.time_scale)
    default = checked_period(world, None, policies)
    longer = min(until / TUNING.samples, *(one.longest_period for one in policies.values()))
    for period in (longer, default) if quick and longer > 2 * default else (default,):
        pilots = {name: policy.pilot(world, name, period) for name, policy in policies.items()}
        flights = world.fly(pilots, captures, period, until=until)
        crashed = {body.name for body in guards if flights.left[body.name][0] < (body.max_time or world.end)}
        yield _Outcome(not evader_wins(world, flights, captures)[0], crashed)


def _has_limits(game: GuardingGame, body: Body) -> bool:
    room = Room(game, body)
    model = game.model(body)
    return bool(room.zones or room.is_enclosed or model.path or model.state_bounds)


def _resting(game: GuardingGame, body: Body, like: Plan) -> Plan | None:
    """A plan of zero controls, if the body may use those and does not move under them."""
    model = game.model(body)
    low, high = np.transpose(model.control_bounds)
    start = np.array(body.start)
    if (low > 0).any() or (high < 0).any():
        return None
    problem = prepare(unopposed(game, body), game.solver)
    flown = evaluate_controls(problem, problem.variables(start, np.zeros(len(low)), like.duration))
    return flown.plan if flown and flown.plan.feasible and not flown.plan.rate.any() else None
