"""The evader's attempts on a strategy of the pursuers: their control law, parameters and score."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from counterplay.core.arrays import Array
from counterplay.core.checks import MAX_MAGNITUDE
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies.commands import room_along
from counterplay.guarding.policies.evasion import homing, swerve
from counterplay.guarding.policies.handling import TINY, length
from counterplay.guarding.policies.prediction import Scene
from counterplay.guarding.policies.quick import QuickPilot
from counterplay.guarding.policies.settings import Reader
from counterplay.guarding.search.attempts import Attempts, pushed
from counterplay.guarding.search.tuning import TUNING
from counterplay.ocp.plan import Plan
from counterplay.simulate.flights import Flights
from counterplay.simulate.pilots import Pilot


class EvaderAttempts(Attempts):
    """One that arrives scores its closest pass, in capture radii; any other, below zero."""

    against = "pursuers"

    def __init__(self, world: GuardingWorld, period: float) -> None:
        dimensions = world.game.dimensions
        shapes = (
            ("weaves", ()),
            ("lateness", ()),
            ("knots", (TUNING.knots, dimensions)),
            ("aim", (dimensions,)),
            ("berth", ()),
            ("nerve", ()),
            ("bend", (dimensions,)),
            ("bend_time", ()),
            ("pushes", (TUNING.pushes, dimensions)),
            ("push_lengths", (TUNING.pushes,)),
            ("stretch", ()),
            ("daring", ()),
        )
        super().__init__(world, period, shapes, 1, TUNING.depth)
        self._arrivals = _arrival_quantiles(world, self.horizon)

    def pilots(self, parameters: Array) -> dict[str, Pilot]:
        evader = self.world.evader
        settings = self.settings(Reader(parameters).named(self._shapes))
        daring = settings.pop("daring")
        return {evader: QuickPilot(self.world, evader, _weave_or_run, settings, self.period, daring)}

    def settings(self, drawn: dict[str, Array]) -> dict[str, Array]:
        """Those of the control law, from the parameters by name."""
        weaves = drawn["weaves"] > 0
        dodges = drawn["nerve"] < np.where(weaves, -1, 0)  # half of the runs do, and a sixth of the weaves
        quantile = np.vectorize(NormalDist().cdf)(drawn["lateness"])
        least_berth, berth = TUNING.berth
        bend_time = TUNING.bend_time * self.world.time_scale
        aim = TUNING.aim * drawn["aim"]
        return {
            "arrival": np.where(weaves, np.interp(quantile, *self._arrivals), 0.0),
            "knots": TUNING.weave * drawn["knots"] * abs(drawn["knots"]),
            "aim": aim / np.maximum(np.linalg.norm(aim, axis=1, keepdims=True), 1),
            "berth": least_berth + berth * np.maximum(drawn["berth"] + 0.5, 0) ** 2,
            "nerve": np.where(dodges, 1 + drawn["nerve"], np.inf),
            "bend": TUNING.bend * drawn["bend"] * abs(drawn["bend"]),
            "bend_time": bend_time * np.exp(np.minimum(drawn["bend_time"], 5)),
            "pushes": drawn["pushes"],
            "push_ends": self._push_ends(drawn["push_lengths"], drawn["stretch"]) * ~weaves[:, None],
            "daring": drawn["daring"] - TUNING.daring,
        }

    def homes(self, islands: int) -> tuple[Array, Array]:
        """An island keeps to runs, or to weaves of about one lateness, or one kind crowds out the rest."""
        means, spreads = super().homes(islands)
        if islands > 1:
            mean = Reader(means).named(self._shapes)
            spread = Reader(spreads).named(self._shapes)
            weaves = np.arange(islands) % TUNING.homes > 0
            edges = np.linspace(-TUNING.home_score, TUNING.home_score, weaves.sum() + 1)
            mean["weaves"][:] = np.where(weaves, TUNING.home_offset, -TUNING.home_offset)
            mean["lateness"][weaves] = (edges[:-1] + edges[1:]) / 2
            spread["lateness"][weaves] = min(edges[1] - edges[0], 1.0)
        return means, spreads

    def plans(self, parameters: Array, defence: Mapping[str, Pilot], period: float) -> list[Plan]:
        """What the evader flies in each attempt (B, n), through any capture and up to the horizon."""
        world = self.world
        pilots = {**defence, **self.pilots(parameters)}
        flights = world.fly(pilots, [], period, len(parameters), record=True, until=self.horizon)
        return [flights.plan(world.evader, row) for row in range(len(parameters))]

    def margin(self, score: float) -> float | None:
        return (1 - score) * self.world.game.capture_radius if 0 < score <= 1 else None

    def _ceiling(self, closest: Array) -> Array:
        return closest

    def _scores(self, flights: Flights) -> Array:
        world = self.world
        closest = self._closest(flights)
        short = np.maximum(flights.least[world.arrival], 0) / world.game.capture_radius
        # To run out of time or out of play shows less promise than to be caught on the way in.
        failed = -TUNING.shortfall * np.log1p(short) - (closest > self._depth)
        return np.where(
            flights.happened[world.arrival] < math.inf, np.minimum(closest, MAX_MAGNITUDE), failed
        )


def _arrival_quantiles(world: GuardingWorld, horizon: float) -> tuple[Array, Array]:
    """Shares from 0 to 1, and the times to which so many weaves are set.

    The pursuers are least ready for the early ones. Those that look impossible get a few tries, as the look
    is exact only for the simplest models.
    """
    evader = world.handling[world.evader]
    coast = evader.response.coast(np.array(world.game.evader.start), np.zeros(()), evader.numbers)
    times = np.geomspace(TUNING.soonest * world.time_scale, horizon, TUNING.times)
    offsets = coast.at(times[:, None]) - world.asset(times)
    distances = np.maximum(world.game.asset.shape.signed_distance(offsets), TINY)
    gauges = np.linalg.norm(world.game.asset.shape.offset(offsets), np.inf if coast.box else 2, axis=1)
    possible = gauges * (1 - world.game.arrival_radius / distances) <= coast.reach(times)
    shares = np.cumsum(np.where(possible, 1.0, TUNING.doubt) / times**2)
    return shares / shares[-1], times


def _weave_or_run(
    scene: Scene,
    *,
    arrival: Array,
    knots: Array,
    aim: Array,
    berth: Array,
    nerve: Array,
    bend: Array,
    bend_time: Array,
    pushes: Array,
    push_ends: Array,
) -> Array:
    """A weave that ends at the time `arrival`; after that time, pushes and then a run as in `Dodge`.

    The run is bent aside until `bend_time` is left. Both make for the point `aim` of the goal.
    """
    own = scene.own
    situation = scene.situation
    weaves = scene.time < arrival
    to_go = np.maximum(arrival - scene.time, situation.period)
    radius = TUNING.weave_radius * (situation.radius + situation.padding)
    needed = situation.asset._replace(position=situation.asset.position + radius * aim).miss(own, to_go)
    needed = needed / own.reach(to_go)
    # The bias is linear between the knots, which crowd toward the end.
    place = (len(knots) - 1) * (1 - np.sqrt(np.minimum(to_go / (arrival + TINY), 1.0)))
    bias = np.maximum(1 - abs(place - np.arange(len(knots))), 0.0) @ knots
    run, time = homing(scene, aim, 1.0)
    time = np.where(weaves, to_go, time)
    command = swerve(np.where(weaves, own.limited(needed + bias), run), scene, time, berth, nerve)
    bent = command + np.where(time > bend_time, bend, 0.0)
    return np.where(weaves, _on_time(command, needed, scene, to_go), pushed(scene, pushes, push_ends, bent))


def _on_time(command: Array, needed: Array, scene: Scene, to_go: Array) -> Array:
    """The command, changed only as far as keeps the steady command `needed` within the limit.

    That grows at the rate 2 (needed - command) / to_go, or half of it in simple motion. So the body may stray
    for as long as it has effort to spare, and must then make up for it at its limit.
    """
    own = scene.own
    most = TUNING.on_time
    periods = np.maximum(to_go / (2 * scene.situation.period) - 1, 0.0)
    if own.box:  # each axis keeps its own time
        rooms = np.maximum(periods * (most + np.array([-needed, needed]).view(type(needed))) / 2, 0.0)
        return own.limited(np.clip(command, needed - rooms[0], needed + rooms[1]))
    # A change to the command moves `needed` the other way, so the room that counts lies on that side.
    change = command - needed
    allowed = room_along(needed, -change / length(change), most, False) * periods / 2
    return own.limited(needed + change * np.minimum(allowed / length(change), length(needed) < most))
