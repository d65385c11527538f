"""Solve a general game: play until the plans settle, test them, and play on if anyone can do better."""

import warnings
from collections.abc import Callable, Collection

from counterplay.core import checks, clock
from counterplay.core.threads import one_blas_thread
from counterplay.core.workers import Workers
from counterplay.errors import CounterplayWarning, InputError
from counterplay.games.loop import Plans, iterate_best_responses
from counterplay.games.result import Interrupted, Stop
from counterplay.nash import verdict
from counterplay.nash.best_response.deviation import Deviation
from counterplay.nash.best_response.rules import NashRules
from counterplay.nash.feedback.solve import check_feedback, solve_feedback
from counterplay.nash.game import Game
from counterplay.nash.joint import why_not_jointly
from counterplay.nash.motions import motions_of
from counterplay.nash.options import Options
from counterplay.nash.prepared import PreparedGame, layouts_of
from counterplay.nash.result import GameResult, GameRound
from counterplay.nash.tuning import ROUNDS
from counterplay.ocp.plan import unsolved


def solve_general(
    game: Game,
    *,
    jobs: int | None = None,
    on_round: Callable[[GameRound], object] | None = None,
    **given: object,
) -> GameResult:
    """Seek a Nash equilibrium. `given` holds fields of `Options`. Any limit that the `clock` has holds."""
    options = Options.of(game, given)
    if on_round is not None:
        checks.function(on_round, "on_round")
    workers = Workers(jobs, __name__)
    if options.information == "feedback":
        check_feedback(game)
    rounds: list[GameRound] = []

    def record(played: GameRound) -> None:
        rounds.append(played)
        if on_round:
            on_round(played)

    try:
        with one_blas_thread():  # SciPy's may have been loaded only with this module
            return _solve(game, options, workers, record)
    except clock.OutOfTime as stop:
        return _cut_short(game, options, rounds, stop.work)


@clock.doing("the rounds")
def _solve(
    game: Game, options: Options, workers: Workers, on_round: Callable[[GameRound], object]
) -> GameResult:
    with clock.doing("the tracing of the functions"):
        prepared = PreparedGame.of(game, options)
    check_moves(game, prepared, options)
    solve = solve_feedback if options.information == "feedback" else _solve_open_loop
    result = solve(prepared, options, workers, on_round)
    for name, player in prepared.players.items():
        for line in player.facing(motions_of(result.plans)).table_warnings(result.plans[name]):
            warnings.warn(line, CounterplayWarning, stacklevel=5)
    return result


def _cut_short(game: Game, options: Options, rounds: list[GameRound], work: str) -> GameResult:
    """The last finished round. It calls none of the game's functions."""
    plans = {}
    for name in game.players:
        player = game.stated(name)
        plans[name] = unsolved(
            name, player.plainest_start(), player.control_bounds, game.duration_of(name)[1]
        )
    return GameResult(
        status="time_limit",
        reason=verdict.reason("time_limit", [], len(rounds), options),
        plans=rounds[-1].plans if rounds else plans,
        gains=dict.fromkeys(plans),
        tolerance=options.tolerance,
        rate=None,
        rounds=tuple(rounds),
        layouts=layouts_of(game),
        min_distance=game.min_distance,
        information=options.information,
        cut_short=work,
    )


def _solve_open_loop(
    prepared: PreparedGame, options: Options, workers: Workers, on_round: Callable[[GameRound], object] | None
) -> GameResult:
    rules = NashRules(prepared, options, workers, on_round)
    try:
        return verdict.result(rules, *play_and_test(rules, prepared.opening, prepared.unplanned))
    except KeyboardInterrupt:
        raise Interrupted(verdict.interrupted(rules)) from None


def check_moves(game: Game, prepared: PreparedGame, options: Options) -> None:
    """Refuse `moves="joint"` for a game that the joint step cannot take."""
    if options.moves == "joint" and (obstacle := why_not_jointly(game, prepared)):
        raise InputError(f'a joint step {obstacle}; use "in_turn" or "simultaneous"', "moves")


def play_and_test(
    rules: NashRules, plans: Plans, unplanned: Collection[str]
) -> tuple[Stop, dict[str, Deviation] | None]:
    """Play from these plans. Return why the play ended, and what each player could then gain if tested."""
    options = rules.options
    # Players who move at once can mirror each other for ever. If one alone moves, that ends.
    may_break_tie = options.moves == "simultaneous" and options.damping == "auto"
    departures: list[tuple[Plans, float]] = []  # settled plans that someone left, and by how far
    cycled = False
    reorderings = 0
    rules.resume_from(plans, unplanned)
    refined_stop = None
    while True:
        stop = refined_stop or _settle(rules, options.moves == "joint")
        plans = rules.plans
        out_of_rounds = len(rules.rounds) == options.rounds
        stuck = [name for name, plan in plans.items() if not plan.feasible]
        may_reorder = (
            stop in ("converged", "stalled") and reorderings < ROUNDS.reorderings and not out_of_rounds
        )
        if stuck and may_reorder and rules.promote(stuck):
            reorderings += 1
            refined_stop = None
            continue
        if not options.test or rules.exploded:
            return stop, None

        deviations = rules.deviations(plans)
        keenest = max(deviations.values(), key=lambda one: one.share)
        better = keenest.better
        # More nodes make every solve dearer, so they wait until the plans have passed on few.
        passed = stop == "converged" and not (better or stuck)
        may_refine = passed and not options.nodes and not refined_stop
        refined_stop = _settle_on_finer_meshes(rules) if may_refine else None
        if refined_stop:
            continue
        if better and rules.game.players[better.name].runs_away(better):
            return "diverged", deviations

        may_go_on = stop in ("converged", "stalled") or (stop == "cycle" and may_break_tie and not cycled)
        returned = any(rules.change(earlier, plans) <= ROUNDS.returned * leap for earlier, leap in departures)
        if returned and rules.joined and better and not out_of_rounds:
            # Newton's method is drawn to any stationary point, which best responses may well leave.
            rules.may_join = False
            departures.clear()
            returned = False
        cycled = cycled or returned or stop == "cycle"
        if better is None or out_of_rounds or returned or not may_go_on:
            if cycled and stop != "diverged":
                stop = "cycle"
            return stop, deviations

        deviated = plans | {better.name: better}
        departures.append((plans, rules.change(plans, deviated)))
        hints = {name: one.better for name, one in deviations.items() if one.better and one is not keenest}
        rules.resume_from(deviated, hints=hints)


def _settle(rules: NashRules, jointly: bool) -> Stop:
    """Play until the plans have settled, or will not. If `jointly`, begin with a joint step."""
    options = rules.options
    while True:
        stop: Stop = "converged"
        if not (jointly and rules.move_jointly()):
            stop = iterate_best_responses(rules, rules.plans, options.rounds - len(rules.rounds))
        if stop == "converged" and not options.nodes:
            rules.polish()
        if stop != "cycle" or not rules.accelerating or len(rules.rounds) == options.rounds:
            return stop


def _settle_on_finer_meshes(rules: NashRules) -> Stop | None:
    """Settle again for as long as some player would gain on more nodes; None if none would at first."""
    options = rules.options
    stop = None
    while stop in (None, "converged") and len(rules.rounds) < options.rounds and rules.refine():
        jointly = rules.joined
        rules.resume_from(rules.plans)
        stop = _settle(rules, jointly)
    return stop
