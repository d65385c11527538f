"""The quick policies as pilots: one compiled kernel takes the states of many flights to their controls.

A doctrine puts `tactics.py` together. Its settings may differ from flight to flight, which is how the
search tries many plans, and the solver many teams, in one batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from counterplay.autodiff.formula import kernel_of
from counterplay.autodiff.functions import Named
from counterplay.autodiff.lanes import Evaluate, in_lanes, side_by_side
from counterplay.core.arrays import Array
from counterplay.errors import InputError
from counterplay.games.guarding.play import covering, tactics
from counterplay.games.guarding.play.arena import Arena
from counterplay.games.guarding.play.handling import Coast, Response, length
from counterplay.games.guarding.play.tactics import Situation, Target
from counterplay.models.shapes import Box, Plane, Polytope
from counterplay.simulate.distances import DistanceField
from counterplay.simulate.pilots import Pilot, Sight

WEAVE_KNOTS = 5
# The pursuers take the goal to be wider by this share of the capture radius. An evader that could only
# graze it would else be given up for gone, and come back through the error of a sampled prediction.
_BENEFIT = 0.06
_WATCHED = 4  # the evader dodges the nearest so many pursuers of each kind


class Scene(NamedTuple):
    """What a doctrine decides on. Each opponent comes with whether it is in play.

    The `team` is the body and the mates on which it counts, each with how much longer it stays in play.
    """

    time: Array
    own: Coast
    opponents: Sequence[tuple[Coast, Array]]
    team: Sequence[tuple[Coast, Array]]
    situation: Situation
    turns: bool  # whether the body follows only part of a command, as a car does


Doctrine: TypeAlias = Callable[[Scene, Array], Array]  # from a scene and settings to a command


def defending(scene: Scene, settings: Array) -> Array:
    """Force a capture if that can be done in time; else meet the evader's path in time; else keep goal.

    The settings are share, stand-off, lean, gain, how late the meeting may be, as a share of the time to the
    evader's earliest arrival, the time before which it keeps no goal, and follow.
    """
    [(evader, _)] = scene.opponents
    share, stand_off, lean, gain, latest, not_before, follow = settings[:7]
    arrival, miss = tactics.threat(evader, scene.situation)
    due = np.maximum(arrival, not_before - scene.time)
    keep = tactics.keep_goal(scene.own, evader, scene.situation, due, share, stand_off, follow)
    meet, time = tactics.meet_path(scene.own, evader, scene.situation, miss, lean, gain)
    force, forced = tactics.force_capture(scene.own, evader, scene.situation)
    return np.where(forced <= arrival, force, np.where(time <= latest * arrival, meet, keep))


def guarding(scene: Scene, settings: Array) -> Array:
    """Cover every time at which the evader can arrive. The settings are urgency, softness, trust and slowing."""
    [(evader, _)] = scene.opponents
    situation = scene.situation
    radius = situation.padding + (1 + _BENEFIT) * situation.radius
    windows = covering.arrivals(evader, situation, radius, situation.horizon - scene.time)
    return covering.cover(scene.team, windows, situation, *settings[:4])


def timing(scene: Scene, settings: Array) -> Array:
    """Arrive when the pursuers can least be there. The settings are reserve and berth."""
    return tactics.time_run(scene.own, scene.opponents, scene.situation, settings[0], settings[1])


def running(scene: Scene, settings: Array) -> Array:
    """Make for the asset, and dodge. The settings are share, berth and nerve."""
    share, berth, nerve = settings[:3]
    own = scene.own
    command, time = tactics.homing(own, scene.situation, 0 * own.position, share, float(scene.turns))
    return tactics.dodge(command, own, scene.opponents, scene.situation, time, berth, nerve)


def raiding(scene: Scene, settings: Array) -> Array:
    """The search's evader: a weave to a set time; or pushes, and a run that is bent aside until near its end.

    The settings are those of `running`, the time to go at which the bend ends, the weave's time of arrival,
    the bend (d,), the aim (d,), the weave's knots, and the pushes. The weave comes first, while it lasts.
    """
    own = scene.own
    situation = scene.situation
    size = len(own.position)
    share, berth, nerve, bend_time, arrival = settings[:5]
    vectors = settings[5 : 5 + (2 + WEAVE_KNOTS) * size].reshape(-1, size)
    bend, aim = vectors[:2]
    pushes = settings[5 + vectors.size :].reshape(-1, size + 1)

    weaves = scene.time < arrival
    to_go = np.maximum(arrival - scene.time, situation.period)
    needed = tactics.steady(own, situation, aim, to_go)
    weave = own.limited(needed + tactics.weave(to_go, arrival, vectors[2:]))
    run, time = tactics.homing(own, situation, aim, share, float(scene.turns))
    time = np.where(weaves, to_go, time)
    command = tactics.dodge(np.where(weaves, weave, run), own, scene.opponents, situation, time, berth, nerve)
    bent = command + np.where(time > bend_time, bend, 0.0)
    pushed = tactics.scripted(scene.time, pushes, bent, own.limited)
    return np.where(weaves, tactics.on_time(command, needed, own, to_go, situation), pushed)


def ambushing(scene: Scene, settings: Array) -> Array:
    """The search's pursuer. The settings are those of `defending`, a steady bend (d,), and the pushes."""
    size = len(scene.own.position)
    bent = defending(scene, settings) + settings[7 : 7 + size]
    return tactics.scripted(scene.time, settings[7 + size :].reshape(-1, size + 1), bent, scene.own.limited)


