"""Solve a game of either kind."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, Literal, overload

from counterplay.core import clock
from counterplay.core.threads import one_blas_thread
from counterplay.errors import InputError
from counterplay.guarding.game import GuardingGame
from counterplay.guarding.records import Round
from counterplay.guarding.result import Result
from counterplay.guarding.search.attack import SearchProgress
from counterplay.guarding.solve import solve_guarding
from counterplay.guarding.teams.game import TeamGame
from counterplay.guarding.teams.result import TeamResult
from counterplay.guarding.teams.solve import solve_team
from counterplay.nash.result import GameResult, GameRound
from counterplay.simulate.laws import Laws

if TYPE_CHECKING:
    from counterplay.nash.game import Game


class _Omitted(Enum):
    """Marks an option that the caller left out, which None cannot: it is a value of some."""

    OPTION = "omitted"

    def __repr__(self) -> str:
        return "..."


@overload
def solve(
    game: GuardingGame,
    *,
    jobs: int | None = None,
    time_limit: float | None = None,
    on_round: Callable[[Round], object] | None = None,
    laws: Laws = None,
    react: bool = False,
    on_search: Callable[[SearchProgress], object] | None = None,
) -> Result: ...
@overload
def solve(
    game: TeamGame, *, jobs: int | None = None, time_limit: float | None = None, react: bool = False
) -> TeamResult: ...
@overload
def solve(
    game: "Game",
    *,
    jobs: int | None = None,
    time_limit: float | None = None,
    on_round: Callable[[GameRound], object] | None = None,
    nodes: int | None = ...,
    rounds: int = ...,
    tolerance: float = ...,
    moves: Literal["in_turn", "simultaneous", "joint"] = ...,
    order: Sequence[str] | None = ...,
    damping: Literal["auto"] | float = ...,
    guesses: int = ...,
    derivatives: Literal["analytic", "finite"] = ...,
    information: Literal["open_loop", "feedback"] = ...,
    test: bool = ...,
) -> GameResult: ...
def solve(
    game: "GuardingGame | TeamGame | Game",
    *,
    jobs: int | None = None,
    time_limit: float | None = None,
    on_round: Callable[..., object] | None = None,
    laws: Laws | _Omitted = _Omitted.OPTION,
    react: bool | _Omitted = _Omitted.OPTION,
    on_search: Callable[[SearchProgress], object] | _Omitted | None = _Omitted.OPTION,
    nodes: int | _Omitted | None = _Omitted.OPTION,
    rounds: int | _Omitted = _Omitted.OPTION,
    tolerance: float | _Omitted = _Omitted.OPTION,
    moves: Literal["in_turn", "simultaneous", "joint"] | _Omitted = _Omitted.OPTION,
    order: Sequence[str] | _Omitted | None = _Omitted.OPTION,
    damping: Literal["auto"] | float | _Omitted = _Omitted.OPTION,
    guesses: int | _Omitted = _Omitted.OPTION,
    derivatives: Literal["analytic", "finite"] | _Omitted = _Omitted.OPTION,
    information: Literal["open_loop", "feedback"] | _Omitted = _Omitted.OPTION,
    test: bool | _Omitted = _Omitted.OPTION,
    **unknown: object,
) -> Result | TeamResult | GameResult:
    """Play a `GuardingGame` or a general `Game` by iterative best response.

    A guarding game takes `jobs`, `on_round`, `laws`, `react` and `on_search`, and keeps its other settings
    in `game.solver`. A general game takes every option but the last three of those. A `TeamGame` takes
    `jobs` and `react`, and is solved by the games of one evader at a time. All take `time_limit`.

    Args:
        game: The game. `cp.load` reads a guarding game from a scenario.
        jobs: The number of processes, automatic by default. It never changes the result.
        time_limit: In seconds. The solve then ends within a second, with the best verdict so far. The
            result's `cut_short` names the work that was left unfinished, and nothing is claimed of that.
        on_round: Called with each finished round.
        laws: Guidance laws to fly against the winner, besides PN and APN: a function
            `law(r, v, a, x, t)`, a list of them, or a mapping from names to them.
        react: Whether to search for a winning policy also where the evader's win is only local. The
            verdict stays; the outcome is in the result's `reacting_winner` and `attacks`. In a team game,
            whether to attack the claims that rest on a value function, which makes them `searched`.
        on_search: Called after each batch of flights in the search for a policy, with its `side`, `stage`
            and `flights` so far.
        nodes: The number of nodes in each plan. By default the solver chooses.
        rounds: The most rounds to play; 60 by default, and 300 for feedback.
        tolerance: The most that a player may gain by deviating from an equilibrium, as a share of the
            size of its cost; 1e-3 by default.
        moves: Whether the players move "in_turn", the default, or are "simultaneous"; or "joint" for
            one Newton step on all their conditions, which gives the variational equilibrium.
        order: Every player's name, in the order of their turns. By default the game's order.
        damping: The share of the old plans that each round keeps, below 1; or "auto", the default.
        guesses: The number of initial guesses from which each player's gain is sought, besides its own
            plan; 4 by default.
        derivatives: "analytic", the default, or "finite" for finite differences.
        information: "open_loop", the default, for plans that are fixed at the start; or "feedback" for
            policies that react to the state, which the result's `strategy` then holds.
        test: Whether each player seeks a gain at the end; True by default. Without that test, no result
            is called an equilibrium.
        **unknown: Refused, with an error that lists the options.

    Returns:
        A `Result` for a guarding game: read its `verdict` first. A `GameResult` for a general game:
        read its `status` first. A `TeamResult` for a team game: read its `arrivals` and `strength` first.

    Raises:
        InputError: An option is unknown, is for the other kind of game, or has a bad value.
        Interrupted: On Ctrl-C. It holds the finished rounds.

    Example:
        >>> import counterplay as cp
        >>> result = cp.solve(cp.load("isaacs"))
        >>> result.verdict.winner
        'evader'
    """
    options = dict(locals())  # the arguments, as no other name is bound yet
    del options["game"], options["time_limit"]
    options |= options.pop("unknown")
    # Each kind of game checks its own options, so these may still be any values.
    given = {key: value for key, value in options.items() if value is not _Omitted.OPTION}
    with clock.limited(clock.checked_limit(time_limit)), one_blas_thread():
        return _solve(game, given)


def _solve(game: object, given: dict[str, Any]) -> Result | TeamResult | GameResult:
    if isinstance(game, GuardingGame):
        misplaced = given.keys() - {"jobs", "on_round", "laws", "react", "on_search"}
        if misplaced:
            raise InputError(
                "a guarding game takes only jobs, time_limit, on_round, laws, react and on_search here; "
                "its other settings are in the game, as in "
                "dataclasses.replace(game, solver=cp.Settings(nodes=60))",
                min(misplaced),
            )
        return solve_guarding(game, **given)
    if isinstance(game, TeamGame):
        if misplaced := {key for key in given.keys() - {"jobs", "react"} if given[key] is not None}:
            raise InputError(
                "a team game takes only jobs, time_limit and react here; its other settings are in the game",
                min(misplaced),
            )
        return solve_team(game, jobs=given["jobs"], react=given.get("react", False))

    from counterplay.nash.game import Game
    from counterplay.nash.solve import solve_general

    if isinstance(game, Game):
        return solve_general(game, **given)
    cause = "expected a GuardingGame or a Game; cp.load reads a scenario, and cp.optimize solves a Problem"
    raise InputError(f"found {type(game).__name__}; {cause}", "game")
