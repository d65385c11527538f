"""Solve a game of either kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

from counterplay.errors import InputError
from counterplay.games import guided
from counterplay.games.audit import Finding, audit
from counterplay.games.guarding import GuardingGame
from counterplay.games.loop import play
from counterplay.games.problems import Problems
from counterplay.games.results import GameResult, Interrupted, Pass, Result, Round, Stop
from counterplay.games.rounds import Guarding
from counterplay.games.verdict import Outcome, decide
from counterplay.games.workers import Workers

if TYPE_CHECKING:
    from counterplay.games.nash.game import Game


@overload
def solve(game: GuardingGame, **options: Any) -> Result: ...
@overload
def solve(game: "Game", **options: Any) -> GameResult: ...
def solve(game: Any, **options: Any) -> Result | GameResult:
    """Play a `GuardingGame` or a general `Game` by iterative best response.

    For both, `jobs` is the number of processes (automatic by default; it never changes the result) and
    `on_round` is called with each finished round. A guarding game also takes `laws`, guidance laws of
    one's own, and keeps its other settings in `game.solver`. Ctrl-C raises `Interrupted`, which holds the
    finished rounds.
    """
    if isinstance(game, GuardingGame):
        for key in sorted(options.keys() - {"jobs", "on_round", "laws"}):
            cause = (
                "a guarding game takes only jobs, on_round and laws here; its other settings are in the game"
            )
            raise InputError(f"{cause}, as in dataclasses.replace(game, solver=cp.Settings(nodes=60))", key)
        return _solve_guarding(game, **options)

    from counterplay.games.nash.game import Game
    from counterplay.games.nash.solve import solve_general

    if isinstance(game, Game):
        return solve_general(game, **options)
    cause = "expected a GuardingGame or a Game; cp.load reads a scenario, and cp.optimize solves a Problem"
    raise InputError(f"found {type(game).__name__}; {cause}", "game")


def _solve_guarding(
    game: GuardingGame,
    *,
    jobs: int | None = None,
    on_round: Callable[[Round], None] | None = None,
    laws: Any = None,
) -> Result:
    guided.check_laws(game, laws)
    workers, problems, settings = Workers(jobs), Problems(game), game.solver
    match = Guarding(problems, workers, on_round)
    plans = {game.evader.name: match.opening}
    try:
        while True:
            stop = play(match, plans, settings.rounds - len(match.rounds))
            outcome = decide(match, stop)
            runs = guided.runs(game, outcome.evader, outcome.pursuers, outcome.verdict.winner, laws)
            finding = audit(problems, outcome, runs, workers)
            if finding.counter and not outcome.opposed:  # the search found the way in that the opening missed
                match = Guarding(problems, workers, on_round, finding.counter)
                plans = {game.evader.name: match.opening}
            elif finding.counter and settings.feedback:
                match.refuted.add(outcome.evader if outcome.verdict.winner == "evader" else outcome.pursuers)
                plans = {plan.name: plan for plan in (outcome.evader, *outcome.pursuers, finding.counter)}
            else:
                break
    except KeyboardInterrupt:
        if not match.rounds:
            raise
        raise Interrupted(_result(match, "interrupted", decide(match, "interrupted"), Finding())) from None
    return replace(_result(match, stop, outcome, finding), guidance=runs)


def _result(match: Guarding, stop: Stop, outcome: Outcome, finding: Finding) -> Result:
    verdict, evader, pursuers, _ = outcome
    times, distances = match.closest(evader, pursuers)
    moving = [one.number for one in match.rounds if one.change >= match.game.solver.tolerance]
    final = [evader, *pursuers, *filter(None, [finding.counter])]
    return Result(
        match.game,
        replace(verdict, strength=finding.strength),
        evader,
        pursuers,
        tuple(map(Pass, (plan.name for plan in pursuers), times.tolist(), distances.tolist())),
        match.opening,
        tuple(match.rounds),
        stop,
        min(max(moving, default=0) + 1, len(match.rounds)) if stop == "converged" else None,
        finding.counter,
        finding.searched,
        finding.safe_until,
        warnings=tuple(dict.fromkeys(line for plan in final for line in match.problems.strays(plan))),
    )
