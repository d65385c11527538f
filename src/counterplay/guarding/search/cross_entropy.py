"""The search for a plan that beats one side's strategy (docs/play.md).

The optimiser is the cross-entropy method on several islands at once, as the simulator is quick only on
hundreds of flights together. In shapes, n counts the parameters of an attempt.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.search.attempts import Attempts
from counterplay.guarding.search.tuning import TUNING
from counterplay.simulate.pilots import Pilot

Pilots: TypeAlias = Callable[[], Mapping[str, Pilot]]  # makes fresh ones, as a pilot may remember


class Found(NamedTuple):
    """The best attempts of a search, best first.

    Attributes:
        attempts: Their kind.
        parameters: With shape (k, n).
        scores: With shape (k,).
        ends: When each one's flight ended, with shape (k,).
        flights: How many attempts were flown.
    """

    attempts: Attempts
    parameters: Array
    scores: Array
    ends: Array
    flights: int

    @classmethod
    def none(cls, attempts: Attempts) -> "Found":
        return cls(attempts, np.zeros((0, attempts.size)), np.zeros(0), np.zeros(0), 0)

    @property
    def wins(self) -> bool:
        return bool(self.scores[0] > 1)

    def first(self, count: int) -> "Found":
        return self._take(np.arange(len(self.scores))[:count])

    def joined(self, other: "Found") -> "Found":
        """The best of both. Of those that end at about one time, which are much alike, only one is kept."""
        both = Found(
            self.attempts,
            np.vstack([self.parameters, other.parameters]),
            np.append(self.scores, other.scores),
            np.append(self.ends, other.ends),
            self.flights + other.flights,
        )
        order = np.argsort(-both.scores, kind="stable")
        times = np.floor(np.log(np.maximum(both.ends[order], self.attempts.period)) / TUNING.apart)
        _, firsts = np.unique(times, return_index=True)
        return both._take(order[np.sort(firsts)[: TUNING.kept]])

    def _take(self, rows: Array) -> "Found":
        return self._replace(parameters=self.parameters[rows], scores=self.scores[rows], ends=self.ends[rows])


def flown_out(found: Found, defence: Pilots, period: float) -> Found:
    """The same attempts, scored anew with this period. No flight is left before the horizon."""
    attempts = found.attempts
    pilots = {**defence(), **attempts.pilots(found.parameters)}
    scores, ends = attempts.score(pilots, len(found.parameters), period)
    return Found.none(attempts).joined(found._replace(scores=scores, ends=ends))


def search(
    attempts: Attempts,
    defence: Pilots,
    flights: int,
    seed: int | tuple[int, ...],
    on_batch: Callable[[int], object] | None = None,
    leads: Sequence[Array] = (),
) -> Found:
    """Fly about this many attempts, but stop at the first generation that has a win.

    The islands begin about the parameters in `leads`, each with shape (n,), as far as those go.
    """
    random = np.random.default_rng(seed)
    islands = max(min(TUNING.islands, flights // (TUNING.generations * TUNING.island)), 1)
    first_mean, first_spread = (part[:, None] for part in attempts.homes(islands))
    mean = first_mean.copy()
    spread = first_spread.copy()
    for island, lead in zip(range(islands), leads):
        mean[island] = lead
        spread[island] = TUNING.lead_spread
    elite = np.zeros((islands, TUNING.elite, attempts.size))
    elite_merits = np.full((islands, TUNING.elite), -np.inf)
    record = np.full(islands, -np.inf)
    idle = np.zeros(islands, int)
    found = Found.none(attempts)
    while found.flights < flights:
        parameters = mean + spread * random.normal(size=(islands, TUNING.island, attempts.size))
        if not found.flights:
            parameters[0, 0] = 0.0  # the plainest attempt
        flat = parameters.reshape(-1, attempts.size)
        # An evader that is held up for long is the pursuers' best hope, so those flights are all waited for.
        hurried = attempts.against == "pursuers" and (found.flights // len(flat) + 1) % TUNING.patient_every
        stragglers = int(TUNING.stragglers * len(flat)) if hurried else 0
        pilots = {**defence(), **attempts.pilots(flat)}
        floors = elite_merits[:, -1].repeat(TUNING.island)  # what is no better changes nothing
        scores, ends = attempts.score(pilots, len(flat), stragglers=stragglers, floors=floors)
        found = found.joined(Found(attempts, flat, scores, ends, len(flat)))
        if on_batch:
            on_batch(len(flat))
        if found.wins:
            break

        pool = np.concatenate([elite, parameters], axis=1)
        merits = attempts.merits(scores.reshape(islands, -1), ends.reshape(islands, -1))
        pool_merits = np.hstack([elite_merits, merits])
        order = np.argsort(-pool_merits, axis=1, kind="stable")[:, : TUNING.elite]
        elite = np.take_along_axis(pool, order[..., None], axis=1)
        elite_merits = np.take_along_axis(pool_merits, order, axis=1)
        # The spread is taken about the old mean, which keeps it wide along the way that the mean is moving.
        spread = np.sqrt(
            TUNING.memory * spread**2
            + (1 - TUNING.memory) * ((elite - mean) ** 2).mean(axis=1, keepdims=True)
        )
        mean = elite.mean(axis=1, keepdims=True)

        level = elite_merits.mean(axis=1)
        idle = np.where(level > record + TUNING.progress, 0, idle + 1)
        record = np.where(idle == 0, level, record)
        stale = idle >= TUNING.patience
        mean[stale] = first_mean[stale]
        spread[stale] = first_spread[stale]
        elite_merits[stale] = -np.inf
        record[stale] = -np.inf
    # One that was left soon after its capture may never arrive, and must not make a hold look thin.
    if TUNING.thin < found.scores[0] <= 1:
        return flown_out(found, defence, attempts.period)
    return found
