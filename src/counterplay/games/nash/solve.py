"""Solve a general game: play until the plans settle, test them, and play on if anyone can do better."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from counterplay.games.loop import Plans, play
from counterplay.games.nash.deviation import Deviation, deviation
from counterplay.games.nash.game import Game
from counterplay.games.nash.match import NEARLY_SETTLED, NashMatch
from counterplay.games.nash.motions import motions_of
from counterplay.games.nash.options import Options
from counterplay.games.nash.table import Table
from counterplay.games.results import GameResult, GameRound, Interrupted, Stop
from counterplay.games.workers import Workers
from counterplay.models import checks

_GROWING = 1.05  # a rate above this at the round limit is divergence


def solve_general(
    game: Game,
    *,
    jobs: int | None = None,
    on_round: Callable[[GameRound], object] | None = None,
    **options: Any,
) -> GameResult:
    """Seek an open-loop Nash equilibrium by iterative best response. Read the result's `status` first.

    The options are `nodes`, `rounds`, `tolerance`, `moves`, `order`, `damping`, `guesses` and `derivatives`.
    """
    settings = Options.of(game, options)
    if on_round is not None:
        checks.function(on_round, "on_round")
    workers, table = Workers(jobs), Table.of(game, settings)
    unplanned = [name for name, player in game.players.items() if player.guess is None]
    return solve_from(table, settings, table.opening, unplanned, workers, on_round)


def solve_from(
    table: Table,
    options: Options,
    plans: Plans,
    unplanned: Collection[str],
    workers: Workers,
    on_round: Callable[[GameRound], object] | None = None,
) -> GameResult:
    match = NashMatch(table, options, workers, on_round)
    match.begin(plans, unplanned)
    left: list[Plans] = []  # settled plans from which someone has deviated
    try:
        while True:
            stop = play(match, plans, options.rounds - len(match.rounds))
            plans, spent = match.rounds[-1].plans, len(match.rounds) == options.rounds
            if stop == "cycle" and match.damping.active and not spent:
                continue
            motions = motions_of(plans)
            tasks = [
                (table.seats[name], motions, plans[name], options.guesses, options.tolerance)
                for name in plans
            ]
            found = dict(zip(plans, workers.map(deviation, tasks)))
            keenest = max(found.values(), key=lambda one: one.share).better
            if stop != "converged" or keenest is None:
                break
            if spent or any(match.change(earlier, plans) < NEARLY_SETTLED for earlier in left):
                stop = "round_limit" if spent else "cycle"
                break
            left.append(plans)
            plans = plans | {keenest.name: keenest}
            match.begin(plans)
    except KeyboardInterrupt:
        plans = match.rounds[-1].plans if match.rounds else plans
        reason = f"The solve was interrupted after {_rounds(match)}, so these plans have not been tested."
        raise Interrupted(_result(match, "interrupted", reason, plans, dict.fromkeys(plans))) from None
    plans = {name: one.plan for name, one in found.items()}
    return _result(
        match, *_verdict(match, stop, found), plans, {name: one.gain for name, one in found.items()}
    )


def _verdict(match: NashMatch, stop: Stop, found: Mapping[str, Deviation]) -> tuple[Any, str]:
    """The status, and the reason for it."""
    rounds = _rounds(match)
    stuck = [name for name, one in found.items() if not one.plan.feasible and not one.better]
    tempted = any(one.better for one in found.values())
    if stop == "diverged":
        return stop, f"The plans grew without bound within {rounds}; a cost may have no least value."
    if stuck and all(found[name].plan.status == "locally_infeasible" for name in stuck):
        return (
            "infeasible",
            f"After {rounds}, no plan was found for {_listed(stuck)} that meets the constraints against the others' plans.",
        )
    if not tempted and match.rounds[-1].change < NEARLY_SETTLED:
        if unknown := [name for name, one in found.items() if one.gain is None]:
            return (
                "unverified",
                f"The plans settled in {rounds}, but the solves for {_listed(unknown)} gave up, so a better plan may exist.",
            )
        return (
            "equilibrium",
            f"The plans settled in {rounds}, and a search from {match.options.guesses + 1} guesses each found no player a gain over {100 * match.options.tolerance:g}% of its cost.",
        )
    if stop == "cycle":
        return (
            stop,
            f"The best responses went round in a cycle, seen after {rounds}; the game may have no equilibrium in pure strategies.",
        )
    if (match.rate() or 0) > _GROWING and match.rounds[-1].change > NEARLY_SETTLED:
        return "diverged", f"The changes in the plans were still growing after {rounds}."
    return "round_limit", f"The plans had not reached an equilibrium at the limit of {rounds}."


def _result(match: NashMatch, status: Any, reason: str, plans: Plans, gains: dict[str, Any]) -> GameResult:
    table, tolerance, rounds = match.table, match.options.tolerance, tuple(match.rounds)
    return GameResult(
        status, reason, plans, gains, tolerance, match.rate(), rounds, table.layouts, table.min_distance
    )


def _rounds(match: NashMatch) -> str:
    return "1 round" if len(match.rounds) == 1 else f"{len(match.rounds)} rounds"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