@dataclass(frozen=True)
class _Commander:
    """A doctrine, kept within the body's limits, as a function of flat arrays.

    The point is the time; the state of the body, each mate and each opponent, with how long it stays in play;
    the asset's position; and each wall's normal and distance. The parameters are the asset's velocity and
    extent, the rest of the `Situation`, each body's numbers, how far the limits are ignored, and the
    doctrine's settings.
    """

    doctrine: Doctrine
    responses: tuple[Response, ...]  # the body's, its mates' and its opponents'
    mates: int
    shape: Literal["point", "box", "plane"]
    walls: int

    def __call__(self, z: Array, p: Array) -> Array:
        response, *others = self.responses
        size = len(response.position)
        point = _Reader(z)
        numbers = _Reader(p)
        [t] = point.take(1)
        x = point.take(response.states)
        velocity = numbers.take(size)
        extent = numbers.take(size)
        scalars = numbers.take(4)
        own_numbers = numbers.take(response.numbers)
        own = response.coast(x, t, own_numbers)
        [stay] = point.take(1)
        seen = [
            (other.coast(point.take(other.states), t, numbers.take(other.numbers)), point.take(1)[0])
            for other in others
        ]
        half = extent if self.shape == "box" else None
        normal = extent if self.shape == "plane" else None
        situation = Situation(Target(point.take(size), velocity, 0 * velocity, half, normal), *scalars)
        [daring] = numbers.take(1)
        team = [(own, stay), *seen[: self.mates]]
        scene = Scene(t, own, seen[self.mates :], team, situation, response.kind != "direct")
        command = self.doctrine(scene, numbers.take(len(p)))

        least = response.least_speed(x, t, own_numbers)
        if least is not None:
            need = tactics.speed_need(own, least, situation)
            command = tactics.at_least(command, own.velocity / length(own.velocity), need, own.box)
        for _ in range(self.walls):
            normal = point.take(size)
            need = tactics.wall_need(own, normal, point.take(1)[0], situation)
            command = tactics.at_least(command, normal, np.where(daring > 0, -2.0, need), own.box)
        return response.control(x, t, command, own_numbers)

    def fault(self, what: str, z: Array) -> InputError:
        return InputError(what, self.label)

    @property
    def label(self) -> str:
        """The users' functions in it, if any."""
        functions = (function for response in self.responses for function in response.functions)
        return " or ".join(dict.fromkeys(one.label for one in functions if isinstance(one, Named)))


