"""Search for a game's distinct equilibria, from several starts and orders of play."""

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from counterplay.core import checks
from counterplay.core.threads import one_blas_thread
from counterplay.core.workers import Workers
from counterplay.games.loop import Plans
from counterplay.games.result import Interrupted
from counterplay.nash import verdict
from counterplay.nash.best_response.responses import response
from counterplay.nash.best_response.rules import NashRules
from counterplay.nash.game import Game
from counterplay.nash.motions import difference, distance, ranges_of
from counterplay.nash.options import Moves, Options
from counterplay.nash.prepared import PreparedGame
from counterplay.nash.result import GameResult
from counterplay.nash.solve import check_moves, play_and_test
from counterplay.nash.tuning import ROUNDS
from counterplay.ocp.guesses.completion import trial_durations
from counterplay.ocp.guesses.given import as_plan
from counterplay.ocp.guesses.rollouts import endless_rollouts
from counterplay.ocp.plan import Plan
from counterplay.ocp.settings import Derivatives


class _Start(NamedTuple):
    plans: Plans
    order: tuple[str, ...]
    unplanned: Collection[str] = ()
    rank: int = 0  # the lowest are played first


class SearchInterrupted(Interrupted):
    """Ctrl-C during a search. `results` holds the equilibria found so far, and `result` the first of them."""

    def __init__(self, results: list[GameResult]) -> None:
        super().__init__(results[0])
        self.results = results


def equilibria(
    game: Game,
    *,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    nodes: int | None = None,
    rounds: int = Options.rounds,
    tolerance: float = Options.tolerance,
    moves: Moves = Options.moves,
    order: Sequence[str] | None = None,
    damping: Literal["auto"] | float = Options.damping,
    guesses: int = Options.guesses,
    derivatives: Derivatives = Options.derivatives,
    **unknown: object,
) -> list[GameResult]:
    """Search for the distinct equilibria of a general game.

    Equilibria that differ only in how the players share the burden of a constraint count as one, and the
    cheapest stands for them.

    Args:
        game: The general game.
        starts: From how many starts to play; six for each player by default.
        seed: For the random starts.
        jobs: The number of processes, automatic by default. It never changes the result.
        nodes: As for `solve`.
        rounds: As for `solve`, from each start.
        tolerance: As for `solve`.
        moves: As for `solve`.
        order: The first order of play that is tried.
        damping: As for `solve`.
        guesses: As for `solve`.
        derivatives: As for `solve`.
        **unknown: Refused, with an error that lists the options.

    Returns:
        The equilibria, those of least total cost first. The list may be empty, and need not be complete.
    """
    given = {"nodes": nodes, "rounds": rounds, "tolerance": tolerance, "moves": moves, "order": order}
    given |= {"damping": damping, "guesses": guesses, "derivatives": derivatives}
    for key in unknown:
        checks.choice(key, "options", ["starts", "seed", "jobs", *given])
    options = Options.of(game, given)
    count = (
        ROUNDS.starts_each * len(game.players)
        if starts is None
        else checks.count(starts, "starts", 1, 10_000)
    )
    random = np.random.default_rng(checks.count(seed, "seed", 0, 2**64))
    workers = Workers(jobs, __name__)
    prepared = PreparedGame.of(game, options)
    check_moves(game, prepared, options)
    found: list[GameResult] = []
    try:
        with one_blas_thread():
            _search(prepared, options, count, random, workers, found)
    except KeyboardInterrupt:
        if found:
            raise SearchInterrupted(sorted(found, key=_total)) from None
        raise
    return sorted(found, key=_total)


