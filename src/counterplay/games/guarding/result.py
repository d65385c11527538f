"""What solving a game gives back. Results are data; files and pictures are made from them elsewhere."""

from dataclasses import dataclass, field
from typing import Literal

from counterplay.games.guarding import summary
from counterplay.games.guarding.game import GuardingGame
from counterplay.games.guarding.passes import Pass, Side
from counterplay.games.guarding.play.attack import Attack
from counterplay.games.guarding.play.policy_base import QuickPolicy
from counterplay.games.guarding.proofs.strategies import Policy
from counterplay.games.result import Stop, Summarised
from counterplay.ocp.plan import Plan

ProofKind = Literal[
    "safe plan", "evasion space", "forced capture", "guard post", "moving post", "out of reach"
]
Strategy = dict[str, Plan | Policy | QuickPolicy]


@dataclass(frozen=True)
class Verdict:
    """Who wins, and how sure that is.

    Attributes:
        winner: "evader", "pursuers" or "undecided".
        strength: "proved" if the winner's strategy wins whatever the loser does; "searched" if a wide search
            found no answer to it; otherwise "local", as it always is when undecided.
        round: The number of the round that made the deciding record, or the last if a proof decides; None
            when undecided.
        reason: Why, in a sentence.
    """

    winner: Literal["evader", "pursuers", "undecided"]
    strength: Literal["proved", "searched", "local"]
    round: int | None
    reason: str


@dataclass(frozen=True)
class Proof:
    """What a proved verdict rests on.

    Attributes:
        kind: "safe plan", "evasion space", "forced capture", "guard post", "moving post" or "out of reach".
        margin: What the winner has to spare, at the least. For the evader it is the room beyond the capture
            radius. For the pursuers it is how far the evader stays from arriving, or else how long before
            its earliest arrival they capture it or hold the asset.
        measure: Whether the margin is a "length", in the game's units, or a "time", in seconds.
        pursuers: Those that carry a proof for the pursuers.
        time: When the evader arrives, the capture can be forced, or the guard can be on its post.
        point: The post, or the nearest that the evader can come to the asset within its evasion space.
    """

    kind: ProofKind
    margin: float
    measure: Literal["length", "time"]
    pursuers: tuple[str, ...] = ()
    time: float | None = None
    point: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Round:
    """The pursuers answer the evader's plan of the round before, and then the evader answers them.

    Attributes:
        number: Counted from 1.
        pursuers: Their plans, in the game's order.
        evader: Its answer to them.
        change: The Frobenius norm of the change in the evader's states.
        records: The sides whose plans the other failed to answer. "evader" is about its plan of the round
            before, and "pursuers" about this round's plans.
    """

    number: int
    pursuers: tuple[Plan, ...]
    evader: Plan
    change: float
    records: tuple[Side, ...]

    @property
    def unanswered(self) -> bool:
        """Whether the evader kept a plan that is captured, as in the one round of a proved defence."""
        return self.evader.feasible and not self.change and any(plan.feasible for plan in self.pursuers)


@dataclass(frozen=True)
class GuidedRun:
    """One side flew a guidance law against the other's plan.

    Attributes:
        pursuer: The name of the pursuer in this run.
        law: "pn", "apn", or the name of a user's law.
        ratio: The navigation ratio; zero for a user's law.
        closest: The least distance between that pursuer and the evader.
        captured: Whether that is within the capture radius.
        time: When they are closest, in seconds.
        guided: The side that flew the law.
    """

    pursuer: str
    law: str
    ratio: float
    closest: float
    captured: bool
    time: float
    guided: Side


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """A solved guarding game. Printing it gives a summary.

    Attributes:
        game: The game that was solved.
        verdict: Who wins, how sure that is, and why.
        evader: The evader's plan. With `pursuers` it shows the verdict: the winning plan and the best answers
            to it, or a plan and its capture. If the game is undecided, they are the last round's.
        pursuers: The pursuers' plans, in the game's order.
        passes: The closest approach between `evader` and each of `pursuers`.
        opening: The evader's plan when unopposed, which the first round answers.
        rounds: Every round that was played.
        stop: Why the rounds ended.
        converged_round: The round from which the evader's plan stayed put; None unless they converged.
        counter: A plan that beats the winner's, if the audit found one.
        audited: Whether the audit's search ran.
        safe_until: No pursuer can touch the winning evader's plan before this time.
        guidance: The winner's plans, flown against each guidance law.
        warnings: A line for each table that one of these plans runs past the end of.
        strategy: For each of the winner's bodies, by name, a `Plan` or a policy `policy(t, x, others)`. It
            is empty if the game is undecided.
        proof: What a proved verdict rests on, and its margin; otherwise None.
        attacks: For each side that was searched for a policy, its best one and the best attempt on that.

    Example:
        >>> import counterplay as cp
        >>> result = cp.solve(cp.load("paper-1"))
        >>> result.verdict.winner, round(result.arrival), result.closest.pursuer
        ('evader', 22, 'P1')
    """

    game: GuardingGame
    verdict: Verdict
    evader: Plan
    pursuers: tuple[Plan, ...]
    passes: tuple[Pass, ...]
    opening: Plan
    rounds: tuple[Round, ...]
    stop: Stop
    converged_round: int | None
    counter: Plan | None = None
    audited: bool = False
    safe_until: float | None = None
    guidance: tuple[GuidedRun, ...] = ()
    warnings: tuple[str, ...] = ()
    strategy: Strategy = field(default_factory=dict)
    proof: Proof | None = None
    attacks: tuple[Attack, ...] = ()

    @property
    def arrival(self) -> float | None:
        """When a winning evader reaches the asset."""
        return self.evader.duration if self.verdict.winner == "evader" else None

    @property
    def closest(self) -> Pass:
        """The closest of the passes."""
        return min(self.passes, key=lambda one: one.distance)

    @property
    def capture(self) -> Pass | None:
        """The first of the passes that is within the capture radius, if there is one."""
        captures = [one for one in self.passes if one.distance <= self.game.capture_radius]
        return min(captures, key=lambda one: one.time, default=None)

    @property
    def reacts(self) -> bool:
        """Whether the winner's strategy holds a policy, and not plans alone."""
        return not all(isinstance(one, Plan) for one in self.strategy.values())

    @property
    def reacting_winner(self) -> Literal["evader", "pursuers", "undecided"] | None:
        """The side with a policy that withstood the search, or "undecided"; None if none was sought."""
        if not self.attacks:
            return None
        return next((attack.side for attack in self.attacks if attack.held), "undecided")

    def summary(self) -> list[str]:
        """A headline, then the facts behind it, in plain sentences."""
        return summary.guarding(self)
