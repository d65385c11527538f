"""The quick policies as pilots: one compiled kernel takes the states of many flights to their controls.

A control law's settings may differ from flight to flight, which is how the search tries many plans, and the
solver many teams, in one batch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.formula import kernel_of
from counterplay.autodiff.kernel import Kernel, TracedKernel
from counterplay.autodiff.lanes import in_lanes, side_by_side
from counterplay.autodiff.undefined import dropping_nan
from counterplay.core.arrays import Array
from counterplay.errors import InputError
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies.detours import Detour, detours_of
from counterplay.guarding.policies.handling import Response
from counterplay.guarding.policies.limits import limited_control
from counterplay.guarding.policies.prediction import ControlLaw, Scene, Situation, Target
from counterplay.guarding.policies.settings import Reader, Shapes
from counterplay.guarding.policies.shield import shield_of
from counterplay.guarding.policies.tuning import TUNING, WALLS
from counterplay.models.shapes import Box, Plane, Polytope
from counterplay.simulate.pilots import Pilot, Sight
from counterplay.simulate.routine import Routine


@dataclass(frozen=True)
class _LimitedLaw:
    """A control law, kept within the body's limits, as a function of flat arrays.

    The point is the time, the body's state and how long it stays in play, each opponent's state and whether
    it plays, and the asset's position. The parameters are the asset's velocity and extent, the rest of the
    `Situation`, each body's numbers, and the law's settings.
    """

    law: ControlLaw
    settings: Shapes
    responses: tuple[Response, ...]  # the body's, then its opponents'
    shape: Literal["point", "box", "plane"]
    moves: bool  # whether the asset does

    @dropping_nan()
    def __call__(self, z: Array, p: Array) -> Array:
        response, *others = self.responses
        size = len(response.position)
        point = Reader(z)
        numbers = Reader(p)
        t = point.take()
        x = point.take(response.states)
        velocity = numbers.take(size) * self.moves
        extent = numbers.take(size)
        scalars = numbers.take(4)
        own_numbers = numbers.take(response.numbers)
        own = response.coast(x, t, own_numbers)
        stay = point.take()
        opponents = [
            (other.coast(point.take(other.states), t, numbers.take(other.numbers)), point.take())
            for other in others
        ]
        half = extent if self.shape == "box" else None
        normal = extent if self.shape == "plane" else None
        situation = Situation(Target(point.take(size), velocity, 0 * velocity, half, normal), *scalars)
        scene = Scene(t, own, stay, opponents, situation, response.kind != "direct")
        command = self.law(scene, **numbers.named(self.settings))
        return limited_control(response, x, t, own_numbers, command, situation)

    def fault(self, what: str, z: Array) -> InputError:
        return InputError(what, self.label)

    @property
    def label(self) -> str:
        """The users' functions in it, if any."""
        return " or ".join(dict.fromkeys(one.label for one in self.responses if one.label))


