"""The attempts of one side on the other's strategy, and how they are scored (docs/play.md).

Against a known strategy the other side needs only a plan. An attempt is a vector of parameters, each of order
one, which give the settings of a control law; what that law then flies is the plan. An optimiser needs only
`size`, `pilots` and `score`. In shapes, B counts the flights and n the parameters.
"""

import math
from collections.abc import Mapping

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.passes import Side
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies.prediction import Scene
from counterplay.guarding.policies.settings import Shapes
from counterplay.guarding.search.tuning import TUNING
from counterplay.simulate.flights import Flights
from counterplay.simulate.pilots import Pilot

_ABANDONED = -2.0  # the score of a flight that its batch does not wait for; below any other


class Attempts:
    """One side's attempts on the other's strategy. A score above one is a win.

    Args:
        world: The game.
        period: The time between samples.
        shapes: The parameters of one body's attempt.
        bodies: How many bodies attack.
        depth: The share of the capture radius at which a pass ends a flight.

    Attributes:
        horizon: No attempt is flown beyond this time.
    """

    against: Side

    def __init__(
        self, world: GuardingWorld, period: float, shapes: Shapes, bodies: int, depth: float
    ) -> None:
        self.world = world
        self.period = period
        self.horizon = horizon_of(world)
        self.size = bodies * sum(math.prod(shape) for _, shape in shapes)
        self._shapes = shapes
        self._depth = depth
        self._captures = world.captures(depth)

    def pilots(self, parameters: Array) -> dict[str, Pilot]:
        """For the attacking bodies, from parameters (B, n)."""
        raise NotImplementedError

    def homes(self, islands: int) -> tuple[Array, Array]:
        """The parameters' mean and spread with which each island starts, with shape (islands, n)."""
        return np.zeros((islands, self.size)), np.ones((islands, self.size))

    def merits(self, scores: Array, ends: Array) -> Array:
        """By what each island ranks its attempts, from their scores and ends. All have shape (islands, k)."""
        return scores

    def score(
        self,
        pilots: Mapping[str, Pilot],
        count: int,
        period: float | None = None,
        stragglers: int | None = None,
        latest: float | None = None,
        floors: Array | float = -np.inf,
    ) -> tuple[Array, Array]:
        """Fly both sides' pilots. Return how well the attackers did, and when they ended, with shape (B,).

        The batch ends at the time `latest`, or else at the horizon. A flight is dropped as soon as it cannot
        score above its one of the `floors`. With a number of `stragglers` the batch also ends at its first
        win, or when only so many still fly, or when all that do were captured long ago. Only in the last case
        does a flight that is cut short before the horizon score its closest pass, as an optimiser would else
        have little to go by.
        """
        world = self.world
        decided_at = np.full(count, np.inf)

        def enough(flights: Flights, times: Array) -> bool | Array:
            closest = self._closest(flights)
            hopeless = self._ceiling(closest) <= floors
            if stragglers is None:
                return hopeless
            going = (flights.duration > times) & ~hopeless
            ended = (flights.duration <= times) & ~flights.abandoned
            captured = (closest < 1) & (decided_at == np.inf)
            decided_at[captured] = times[captured] + TUNING.flying_on * world.time_scale
            if (decided_at <= times)[going].all() or (ended.any() and self._scores(flights)[ended].max() > 1):
                return True
            few = going.sum() <= stragglers * (1 - hopeless.mean())
            # One that is merely behind the others' clocks is no straggler.
            return hopeless | (few & (times >= flights.duration.max(where=ended, initial=0.0)))

        until = latest or self.horizon
        flights = world.fly(pilots, self._captures, period or self.period, count, until=until, enough=enough)
        closest = self._closest(flights)
        cut = flights.abandoned & (flights.duration < self.horizon)
        waited = cut & (self._ceiling(closest) > floors)
        all_captured = (decided_at <= flights.duration)[waited].all()
        unfinished = np.where(waited & all_captured, closest, _ABANDONED)
        return np.where(cut, unfinished, self._scores(flights)), flights.duration

    def margin(self, score: float) -> float | None:
        """The length by which an attempt with this score failed; None if its score is no length."""
        raise NotImplementedError

    def _scores(self, flights: Flights) -> Array:
        raise NotImplementedError

    def _ceiling(self, closest: Array) -> Array:
        """The most that flights under way can yet score, from their closest passes so far."""
        return np.full_like(closest, np.inf)

    def _closest(self, flights: Flights) -> Array:
        """Each flight's closest pass so far, in capture radii."""
        least = np.min([flights.least[event] for event in self._captures], axis=0)
        return np.asarray(least / self.world.game.capture_radius + self._depth)

    def _push_ends(self, lengths: Array, stretch: Array) -> Array:
        """When each push ends (B, k). It is absent if its parameter is negative.

        A positive `stretch` (B,) draws the pushes out, up to the scale of half the horizon.
        """
        world = self.world
        spare = max(self.horizon / (2 * world.time_scale), 1.0)
        scale = world.time_scale * spare ** np.clip(stretch / 2, 0, 1)
        return TUNING.push_time * scale[:, None] * (np.maximum(lengths, 0) ** 2).cumsum(axis=1)


def horizon_of(world: GuardingWorld) -> float:
    """For how long a search flies: as far as is worth looking, and as it can afford."""
    wanted = world.end if changes_after(world, world.foresight) else world.foresight
    return min(wanted, TUNING.longest * world.search_period)


def changes_after(world: GuardingWorld, time: float) -> bool:
    """Whether to wait beyond this time may pay, as the asset moves or a pursuer is yet to leave."""
    exits = [body.max_time for body in world.game.pursuers if body.max_time and body.max_time < world.end]
    leaves = any(time < one + world.foresight for one in exits)
    return time < world.end and (leaves or bool(world.asset.cubics[1:].any()))


def pushed(scene: Scene, pushes: Array, push_ends: Array, afterwards: Array) -> Array:
    """Constant commands (k, d), each until its time (k,), and then another."""
    command = afterwards
    for push, end in zip(pushes[::-1], push_ends[::-1]):
        command = np.where(scene.time < end, push, command)
    return scene.own.limited(command)
