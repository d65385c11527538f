"""A guarding game on the simulator: its movers, its rules as events, and its natural period."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.game import Body, GuardingGame
from counterplay.guarding.passes import Side
from counterplay.guarding.play.tuning import TUNING
from counterplay.guarding.policies.handling import Handling, size_of
from counterplay.guarding.replay import asset_goal
from counterplay.numerics.track import Track
from counterplay.simulate.conditions import IDEAL, Conditions
from counterplay.simulate.contacts import Contact
from counterplay.simulate.events import Event, Place
from counterplay.simulate.flights import Flights
from counterplay.simulate.limits import Bound, Leaving, PathLimit
from counterplay.simulate.movers import Mover
from counterplay.simulate.piloting import Enough, simulate
from counterplay.simulate.pilots import Pilot
from counterplay.simulate.play import MAX_SAMPLES
from counterplay.simulate.policy import Policy, Seat, World


class GuardingWorld(World):
    """What all plays of one game share. Users' functions are traced once for them all.

    Attributes:
        game: The game.
        handling: How each body answers a command, by name.
        end: When the evader's time is up.
        size: The distance from the evader's start to the asset, and at least the capture radius.
    """

    shared = False
    lenient = False

    def __init__(self, game: GuardingGame) -> None:
        self.game = game
        self.evader = game.evader.name
        self.pursuers = [body.name for body in game.pursuers]
        self.end = min(game.asset.deadline, game.evader.max_time or math.inf)
        self.asset = game.asset.track()
        self.handling = {body.name: Handling(game, body) for body in game.bodies}
        self.size = size_of(game)
        self.movers = [self._mover(body) for body in game.bodies]
        self.seats = {
            one.name: Seat(len(one.start), len(one.control_bounds), tuple(self._place(one.name).indices))
            for one in self.movers
        }
        place = self._place(self.evader)
        self.arrival = Contact("asset", place, self.asset, asset_goal(game).radius, "ends", game.asset.shape)

    def run_time(self, policies: Mapping[str, Policy]) -> float:
        return self.time_scale

    def default_period(self, policies: Mapping[str, Policy]) -> float:
        return self.period

    def side(self, name: str) -> Side:
        return "evader" if name == self.evader else "pursuers"

    def position(self, name: str, states: Array) -> Array:
        """A body's position (..., d) from its states (..., nx)."""
        return states[..., list(self.handling[name].model.position)]

    def distance_to_asset(self, body: Body) -> float:
        """At the start."""
        start = self.position(body.name, np.array(body.start))
        return float(self.game.asset.shape.signed_distance(start - self.asset(0.0)))

    def nearest_pursuers(self, count: int) -> list[str]:
        """The names of those that can be at the asset soonest, by their control alone, the soonest first."""

        def time_to_asset(body: Body) -> float:
            return self.handling[body.name].time_to_cover(max(self.distance_to_asset(body), 0.0))

        return [body.name for body in sorted(self.game.pursuers, key=time_to_asset)[:count]]

    def asset_at(self, time: float) -> tuple[Array, Array]:
        """The position and velocity of the asset's origin: each (d,), or perhaps (B, d) at the times (B,)."""
        if self.game.asset.path is None:
            velocity = self.asset.rate[0]
            moved = np.multiply.outer(time, velocity) if self.game.asset.velocity else 0.0
            return self.asset.value[0] + moved, velocity
        return self.asset.motion(time)[:2]

    @cached_property
    def time_scale(self) -> float:
        """About how long the evader needs to reach the asset, if it heads that way and is given the time."""
        return min(self.handling[self.evader].time_to_cover(self.size, coasting=True), self.end)

    @cached_property
    def foresight(self) -> float:
        """How far ahead it is worth looking: to the end, unless that is far off by the game's own scales."""
        evader = self.handling[self.evader]
        return min(TUNING.trips * (evader.time_to_cover(self.size) + evader.time_to_return), self.end)

    @cached_property
    def period(self) -> float:
        """The default time between samples."""
        return self._period(TUNING.samples, TUNING.most_samples)

    @cached_property
    def search_period(self) -> float:
        """The time between samples in a search."""
        return self._period(TUNING.search_samples, TUNING.most_search_samples)

    @cached_property
    def limits(self) -> list[Event]:
        """What puts a body out of play. Each is named by a phrase that follows the body's name."""
        pairs = zip(self.game.bodies, self.movers)
        return [event for body, mover in pairs for event in self._limits(body, mover)]

    def captures(self, share: float = 1.0) -> list[Contact]:
        """One for each pursuer, at this `share` of the capture radius."""
        radius = share * self.game.capture_radius * (1 + TUNING.tie)
        evader = self._place(self.evader)
        return [Contact(name, self._place(name), evader, radius, "ends") for name in self.pursuers]

    def fly(
        self,
        pilots: Mapping[str, Pilot],
        captures: list[Contact],
        period: float,
        count: int = 1,
        conditions: Conditions = IDEAL,
        record: bool = False,
        until: float = math.inf,
        enough: Enough | None = None,
    ) -> Flights:
        """Play `count` games at once. Arrival comes first, so that no pass after it is measured.

        A search says when it has `enough` of a flight, and its games are flown in legs.
        """
        return simulate(
            self.movers,
            pilots,
            [*self.limits, self.arrival, *captures],
            period=period,
            end=self.game.asset.deadline,
            count=count,
            needs=self.evader,
            conditions=conditions,
            record=record,
            until=until,
            enough=enough,
            in_legs=enough is not None,
            most_samples=MAX_SAMPLES,
        )

    def _period(self, fewest: int, most: int) -> float:
        """As 1, 2 or 5 times a power of ten."""
        sidestep = self.handling[self.evader].time_to_cover(
            TUNING.period_displacement * self.game.capture_radius
        )
        wanted = max(min(sidestep, self.time_scale / fewest), self.time_scale / most)
        power = math.floor(math.log10(wanted))
        rounded = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
        return min(rounded, key=lambda period: abs(math.log(period / wanted)))

    def _place(self, name: str) -> Place:
        return Place(name, self.handling[name].model.position)

    def _mover(self, body: Body) -> Mover:
        model = self.handling[body.name].model
        until = body.max_time or math.inf
        return Mover(
            body.name, model.dynamics, np.array(body.start), model.control_bounds, model.control_norm, until
        )

    def _limits(self, body: Body, mover: Mover) -> Iterator[Event]:
        game = self.game
        name = body.name
        model = self.handling[name].model
        evader = self.position(self.evader, np.array(game.evader.start))
        allowance = TUNING.allowance * max(
            self.size, float(np.linalg.norm(self.position(name, mover.start) - evader))
        )
        if game.floor is not None:
            yield Bound("goes below the floor", name, model.position[-1], game.floor - allowance, -1)
        if game.ceiling is not None:
            yield Bound("goes above the ceiling", name, model.position[-1], game.ceiling + allowance, 1)
        if game.arena is not None:
            yield Leaving(
                "leaves the arena", self._place(name), game.arena.shape, game.arena.position, allowance
            )
        for zone in game.zones(body):
            normals, offsets = zone.shape.faces(game.dimensions)
            width = (offsets + zone.shape.support(-normals)).min() + 2 * zone.shape.padding
            depth = min(allowance, TUNING.wall_share * width)
            origin = Track.line(zone.position, 0.0, game.asset.deadline)
            cause = f"enters keep_out[{game.keep_out.index(zone)}]"
            yield Contact(cause, self._place(name), origin, -depth, "removes", zone.shape)
        for index, bounds in enumerate(model.state_bounds or ()):
            sizes = [abs(value) for value in (*bounds, body.start[index]) if math.isfinite(value)]
            slack = allowance if index in model.position else TUNING.allowance * (max(sizes) or 1.0)
            label = model.states[index] if model.states else f"state {index}"
            for bound, sign in zip(bounds, (-1, 1)):
                if math.isfinite(bound):
                    yield Bound(f"breaks its bound on {label}", name, index, bound + sign * slack, sign)
        if model.path is not None:
            yield PathLimit(body.model.path_breach, mover, model.path, TUNING.allowance)
