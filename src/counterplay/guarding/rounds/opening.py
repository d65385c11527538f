"""Where the rounds start from: the evader's plan when unopposed, and each body's first guess."""

from collections.abc import Hashable
from dataclasses import fields
from functools import lru_cache

from counterplay.autodiff.functions import WithConstants
from counterplay.guarding import guided
from counterplay.guarding.game import Body, GuardingGame
from counterplay.guarding.problems import Problems
from counterplay.guarding.rounds import responses
from counterplay.numerics.track import Track
from counterplay.ocp.plan import Plan
from counterplay.ocp.problem import Guess


def opening_plan(problems: Problems, known: Plan | None = None) -> Plan:
    """The evader's best plan when unopposed. `known` is a feasible one, to start from and fall back on."""
    game = problems.game
    if not problems.arrivals:  # it is proved that no guess can succeed, so one best effort will do
        return responses.quick_response(problems.evader(), game.solver)
    guess = known or initial_guess(game, game.evader, game.asset.track())
    plan = responses.opening_response(problems.evader(), game.solver, guess)
    if known and not plan.feasible:
        return known
    return plan


def shared_opening_plan(problems: Problems) -> Plan:
    """The same, kept for the next game if that differs only in its pursuers."""
    game = problems.game
    if not (
        isinstance(game.evader.model, Hashable) and isinstance(problems.evader().dynamics, WithConstants)
    ):
        return opening_plan(problems)  # a user's function may read what has changed since
    kept = _slot(*(getattr(game, field.name) for field in fields(game) if field.name != "pursuers"))
    if not kept:
        kept.append(opening_plan(problems))
    return kept[0]


@lru_cache(maxsize=1)
def _slot(*task: Hashable) -> list[Plan]:
    return []


def initial_guess(game: GuardingGame, body: Body, target: Track) -> Guess | None:
    """Where a body's first solve starts; None stands for a straight line."""
    if game.solver.guess == "straight":
        return None
    return guided.first_guess(game, body, target, target.duration)