class _Reader:
    """Hands out a flat array in pieces."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def take(self, count: int) -> Array:
        piece = self._values[:count]
        self._values = self._values[count:]
        return piece


class QuickPilot(Pilot):
    """A body under a doctrine.

    Args:
        arena: The game.
        name: The body's.
        doctrine: What it does.
        settings: The doctrine's, with shape (n,); or (B, n), with a row for each flight.
        period: The shortest time that it plans for.
        daring: Positive, in each flight or in all, if it takes no care of floors, ceilings and zones.
        mates: The names of the other pursuers on which it counts.
    """

    def __init__(
        self,
        arena: Arena,
        name: str,
        doctrine: Doctrine,
        settings: Array,
        period: float,
        daring: Array | float = 0.0,
        mates: Sequence[str] = (),
    ) -> None:
        game = arena.game
        self._arena = arena
        self._name = name
        self._zones = [
            (np.array(zone.position), DistanceField(zone.shape, game.dimensions))
            for zone in game.zones(game.body(name))
        ]
        # Each slot of the kernel takes the nearest of some like opponents that no earlier slot took.
        kinds: dict[tuple[Response, bytes], list[str]] = {}
        for other in arena.pursuers if name == arena.evader else [arena.evader]:
            handling = arena.handling[other]
            kinds.setdefault((handling.response, handling.numbers.tobytes()), []).append(other)
        self._kinds = list(kinds.values())
        self._mates = mates
        self._leaves = {body.name: body.max_time or 2 * arena.end for body in game.bodies}
        watched = [one for kind in self._kinds for one in kind[:_WATCHED]]
        slots = [arena.handling[one] for one in (name, *mates, *watched)]

        shape = game.asset.shape
        extent = np.zeros(game.dimensions)
        form: Literal["point", "box", "plane"] = "point"
        if isinstance(shape, Box):
            form = "box"
            extent = np.array(shape.size) / 2
        elif isinstance(shape, Plane):
            form = "plane"
            extent = shape.faces(game.dimensions)[0][0]
        walls = bool(self._zones) + (game.floor is not None) + (game.ceiling is not None)
        self._commander = _Commander(doctrine, tuple(one.response for one in slots), len(mates), form, walls)
        scalars = [shape.padding, game.capture_radius, period, arena.end]
        shared = np.concatenate([np.zeros(game.dimensions), extent, scalars, *(one.numbers for one in slots)])
        rows = np.atleast_2d(settings)
        self._numbers = np.column_stack(
            [np.tile(shared, (len(rows), 1)), np.broadcast_to(daring, len(rows)), rows]
        )
        self._current = np.asfortranarray(self._numbers)
        self._evaluate: Evaluate | None = None

    def decide(self, sight: Sight) -> Array:
        arena = self._arena
        count = len(sight.x)
        origin, velocity = arena.asset_at(sight.time)
        if len(self._numbers) > 1 and len(self._current) != count:
            self._current = np.asfortranarray(self._numbers[sight.rows])
        self._current[:, : len(velocity)] = velocity
        if isinstance(arena.game.asset.shape, Polytope):  # its nearest point stands for it
            evader = arena.position(arena.evader, sight.others.get(arena.evader, sight.x))
            origin = evader - arena.asset_field.offset(evader - origin)
        bodies = [sight.x, self._leaves[self._name] - sight.time]
        for mate in self._mates:
            stay = np.where(sight.playing[mate], self._leaves[mate] - sight.time, -1.0)
            bodies += [sight.others[mate], stay[:, None]]
        points = side_by_side(
            count, sight.time, *bodies, *self._opponents(sight), origin, *self._walls(sight.x)
        )
        if self._evaluate is None:
            commander = self._commander
            self._evaluate = in_lanes(kernel_of(commander, points[0], self._current[0], 0, commander.label))
        return self._evaluate(points, self._current if len(self._current) > 1 else self._current[0])

    def _opponents(self, sight: Sight) -> list[Array]:
        columns = []
        for kind in self._kinds:
            slots = [[sight.others[name], sight.playing[name][:, None]] for name in kind]
            if len(kind) > _WATCHED:
                stacked = np.array([np.hstack(slot) for slot in slots])
                gaps = self._arena.position(kind[0], stacked) - self._arena.position(self._name, sight.x)
                order = np.where(stacked[..., -1] > 0, np.vecdot(gaps, gaps), np.inf).argsort(axis=0)
                slots = [[one] for one in np.take_along_axis(stacked, order[:_WATCHED, :, None], axis=0)]
            columns += [column for slot in slots for column in slot]
        return columns

    def _walls(self, x: Array) -> list[Array]:
        """A normal and a distance for each of the nearest zone, the ceiling and the floor."""
        game = self._arena.game
        if not self._commander.walls:
            return []
        position = self._arena.position(self._name, x)
        columns = []
        if self._zones:
            distances = np.array([field.signed_distance(position - origin) for origin, field in self._zones])
            normals = np.array([field.outward(position - origin) for origin, field in self._zones])
            normal = normals[distances.argmin(axis=0), np.arange(len(x))]
            columns += [
                normal / np.linalg.norm(normal, axis=1, keepdims=True),
                distances.min(axis=0)[:, None],
            ]
        up = np.broadcast_to(np.eye(game.dimensions)[-1], position.shape)
        if game.ceiling is not None:
            columns += [-up, game.ceiling - position[:, -1:]]
        if game.floor is not None:
            columns += [up, position[:, -1:] - game.floor]
        return columns