def _search(
    game: PreparedGame,
    options: Options,
    starts: int,
    random: np.random.Generator,
    workers: Workers,
    found: list[GameResult],
) -> None:
    """Play from other orders, from players' claims and from random plans, and add to `found`."""
    orders = itertools.islice(_orders(options.order), max(2, starts // 3))
    waiting = [_Start(game.opening, order, game.unplanned) for order in orders]
    while starts:
        batch = waiting[: ROUNDS.batch - 1]
        waiting = waiting[ROUNDS.batch - 1 :]
        batch += [_random_start(game, random) for _ in range(ROUNDS.batch - len(batch))]
        batch = batch[:starts]
        starts -= len(batch)
        for result, optima in workers.map(_played, [(game, options, start) for start in batch]):
            if result.equilibrium and _admit(game, found, result):
                waiting = sorted(waiting + _claims(game, result.plans, optima), key=lambda one: one.rank)


def _played(game: PreparedGame, options: Options, start: _Start) -> tuple[GameResult, list[Plan]]:
    """The result from one start, and the other local optima that the players have there."""
    rules = NashRules(game, dataclasses.replace(options, order=start.order), Workers(1))
    stop, found = play_and_test(rules, start.plans, start.unplanned)
    optima = [plan for one in (found or {}).values() for plan in one.optima]
    return verdict.result(rules, stop, found), optima


def _orders(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Every order of play, in such a sequence that each player soon goes first."""
    for rest in itertools.permutations(names[1:]):
        order = (names[0], *rest)
        yield from (order[shift:] + order[:shift] for shift in range(len(order)))


def _claims(game: PreparedGame, plans: Plans, optima: list[Plan]) -> list[_Start]:
    """Starts in which one player heads for another of its local optima, and the others answer first."""
    seen = [game.motions(plans)]
    starts = []
    for optimum in sorted(optima, key=lambda plan: plan.cost - plans[plan.name].cost):
        name = optimum.name
        motions = game.motions(plans | {name: optimum})
        if all(distance(one, motions, game.scales) > ROUNDS.same_plans for one in seen):
            seen.append(motions)
            order = (*(other for other in plans if other != name), name)
            for rank, share in enumerate(ROUNDS.claims, 1):
                starts.append(_Start(plans | {name: _between(plans[name], optimum, share)}, order, (), rank))
    return starts


@np.errstate(all="ignore")
def _random_start(game: PreparedGame, random: np.random.Generator) -> _Start:
    plans = dict(game.opening)
    names = list(game.players)
    for name, player in game.players.items():
        problem = player.facing(game.motions(game.opening))
        durations = trial_durations(problem, 3)
        seed = int(random.integers(2**32))
        for variables in itertools.islice(endless_rollouts(problem, durations, seed), 1):
            plans[name] = as_plan(problem, variables)
    return _Start(plans, tuple(names[index] for index in random.permutation(len(names))))


def _admit(game: PreparedGame, found: list[GameResult], result: GameResult) -> bool:
    """Add an equilibrium, or let it stand for its family if it is cheaper. Say whether the family is new."""
    for index, known in enumerate(found):
        if _one_family(game, known, result):
            if _total(result) < _total(known) - result.tolerance * abs(_total(known)):
                found[index] = result
            return False
    found.append(result)
    return True


def _one_family(game: PreparedGame, one: GameResult, other: GameResult) -> bool:
    ends = game.motions(one.plans), game.motions(other.plans)
    ranges = ranges_of(game.scales, *ends)
    gap = difference(*ends, ranges)
    if abs(gap).max() < ROUNDS.same_plans:
        return True
    between = {name: _between(plan, other.plans[name], ROUNDS.between) for name, plan in one.plans.items()}
    motions = game.motions(between)
    for name, player in game.players.items():
        motions |= game.motions({name: response(player, motions, between[name], one.tolerance, False)})
    moved = difference(game.motions(between), motions, ranges)
    return bool(np.linalg.norm(moved) < ROUNDS.stays * np.linalg.norm(gap))


def _between(one: Plan, other: Plan, share: float) -> Plan:
    """A plan part of the way to another. It has not been flown, so nothing is known of it."""
    shares = max(one.time / one.duration, other.time / other.duration, key=len)
    ends = []
    for plan in (one, other):
        times = shares * plan.duration
        ends.append((times, *plan.track().motion(times)[:2], plan.control_at(times)))
    time, state, rate, control = ((1 - share) * first + share * second for first, second in zip(*ends))
    chosen = {
        key: (1 - share) * value + share * other.parameters[key] for key, value in one.parameters.items()
    }
    return Plan(one.name, "iteration_limit", time, state, control, rate, np.nan, parameters=chosen)


def _total(result: GameResult) -> float:
    return sum(result.costs.values())
