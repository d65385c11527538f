"""What a study keeps of one game, and the work that finds it."""

import math
import pickle
import time
import traceback
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, get_args

from counterplay.core import checks
from counterplay.core.units import UNITS
from counterplay.errors import InputError
from counterplay.files.scenario.build import build_game
from counterplay.files.scenario.schema_types import Document
from counterplay.files.scenario.user_models import Library, load_models
from counterplay.guarding.teams.game import AnyGuarding, TeamGame
from counterplay.studies.user_code import pack

Winner = Literal["evader", "pursuers", "undecided", "failed"]
WINNERS: tuple[Winner, ...] = get_args(Winner)
CAPTURED = "plan_captured"  # the column that sets some of the evader's wins apart


@dataclass(frozen=True, slots=True)
class GameOutcome:
    """What a study keeps of one game. The fields are keys of `games.jsonl` and columns of `sweep.csv`.

    Attributes:
        winner: The verdict's, or "failed" if the game was invalid, crashed or timed out.
        strength: The verdict's; None for an undecided or failed game.
        reason: The verdict's, or the cause of the failure.
        arrival: When a winning evader reaches the asset, in seconds.
        closest: The closest pass between the final plans, in the scenario's units.
        rounds: How many rounds were played.
        seconds: How long solving took.
        counter: When a plan that beats the winner's ends, if the audit found one.
        warnings: The result's, joined by spaces.
        proof: The kind of proof, if the verdict has one.
        margin: What that proof leaves the winner to spare.
        margin_unit: The scenario's unit of length, or "s" if the margin is a time.
        plan_captured: As the result's. It is None for a failed game, and for one that was stored without
            this key, unless its `counter` shows that it is true.
    """

    winner: Winner
    strength: Literal["proved", "searched", "local"] | None
    reason: str
    arrival: float | None = None
    closest: float | None = None
    rounds: int | None = None
    seconds: float = 0.0
    counter: float | None = None
    warnings: str = ""
    proof: str | None = None
    margin: float | None = None
    margin_unit: str | None = None
    plan_captured: bool | None = None

    def __post_init__(self) -> None:
        if self.winner == "evader" and self.counter is not None:
            checks.settle(self, plan_captured=True)


@dataclass(frozen=True, slots=True)
class TeamGameOutcome(GameOutcome):
    """That of a team game. Its `winner` is "evader" if any is sure to arrive, and "pursuers" if none can.

    Attributes:
        least: The fewest evaders that arrive under best play. The `strength` is that of this range.
        most: The most that do.
        proved_least: Likewise, by proofs alone.
        proved_most: Likewise.
    """

    least: int | None = None
    most: int | None = None
    proved_least: int | None = None
    proved_most: int | None = None


def failure(cause: str, seconds: float = 0.0) -> GameOutcome:
    return GameOutcome("failed", None, cause[:2_000], seconds=round(seconds, 3))


def failure_from(error: BaseException, seconds: float = 0.0) -> GameOutcome:
    if isinstance(error, InputError):
        return failure(f"Invalid: {error}", seconds)
    return failure(f"Error: {traceback.format_exception_only(error)[0].strip()}", seconds)


def play(document: Document, library: bytes) -> GameOutcome:
    """Solve the game in a document. `library` holds the user's models, pickled, or is empty."""
    return solved(build_game(document, _unpacked(library)))


def packed_game(document: Document, library: bytes) -> bytes:
    """The game with its models made, and so with any tables that the user's functions read from disk."""
    return pack(build_game(document, _unpacked(library)))


@lru_cache(maxsize=1)
def _unpacked(library: bytes) -> Library | None:
    """Kept from game to game, as the solver recognises a function that it has traced before."""
    return load_models(pickle.loads(library)) if library else None


def solved(game: AnyGuarding) -> GameOutcome:
    """Solve a game, in this process alone."""
    from counterplay.api.solve import solve
    from counterplay.guarding.solve import solve_in_study

    began = time.perf_counter()
    if isinstance(game, TeamGame):
        team = solve(game, jobs=1)
        least, most = team.arrivals
        return TeamGameOutcome(
            winner="evader" if least else "undecided" if most else "pursuers",
            strength=team.strength,
            reason=team.summary()[0],
            seconds=round(time.perf_counter() - began, 3),
            warnings=" ".join(team.warnings),
            least=least,
            most=most,
            proved_least=team.proved[0],
            proved_most=team.proved[1],
        )
    result = solve_in_study(game)
    verdict = result.verdict
    closest = float(result.closest.distance)
    outcome = GameOutcome(
        winner=verdict.winner,
        strength=None if verdict.winner == "undecided" else verdict.strength,
        reason=verdict.reason,
        arrival=None if result.arrival is None else float(result.arrival),
        closest=closest if math.isfinite(closest) else None,
        rounds=len(result.rounds),
        seconds=round(time.perf_counter() - began, 3),
        counter=None if result.counter is None else float(result.counter.duration),
        warnings=" ".join(result.warnings),
        plan_captured=result.plan_captured,
    )
    proof = result.proof
    if proof is None:
        return outcome
    unit = UNITS[game.units].length if proof.measure == "length" else "s"
    return replace(outcome, proof=proof.kind, margin=float(proof.margin), margin_unit=unit)
