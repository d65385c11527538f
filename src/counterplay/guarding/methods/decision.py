"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from counterplay.core import clock
from counterplay.core.workers import Workers
from counterplay.games.result import Stop
from counterplay.guarding import guided
from counterplay.guarding.game import Body, GuardingGame
from counterplay.guarding.problems import Problems
from counterplay.guarding.records import GuidedRun, Proof, ProofKind, Round, Verdict
from counterplay.guarding.result import Strategy
from counterplay.guarding.search.attack import Attack, SearchProgress
from counterplay.guarding.teams.game import AnyGuarding
from counterplay.ocp.plan import Plan, unsolved
from counterplay.simulate.laws import Laws


@dataclass
class Solve:
    """One call of `cp.solve`: its options, and the play that its methods share."""

    problems: Problems
    workers: Workers
    opening: Plan
    laws: Laws = None
    react: bool = False
    on_round: Callable[[Round], object] | None = None
    on_search: Callable[[SearchProgress], object] | None = None
    jobs: int | None = None
    in_study: bool = False  # which keeps no guidance runs, and has them flown only for an audit
    rounds: list[Round] = field(default_factory=list)
    stop: Stop = "interrupted"  # until the rounds end in another way
    converged_round: int | None = None
    lost_proofs: list[ProofKind] = field(default_factory=list)  # whose strategies failed when flown
    standing: "Decision | None" = None  # the best so far, which is the answer if the time runs out

    @property
    def game(self) -> GuardingGame:
        return self.problems.game

    def unanswered(self) -> tuple[Plan, ...]:
        """What stands for the pursuers' plans before they have any."""
        return tuple(unsolved_plan(self.game, body, self.opening.duration) for body in self.game.pursuers)

    def add_round(self, played: Round) -> None:
        self.rounds.append(played)
        if self.on_round:
            self.on_round(played)


def unsolved_plan(game: AnyGuarding, body: Body, duration: float) -> Plan:
    """What stands for a body's plan if the time ran out before it had any."""
    return unsolved(body.name, body.start, game.model(body).control_bounds, duration)


class Decision(NamedTuple):
    """A verdict, the plans that show it, and what it rests on. The fields are those of a `Result`."""

    verdict: Verdict
    evader: Plan
    pursuers: tuple[Plan, ...]
    strategy: Strategy
    proof: Proof | None = None
    counter: Plan | None = None
    audited: bool = False
    safe_until: float | None = None
    guidance: tuple[GuidedRun, ...] = ()
    attacks: tuple[Attack, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def undecided(cls, last: Round, reason: str) -> "Decision":
        """No winner, shown by the last round."""
        return cls(Verdict("undecided", "local", None, reason), last.evader, last.pursuers, {})

    def with_guidance(self, solve: Solve) -> "Decision":
        """With the winner's plans flown against guidance laws, unless the verdict rests on no plan."""
        if solve.laws is None and not all(isinstance(one, Plan) for one in self.strategy.values()):
            return self
        if solve.in_study and self.proof:
            return self
        solve.standing = self
        with clock.doing("the flights against guidance laws"):
            runs = guided.runs(solve.game, self.evader, self.pursuers, self.verdict.winner, solve.laws)
        return self._replace(guidance=runs)


# From the best decision of the methods before it, a better one; or None if it has nothing to add.
Method: TypeAlias = Callable[[Solve, Decision | None], Decision | None]