class QuickPilot(Pilot):
    """A body under a control law.

    Args:
        world: The game.
        name: The body's.
        law: What it does.
        settings: The law's, by name. Each has a first axis of the flights, or of one row for them all.
        period: The shortest time that it plans for.
        daring: Positive, in each flight or in all, if it does not brake or turn for walls.
    """

    any_clock = True

    def __init__(
        self,
        world: GuardingWorld,
        name: str,
        law: ControlLaw,
        settings: Mapping[str, ArrayLike],
        period: float,
        daring: Array | float = 0.0,
    ) -> None:
        game = world.game
        self._world = world
        self._name = name
        self._shield = shield_of(world, name, period)
        self._detours = detours_of(world, name, period)
        self._careful = np.atleast_1d(daring) <= 0
        # Each slot of the kernel takes the nearest of some like opponents that no earlier slot took.
        kinds: dict[tuple[Response, bytes], list[str]] = {}
        for other in world.pursuers if name == world.evader else [world.evader]:
            handling = world.handling[other]
            kinds.setdefault((handling.response, handling.numbers.tobytes()), []).append(other)
        self._kinds = list(kinds.values())
        self._leaves = game.body(name).max_time or world.end
        slots = [world.handling[one] for kind in [[name], *self._kinds] for one in kind[: TUNING.watched]]

        shape = game.asset.shape
        extent = np.zeros(game.dimensions)
        form: Literal["point", "box", "plane"] = "point"
        if isinstance(shape, Box):
            form = "box"
            extent = np.array(shape.size) / 2
        elif isinstance(shape, Plane):
            form = "plane"
            extent = shape.faces(game.dimensions)[0][0]
        responses = tuple(one.response for one in slots)
        moves = bool(world.asset.cubics[1:].any())
        values = {key: np.asarray(settings[key], float) for key in sorted(settings)}
        shapes = tuple((key, value.shape[1:]) for key, value in values.items())
        self._law = _LimitedLaw(law, shapes, responses, form, moves)
        padding = shape.padding + game.arrival_radius - game.capture_radius
        scalars = [padding, game.capture_radius, period, world.foresight]
        shared = np.concatenate([np.zeros(game.dimensions), extent, scalars, *(one.numbers for one in slots)])
        rows = np.hstack([value.reshape(len(value), -1) for value in values.values()])
        self._numbers = np.column_stack([np.tile(shared, (len(rows), 1)), rows])
        self._current = np.asfortranarray(self._numbers)
        self._kernel: Kernel | None = None  # from the first decision on

    def decide(self, sight: Sight) -> Array:
        world = self._world
        count = len(sight.x)
        origin, velocity = world.asset_at(sight.time)
        if len(self._numbers) > 1 and len(self._current) != count:
            self._current = np.asfortranarray(self._numbers[sight.rows])
        if velocity.ndim > 1 and len(self._current) != count:
            self._current = side_by_side(count, self._numbers)
        size = velocity.shape[-1]
        self._current[:, :size] = velocity
        detour = self._detour(sight, origin)
        if isinstance(world.game.asset.shape, Polytope):  # its nearest point stands for it
            evader = world.position(world.evader, sight.others.get(world.evader, sight.x))
            origin = evader - world.game.asset.shape.offset(evader - origin)
        if detour and self._name == world.evader:  # it goes on dodging, on its way to where the goal seems
            origin = np.array(np.broadcast_to(origin, (count, size)))
            origin[detour.rows] += detour.shift
        time = np.reshape(sight.time, (-1, 1))
        stay = np.minimum(self._leaves - time, world.foresight)
        points = side_by_side(count, time, sight.x, stay, *self._opponents(sight), origin)
        if self._kernel is None:
            self._kernel = kernel_of(self._law, points[0], self._current[0], 0, self._law.label)
        controls = in_lanes(self._kernel)(
            points, self._current if len(self._current) > 1 else self._current[0]
        )
        if detour and self._detours and self._name != world.evader:
            rows = detour.rows
            controls[rows] = self._detours.follow(sight.times[rows], sight.x[rows], detour.ahead)
        if self._shield is None:
            return controls
        careful = self._careful[sight.rows] if len(self._careful) > 1 else self._careful
        return self._shield(sight.time, sight.x, controls, careful & sight.playing.get(self._name, True))

    def routine(self) -> Routine | None:
        """Only in the open, with an asset that stands still, and if it watches all of its opponents."""
        world = self._world
        plain = not (self._shield or self._law.moves or isinstance(world.game.asset.shape, Polytope))
        if (
            not plain
            or max(map(len, self._kinds)) > TUNING.watched
            or not isinstance(self._kernel, TracedKernel)
        ):
            return None
        shared = np.append([self._leaves, world.foresight], world.asset_at(0.0)[0])
        numbers = side_by_side(len(self._numbers), shared, self._numbers)
        bodies = (self._name, *(name for kind in self._kinds for name in kind))
        fixed = (self._kernel, world.game.dimensions)
        return Routine(_traced_decision, fixed, bodies, numbers if len(numbers) > 1 else numbers[0])

    def _detour(self, sight: Sight, origin: Array) -> Detour | None:
        """The way to the goal where a zone hides it, but not for a pursuer that is upon the evader."""
        if self._detours is None:
            return None
        world = self._world
        places = world.position(self._name, sight.x)
        cares = np.ones(len(places), bool) & sight.playing.get(self._name, True)
        if self._name != world.evader:
            gaps = places - world.position(world.evader, sight.others[world.evader])
            cares &= np.linalg.norm(gaps, axis=1) > WALLS.engaged * world.game.capture_radius
        return self._detours.find(places, origin, cares)

    def _opponents(self, sight: Sight) -> list[Array]:
        columns = []
        for kind in self._kinds:
            slots = [[sight.others[name], sight.playing[name][:, None]] for name in kind]
            if len(kind) > TUNING.watched:
                stacked = np.array([np.hstack(slot) for slot in slots])
                gaps = self._world.position(kind[0], stacked) - self._world.position(self._name, sight.x)
                order = np.where(stacked[..., -1] > 0, np.vecdot(gaps, gaps), np.inf).argsort(axis=0)
                slots = [
                    [one] for one in np.take_along_axis(stacked, order[: TUNING.watched, :, None], axis=0)
                ]
            columns += [column for slot in slots for column in slot]
        return columns


def _traced_decision(
    law: TracedKernel, dimensions: int, time: Array, seen: Sequence[tuple[Array, Array]], numbers: Array
) -> Array:
    """What `QuickPilot.decide` does there. Each body is seen as its state and whether it plays."""
    (leaves, foresight), origin, parameters = np.split(numbers, [2, 2 + dimensions])
    (x, _), *opponents = seen
    stay = np.minimum(leaves - time, foresight)
    point = np.concatenate([[time], x, [stay], *(np.append(*one) for one in opponents), origin])
    return law.trace.called(point, parameters)
