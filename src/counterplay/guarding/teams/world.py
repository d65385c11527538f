"""A team game on the simulator. An evader that arrives or is captured leaves play, and the rest play on."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.passes import Side
from counterplay.guarding.play.tuning import TUNING
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.proofs.evasion_space import running_speed
from counterplay.guarding.replay import asset_goal
from counterplay.guarding.teams.game import TeamGame
from counterplay.simulate.conditions import IDEAL, Conditions
from counterplay.simulate.contacts import Contact
from counterplay.simulate.events import Event, Place
from counterplay.simulate.flights import Flights
from counterplay.simulate.movers import JointStep
from counterplay.simulate.piloting import Enough, simulate
from counterplay.simulate.pilots import Pilot
from counterplay.simulate.play import MAX_SAMPLES
from counterplay.simulate.policy import Policy, World


class Pace(NamedTuple):
    """A body's `top` speed, which may be infinite; and that at which it runs in simple motion, or zero."""

    top: float
    running: float


class TeamWorld(World):
    """What all plays of one team game share. In shapes, B counts the flights.

    Attributes:
        game: The game.
        evaders: Their names.
        pursuers: Likewise.
        limits: What puts a body out of play, as in a game with one evader.
        arrivals: By the evader's name.
        captures: By the evader's name, one for each pursuer. Each is named after its pursuer.
        events: All of those.
        period: The default time between samples: the shortest that any evader's own game has.
        time_scale: About how long the last evader needs to reach the asset.
        huddles: What the pilots of one team's policy share, by that policy.
    """

    shared = False
    lenient = False

    def __init__(self, game: TeamGame) -> None:
        self.game = game
        self.evaders = [body.name for body in game.evaders]
        self.pursuers = [body.name for body in game.pursuers]
        self.huddles: dict[object, Any] = {}
        self._duels: dict[tuple[str, ...], GuardingWorld] = {}
        # Each body is as it is in a game with one evader.
        homes = {name: self.duel(name, self.pursuers[:1]) for name in self.evaders}
        self.period = min(home.period for home in homes.values())
        self.time_scale = max(home.time_scale for home in homes.values())
        homes |= dict.fromkeys(self.pursuers, self.duel(self.evaders[0], self.pursuers))
        self._homes = homes
        self.movers = [one for name, home in homes.items() for one in home.movers if one.name == name]
        self.seats = {name: home.seats[name] for name, home in homes.items()}
        self.limits = [one for name, home in homes.items() for one in home.limits if one.bodies[0] == name]

        places = {name: Place(name, seat.position) for name, seat in self.seats.items()}
        asset = game.asset.track()
        radius = asset_goal(homes[self.evaders[0]].game).radius
        self._places = list(places.values())
        self._radius = game.capture_radius * (1 + TUNING.tie)
        self.arrivals = {
            name: Contact("asset", places[name], asset, radius, "removes", game.asset.shape)
            for name in self.evaders
        }
        self.captures = {
            name: [Contact(one, places[name], places[one], self._radius, "removes") for one in self.pursuers]
            for name in self.evaders
        }
        self._unpaired: list[Event] = [*self.limits, *self.arrivals.values()]
        self.events = [*self._unpaired, *(one for each in self.captures.values() for one in each)]

    def run_time(self, policies: Mapping[str, Policy]) -> float:
        return self.time_scale

    def default_period(self, policies: Mapping[str, Policy]) -> float:
        return self.period

    def side(self, name: str) -> Side:
        return "evader" if name in self.arrivals else "pursuers"

    def position(self, name: str, states: Array) -> Array:
        """A body's position (..., d) from its states (..., nx)."""
        return states[..., list(self.seats[name].position)]

    @cached_property
    def paces(self) -> dict[str, Pace]:
        """By name."""
        paces = {}
        for name, home in self._homes.items():
            body = self.game.body(name)
            top = home.game.vehicle(body).top_speed
            paces[name] = Pace(math.inf if top is None else top, running_speed(home.game, body))
        return paces

    def duel(self, evader: str, pursuers: Sequence[str]) -> GuardingWorld:
        """That of one evader against some of the pursuers."""
        key = (evader, *pursuers)
        if key not in self._duels:
            self._duels[key] = GuardingWorld(self.game.against(evader, pursuers))
        return self._duels[key]

    def possible(self, step: JointStep) -> list[Event]:
        """The events, less the captures by pursuers that are too far off in this step."""
        first, first_rate, last, last_rate = np.stack([one.watch(step) for one in self._places], axis=1)
        # A cubic stays among its Bézier points, and so within this distance (bodies, B) of the first.
        third = step.length / 3
        travel = np.linalg.norm([third * first_rate, last - third * last_rate - first, last - first], axis=2)
        evader_travel, pursuer_travel = np.split(travel.max(axis=0), [len(self.evaders)])
        evaders, pursuers = np.split(first, [len(self.evaders)])
        gaps = np.linalg.norm(evaders[:, None] - pursuers, axis=2) - evader_travel[:, None] - pursuer_travel
        near = np.argwhere(~(gaps > self._radius).all(axis=2))
        return [*self._unpaired, *(self.captures[self.evaders[row]][column] for row, column in near)]

    def fly(
        self,
        pilots: Mapping[str, Pilot],
        period: float,
        count: int = 1,
        conditions: Conditions = IDEAL,
        record: bool = False,
        enough: Enough | None = None,
        until: float = math.inf,
    ) -> Flights:
        """Play `count` games at once, each until the deadline or until no evader is in play."""
        return simulate(
            self.movers,
            pilots,
            self.events,
            period=period,
            end=self.game.asset.deadline,
            count=count,
            needs=self.evaders,
            possible=self.possible,
            conditions=conditions,
            record=record,
            enough=enough,
            until=until,
            most_samples=MAX_SAMPLES,
        )

    def captors(self, flights: Flights, evader: str) -> Array:
        """In each flight, the number of the pursuer that captured the evader; -1 if none did."""
        times = np.array([flights.happened[event] for event in self.captures[evader]])
        caught = np.isfinite(times.min(axis=0)) & (times.min(axis=0) <= flights.left[evader])
        return np.where(caught, times.argmin(axis=0), -1)

    def arrived(self, flights: Flights) -> Array:
        """Whether each evader has arrived, with shape (evaders, B). A capture at that instant counts."""
        return np.array(
            [
                flights.saw(event)
                & (flights.happened[event] <= flights.left[name])
                & (self.captors(flights, name) < 0)
                for name, event in self.arrivals.items()
            ]
        )
