"""What solving a game gives back. Results are data; files and pictures are made from them elsewhere."""

import html
from dataclasses import dataclass
from typing import Literal

from counterplay.games import wording
from counterplay.games.guarding import GuardingGame
from counterplay.optimize.plan import Plan

Side = Literal["evader", "pursuers"]
Stop = Literal["converged", "cycle", "diverged", "stalled", "round_limit", "interrupted"]


@dataclass(frozen=True)
class Verdict:
    winner: Literal["evader", "pursuers", "undecided"]
    strength: Literal["proved", "searched", "local"]  # always "local" when undecided
    round: int | None  # in which the deciding record was made
    reason: str


@dataclass(frozen=True)
class Round:
    """The pursuers answer the evader's plan of the round before, and then the evader answers them."""

    number: int  # from 1
    pursuers: tuple[Plan, ...]
    evader: Plan
    change: float  # the Frobenius norm of the change in the evader's states
    records: tuple[Side, ...]  # "evader": its plan of the round before; "pursuers": this round's plans


@dataclass(frozen=True)
class Pass:
    """The closest approach between the evader's plan and one pursuer's."""

    pursuer: str
    time: float
    distance: float


@dataclass(frozen=True)
class GuidedRun:
    """One side flew a guidance law against the other's plan."""

    pursuer: str
    law: str
    ratio: float
    closest: float
    captured: bool
    time: float  # of the closest approach
    guided: Side  # who flew the law


class _Summarised:
    def summary(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary()[0]}>"

    def __str__(self) -> str:
        return "\n".join(self.summary())

    def _repr_html_(self) -> str:
        headline, *facts = (html.escape(line).replace("$", "<span>$</span>") for line in self.summary())
        items = "".join(f"<li>{fact}</li>" for fact in facts)
        return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{headline}</strong><ul>{items}</ul></div>'


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Summarised):
    """A solved guarding game."""

    game: GuardingGame
    verdict: Verdict
    evader: Plan  # with `pursuers`: the winner's record and the loser's best answer, else the last round
    pursuers: tuple[Plan, ...]
    passes: tuple[Pass, ...]  # between those plans, one for each pursuer
    opening: Plan  # the evader's plan when unopposed, which the first round answers
    rounds: tuple[Round, ...]
    stop: Stop  # why the rounds ended
    converged_round: int | None
    counter: Plan | None = None  # a plan that beats the winner's
    audited: bool = False  # whether the audit's search ran
    safe_until: float | None = None  # no pursuer can touch the winning evader's plan before this time
    guidance: tuple[GuidedRun, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def arrival(self) -> float | None:
        """When a winning evader reaches the asset."""
        return self.evader.duration if self.verdict.winner == "evader" else None

    @property
    def closest(self) -> Pass:
        return min(self.passes, key=lambda one: one.distance)

    def summary(self) -> list[str]:
        """A headline, then the facts behind it, in plain sentences."""
        return wording.guarding(self)


@dataclass(frozen=True)
class Layout:
    """What a saved general game keeps of a player, in place of its code."""

    position: tuple[int, ...]  # empty if the player names none
    states: tuple[str, ...]  # labels, each "name" or "name [unit]"
    controls: tuple[str, ...]


@dataclass(frozen=True)
class GameRound:
    number: int  # from 1
    plans: dict[str, Plan]
    change: float  # the largest change in a state, as a share of that state's range


@dataclass(frozen=True, eq=False, repr=False)
class GameResult(_Summarised):
    """A solved general game."""

    status: Literal[
        "equilibrium", "cycle", "diverged", "round_limit", "infeasible", "unverified", "interrupted"
    ]
    reason: str
    plans: dict[str, Plan]  # each with its cost and status against the others' final plans
    gains: dict[str, float | None]  # what each could save by deviating alone; None if no solve could tell
    tolerance: float  # on a gain, as a share of the size of the player's cost
    rate: float | None  # the factor by which the change shrank each round, towards the end
    rounds: tuple[GameRound, ...]
    layouts: dict[str, Layout]
    min_distance: float | None = None

    @property
    def equilibrium(self) -> bool:
        return self.status == "equilibrium"

    @property
    def costs(self) -> dict[str, float]:
        return {name: plan.cost for name, plan in self.plans.items()}

    def summary(self) -> list[str]:
        """A headline, then the facts behind it, in plain sentences."""
        return wording.general(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` holds the finished rounds, and claims no winner."""

    def __init__(self, result: Result | GameResult) -> None:
        super().__init__()
        self.result = result
