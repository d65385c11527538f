"""The rules of a general game, for the best-response loop."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from counterplay.games.loop import Plans
from counterplay.games.nash.damping import Damping
from counterplay.games.nash.motions import difference, distance, motions_of, ranges_of
from counterplay.games.nash.options import Options
from counterplay.games.nash.seat import Motions, Seat
from counterplay.games.nash.table import Table
from counterplay.games.results import GameRound, Stop
from counterplay.games.workers import Workers

# Changes, as shares of the states' ranges. Under the first, the plans have settled. Under the second they
# have too if they stop improving: players who press on a shared constraint trade its margin for ever.
SETTLED, NEARLY_SETTLED = 1e-4, 5e-3
_RUNAWAY = 1e8  # times its floor, a state's range has diverged
_RATE_ROUNDS = 4


class NashMatch:
    """Each player answers what it expects of the others: their latest plans, unless those are damped."""

    def __init__(
        self,
        table: Table,
        options: Options,
        workers: Workers,
        on_round: Callable[[GameRound], object] | None = None,
    ) -> None:
        self.table, self.options, self._workers, self._on_round = table, options, workers, on_round
        self.rounds: list[GameRound] = []

    def begin(self, plans: Plans, unplanned: Collection[str] = ()) -> None:
        """Play on from these plans. Nobody keeps clear of the `unplanned` until they have moved."""
        self._expected: Motions = motions_of(plans)
        self._latest, self._unplanned = dict(self._expected), set(unplanned)
        self._steps: list[tuple[Motions, Motions]] = []
        self._changes: list[float] = []
        self.damping = Damping(None if self.options.damping == "auto" else self.options.damping)

    @property
    def turns(self) -> Sequence[Sequence[str]]:
        order = self.options.order
        return [[name] for name in order] if self.options.moves == "in_turn" else [order]

    def answer(self, names: Sequence[str], plans: Plans) -> Plans:
        tasks = [(self.table.seats[name], self._latest, plans[name], self._unplanned) for name in names]
        replies = dict(zip(names, self._workers.map(Seat.reply, tasks)))
        self._latest = self._latest | motions_of(replies)
        self._unplanned = self._unplanned - set(names)
        return replies

    def change(self, before: Plans, after: Plans) -> float:
        return distance(motions_of(before), motions_of(after), self.table.floors)

    def review(self, before: Plans, after: Plans, change: float) -> Stop | None:
        # Measured from what was expected, as heavy damping would make successive plans look settled.
        expected, replies, floors = self._expected, self._latest, self.table.floors
        change, ranges = distance(expected, replies, floors), ranges_of(floors, expected, replies)
        self._steps.append((expected, replies))
        self._changes.append(change)
        self.rounds.append(GameRound(len(self.rounds) + 1, after, change))
        if self._on_round:
            self._on_round(self.rounds[-1])
        if not all((ranges[name] < _RUNAWAY * floors[name]).all() for name in floors):
            return "diverged"
        early, late = self._changes[:-3], self._changes[-3:]
        if change < SETTLED or (early and max(late) < NEARLY_SETTLED and min(late) > 0.9 * min(early)):
            return "converged"
        opening = len(self.rounds) == 1  # a move away from a guess says nothing of how the rounds behave
        self._expected = replies if opening else self.damping.next(expected, replies, ranges)
        self._latest = dict(self._expected)
        return None

    def rate(self) -> float | None:
        """The mean factor on the change in each of the last rounds, all measured by the same ranges."""
        steps = self._steps[1:][-_RATE_ROUNDS - 1 :]
        if len(steps) < 2:
            return None
        ranges = ranges_of(self.table.floors, *steps[-1])
        first, last = (abs(difference(*step, ranges)).max() for step in (steps[0], steps[-1]))
        return float((last / first) ** (1 / (len(steps) - 1))) if first > 0 and np.isfinite(last) else None
