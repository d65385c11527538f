"""Solve a guarding game, by one method after another (docs/verdicts.md)."""

from collections.abc import Callable

from counterplay.autodiff.lanes import on_threads
from counterplay.core import checks, clock
from counterplay.core.threads import one_blas_thread
from counterplay.core.workers import Workers
from counterplay.errors import InputError
from counterplay.games.result import Interrupted
from counterplay.guarding import guided
from counterplay.guarding.game import GuardingGame
from counterplay.guarding.methods.decision import Decision, Method, Solve, unsolved_plan
from counterplay.guarding.methods.policy_search import by_policy_search
from counterplay.guarding.methods.proofs import by_proof
from counterplay.guarding.methods.rounds import by_rounds
from counterplay.guarding.methods.value import by_value_function
from counterplay.guarding.passes import Pass
from counterplay.guarding.problems import Problems
from counterplay.guarding.proofs.hindrances import why_unproved
from counterplay.guarding.records import Round, Verdict
from counterplay.guarding.result import Result
from counterplay.guarding.rounds.opening import opening_plan, shared_opening_plan
from counterplay.guarding.search.attack import SearchProgress
from counterplay.guarding.top_speed import check_top_speed
from counterplay.simulate.laws import Laws

# The order of verdicts. The first that is more than local ends the solve.
METHODS: tuple[Method, ...] = (by_proof, by_value_function, by_rounds, by_policy_search)


def solve_guarding(
    game: GuardingGame,
    *,
    jobs: int | None = None,
    on_round: Callable[[Round], object] | None = None,
    laws: Laws = None,
    react: bool = False,
    on_search: Callable[[SearchProgress], object] | None = None,
) -> Result:
    """`cp.solve` for a guarding game, within any limit that the `clock` has."""
    if on_round is not None:
        checks.function(on_round, "on_round")
    if on_search is not None:
        checks.function(on_search, "on_search")
    if not isinstance(react, bool):
        raise InputError(f"found {react!r}; expected True or False", "react")
    if react and not game.solver.audit:
        raise InputError("needs the audit, which is turned off", "react")
    guided.check_laws(game, laws)
    problems = Problems(game)
    opening = unsolved_plan(game, game.evader, game.asset.deadline)
    return _solved(Solve(problems, Workers(jobs, __name__), opening, laws, react, on_round, on_search, jobs))


@one_blas_thread()
def solve_in_study(game: GuardingGame) -> Result:
    """In this process, without the work that a study would repeat or throw away."""
    opening = unsolved_plan(game, game.evader, game.asset.deadline)
    return _solved(Solve(Problems(game), Workers(1), opening, jobs=1, in_study=True))


def _solved(solve: Solve) -> Result:
    try:
        with clock.doing("the evader's opening plan"):
            solve.opening = (shared_opening_plan if solve.in_study else opening_plan)(solve.problems)
            check_top_speed(solve.game, [solve.opening])
        return _checked_result(solve, _decide(solve))
    except clock.OutOfTime as stop:
        return _cut_short(solve, stop.work)
    except KeyboardInterrupt:
        if not solve.rounds:
            raise
        solve.stop = "interrupted"
        solve.converged_round = None
        decision = Decision.undecided(solve.rounds[-1], "The solve was interrupted before it ended.")
        raise Interrupted(_result(solve, decision)) from None


def _decide(solve: Solve) -> Decision:
    decision = None
    for method in METHODS:
        with on_threads(solve.workers.threads):
            decision = method(solve, decision) or decision
        solve.standing = decision
        if decision and decision.verdict.strength != "local":
            break
    assert decision  # the rounds always give one
    return decision


@clock.doing("the last checks of the plans")
def _checked_result(solve: Solve, decision: Decision) -> Result:
    problems = solve.problems
    reported = [decision.evader, *decision.pursuers, *filter(None, [decision.counter])]
    earlier = [plan for one in solve.rounds for plan in (*one.pursuers, one.evader)]
    check_top_speed(solve.game, [*reported, *earlier])
    warnings = [line for plan in reported for line in problems.table_warnings(plan)]
    decision = decision._replace(warnings=tuple(dict.fromkeys([*warnings, *decision.warnings])))
    unproved = None
    if not decision.proof:
        unproved = why_unproved(problems, solve.opening, decision.verdict.winner, solve.lost_proofs)
    return _result(solve, decision, unproved)


def _cut_short(solve: Solve, work: str) -> Result:
    """The best decision that was reached in time."""
    if solve.stop == "interrupted":
        solve.stop = "time_limit"
    verdict = Verdict("undecided", "local", None, "The time ran out before any method had decided.")
    decision = solve.standing or Decision(verdict, solve.opening, solve.unanswered(), {})
    return _result(solve, decision, cut_short=work)


def _result(
    solve: Solve, decision: Decision, unproved: str | None = None, cut_short: str | None = None
) -> Result:
    """It calls none of the models' functions."""
    times, distances = solve.problems.closest(decision.evader, decision.pursuers)
    names = [plan.name for plan in decision.pursuers]
    return Result(
        game=solve.game,
        passes=tuple(map(Pass, names, times.tolist(), distances.tolist())),
        opening=solve.opening,
        rounds=tuple(solve.rounds),
        stop=solve.stop,
        converged_round=solve.converged_round,
        unproved=unproved,
        cut_short=cut_short,
        **decision._asdict(),
    )
