"""Attack one side's strategy in a team game, with the other side's attempts from the games of one evader.

In shapes, B counts the flights and n the parameters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from counterplay.core import checks
from counterplay.core.arrays import Array
from counterplay.errors import InputError
from counterplay.games.result import Summarised
from counterplay.guarding.passes import Side
from counterplay.guarding.play.run import who_does_what
from counterplay.guarding.policies.policies import Replan
from counterplay.guarding.search.attack import SearchProgress
from counterplay.guarding.search.attacking import MOST_FLIGHTS
from counterplay.guarding.search.attempts import Attempts
from counterplay.guarding.search.cross_entropy import Found, search
from counterplay.guarding.search.evader_attempts import EvaderAttempts
from counterplay.guarding.search.pursuer_attempts import PursuerAttempts
from counterplay.guarding.teams.game import TeamGame
from counterplay.guarding.teams.referee import BY_NAME
from counterplay.guarding.teams.run import TeamRun, arrive, team_run_of
from counterplay.guarding.teams.seating import in_team
from counterplay.guarding.teams.strategy import Match
from counterplay.guarding.teams.tuning import TUNING
from counterplay.guarding.teams.world import TeamWorld
from counterplay.ocp.plan import Plan
from counterplay.simulate.flights import Flights
from counterplay.simulate.pilots import Pilot
from counterplay.simulate.play import Strategies, checked_period, checked_strategies
from counterplay.simulate.policy import Strategy, as_policy


@dataclass(frozen=True, eq=False, repr=False)
class TeamAttack(Summarised):
    """One side's strategy in a team game, and the other's best attempt on it. Printing it gives a summary.

    Attributes:
        side: Whose strategy it is: "evader" or "pursuers".
        strategy: The policy or plan of each of that side's bodies, by name.
        run: The strategy against the best attempt.
        flights: How many attempts were flown against it.
        arrivals: The most evaders that the pursuers' strategy may let in, or the fewest that the evaders'
            must get in.
    """

    side: Side
    strategy: dict[str, Any]
    run: TeamRun
    flights: int
    arrivals: int

    @property
    def held(self) -> bool:
        """Whether every attempt kept within `arrivals`."""
        arrived = len(self.run.arrived)
        return arrived >= self.arrivals if self.side == "evader" else arrived <= self.arrivals

    @property
    def plans(self) -> dict[str, Plan]:
        """The best attempt, by name. With `strategy` and `run.period`, `cp.play` flies it again."""
        return {name: plan for name, plan in self.run.plans.items() if name not in self.strategy}

    def summary(self) -> list[str]:
        """A headline, then the facts behind it, in plain sentences."""
        whose, bound = {"evader": ("evaders'", "at least"), "pursuers": ("pursuers'", "at most")}[self.side]
        fate = "withstood" if self.held else "is beaten, within"
        return [
            f"The {whose} strategy {fate} {self.flights:,} flights.",
            f"In it, {who_does_what({name: self.run.policies[name] for name in self.strategy})}.",
            f"It holds if {bound} {arrive(self.arrivals, len(self.run.fates))}.",
            f"In the best attempt, {self.run.outcome}",
            *(["This is no proof: a plan that the search missed may beat it."] if self.held else []),
        ]


class _TeamAttempts(Attempts):
    """The `parts` are flown together, each with its share of the parameters.

    A score's whole part counts the arrivals beyond those allowed. Its fraction says how near the next was.
    """

    def __init__(self, world: TeamWorld, parts: Sequence[Attempts], arrivals: int) -> None:
        self.against = parts[0].against
        self.period = parts[0].period
        self.horizon = max(part.horizon for part in parts)
        self.size = sum(part.size for part in parts)
        self._team = world
        self._parts = parts
        self._arrivals = arrivals

    def pilots(self, parameters: Array) -> dict[str, Pilot]:
        shares = np.split(parameters, np.cumsum([part.size for part in self._parts])[:-1], axis=1)
        return {name: one for part, own in zip(self._parts, shares) for name, one in part.pilots(own).items()}

    def score(
        self,
        pilots: Mapping[str, Pilot],
        count: int,
        period: float | None = None,
        stragglers: int | None = None,
        latest: float | None = None,
        floors: Array | float = -np.inf,
    ) -> tuple[Array, Array]:
        world = self._team

        def enough(flights: Flights, time: float) -> bool:
            """An evader that loiters is not waited for if it cannot tip the count, or is a straggler."""
            arrived = np.sum([flights.saw(one) for one in world.arrivals.values()], axis=0)  # or tied
            playing = np.sum([flights.left[name] > time for name in world.evaders], axis=0)
            undecided = (playing > 0) & (arrived + playing >= min(self._arrivals + 1, len(world.evaders)))
            wins = (
                arrived.max() > self._arrivals and world.arrived(flights).sum(axis=0).max() > self._arrivals
            )
            return bool(wins or undecided.sum() <= (stragglers or 0))

        hurry = enough if self.against == "pursuers" else None
        flights = world.fly(pilots, self.period, count, enough=hurry, until=self.horizon)
        arrived = world.arrived(flights)
        if self.against == "pursuers":
            excess = arrived.sum(axis=0) - self._arrivals
            gaps = np.where(arrived, np.inf, [flights.least[one] for one in world.arrivals.values()])
        else:
            excess = self._arrivals - arrived.sum(axis=0)
            each_evaders = world.captures.values()
            passes = [np.min([flights.least[one] for one in each], axis=0) for each in each_evaders]
            gaps = np.where(arrived, passes, np.inf)
        nearness = 1 / (1 + gaps.clip(min=0) / world.game.capture_radius)
        return excess + (1 + nearness.max(axis=0)) / 4, flights.duration


def attack_team(
    game: TeamGame,
    strategy: Strategies,
    *,
    flights: int = TUNING.flights,
    period: float | None = None,
    seed: int = 0,
    on_search: Callable[[SearchProgress], object] | None = None,
    arrivals: int | None = None,
) -> TeamAttack:
    """`cp.attack` for a team game."""
    world, strategies, side = _taking_part(TeamWorld(game), strategy)
    flights = checks.count(flights, "flights", 1, MOST_FLIGHTS)
    seed = checks.count(seed, "seed", 0, 2**64)
    if on_search is not None:
        checks.function(on_search, "on_search")
    if arrivals is None:
        arrivals = len(world.evaders) if side == "evader" else _promised(world, strategies)
    arrivals = checks.count(arrivals, "arrivals", 0, len(world.evaders))
    policies = {name: in_team(as_policy(one)) for name, one in strategies.items()}
    period = checked_period(world, period, policies)
    flown = 0

    def defence() -> dict[str, Pilot]:
        return {name: policy.pilot(world, name, period) for name, policy in policies.items()}

    def on_batch(count: int) -> None:
        nonlocal flown
        flown += count
        if on_search:
            on_search(SearchProgress(side, "searching", flown))

    # The evaders attack all at once. The pursuers all go for one evader, each in its turn.
    duels = [world.duel(name, world.pursuers) for name in world.evaders]
    kinds: list[list[Attempts]]
    if side == "evader":
        kinds = [[PursuerAttempts(duel, period)] for duel in duels]
    else:
        kinds = [[EvaderAttempts(duel, period) for duel in duels]]
    searches: list[Found] = []
    for parts in kinds:
        attempts = _TeamAttempts(world, parts, arrivals)
        searches.append(search(attempts, defence, max(flights // len(kinds), 1), seed, on_batch))
        if searches[-1].wins:
            break
    best = max(searches, key=lambda found: found.scores[0])
    phrases = dict.fromkeys(world.seats, "flies the search's best plan")
    phrases |= {name: policy.describe() for name, policy in policies.items()}
    pilots = {**best.attempts.pilots(best.parameters[:1]), **defence()}
    run = team_run_of(world, pilots, phrases, period, until=best.attempts.horizon)
    outcome = TeamAttack(side, strategies, run, flown, arrivals)
    if outcome.held and best.wins:
        cause = "ends a flight otherwise when it is flown again; it must keep no state, and draw no numbers"
        raise InputError(cause, "strategy")
    return outcome


def _taking_part(world: TeamWorld, given: Strategies) -> tuple[TeamWorld, dict[str, Strategy], Side]:
    """The world without those of the strategy's side that it leaves out; the strategy; and that side."""
    strategies = checked_strategies(world, BY_NAME, given, "strategy")
    sides = {world.side(name) for name in strategies}
    if len(sides) != 1:
        cause = "expected policies for one side; of a result's strategy, pick the pursuers' or the evaders'"
        raise InputError(cause, "strategy")
    for name, one in strategies.items():
        if isinstance(one, Replan):
            cause = "replanning is too slow to search against; give it an opponent with cp.play"
            raise InputError(cause, f"strategy[{name!r}]")
    [side] = sides
    game = world.game
    bodies = [body for body in game.bodies if body.name in strategies]
    game = replace(game, evaders=bodies) if side == "evader" else replace(game, pursuers=bodies)
    return TeamWorld(game), strategies, side


def _promised(world: TeamWorld, strategies: Mapping[str, Strategy]) -> int:
    """The most that arrive by the claims of a result's strategy; none for any other."""
    matches = {name: one for name, one in strategies.items() if isinstance(one, Match) and one.claims}
    if not matches:
        return 0
    stopped = {
        claim.evader
        for match in matches.values()
        for claim in match.claims
        if all(name in matches and matches[name].claims is match.claims for name in claim.guards)
    }
    return len(world.evaders) - len(stopped)
