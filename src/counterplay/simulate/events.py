"""What can happen during a flight, and when exactly within a step it does.

An event watches a quantity, such as a relative position, that is a cubic in time through each step. It
happens when a clearance, which is a convex function of that quantity, first falls to zero. A pass between
two samples shows as a change of sign in the clearance's rate.

In shapes, B counts the flights. A `watched` quantity has shape (4, k, B): its first value, the rate of
that, its last value and the rate of that.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.functions import named
from counterplay.autodiff.kernel import TracedKernel
from counterplay.autodiff.lanes import in_lanes, side_by_side
from counterplay.core.arrays import Array
from counterplay.models.shapes import Box, Point, Shape
from counterplay.numerics.extrema import zoom_to_least
from counterplay.numerics.interpolation import hermite
from counterplay.numerics.track import Track, Tracks
from counterplay.simulate import balls, boxes, glances
from counterplay.simulate.movers import JointStep, Mover, stays_constant
from counterplay.simulate.routine import Routine
from counterplay.simulate.tuning import TUNING

Effect = Literal["removes", "ends"]

_ZOOM = np.linspace(0, 1, 17)[:, None]  # sixteen cells


class Hull(NamedTuple):
    """A polytope of F faces: where each term's normals (F, d) times its place sum to at most `offsets`."""

    terms: Sequence[tuple["Place", Array]]
    offsets: Array


_EVERYWHERE = Hull((), np.ones(1))


class Event:
    """Something that may happen to the first of `bodies`, while all of them are in play.

    Attributes:
        name: What it is, for the caller.
        bodies: The movers that it involves.
        effect: Whether it "removes" the first body from play, or "ends" the flight.
    """

    def __init__(self, name: str, bodies: Sequence[str], effect: Effect) -> None:
        self.name = name
        self.bodies = tuple(bodies)
        self.effect = effect

    def watch(self, step: JointStep) -> Array:
        """The quantity through a step."""
        raise NotImplementedError

    def clearance(self, quantity: Array) -> Array:
        """Positive until the event happens. From shape (..., k) to (...)."""
        raise NotImplementedError

    def dips(self, watched: Array) -> Array:
        """Which flights' clearance may be least inside the step."""
        raise NotImplementedError

    def suits_any_step(self, changing: Mapping[str, Array]) -> bool:
        """Whether a step of any length finds it, in uniform motion of each mover's `changing` states."""
        return False

    def hulls(self) -> list[Hull]:
        """Polytopes outside all of which it cannot happen."""
        return [_EVERYWHERE]

    def routine(self) -> Routine | None:
        """A glance at one step that can be traced, if it has one. `glances.py` says what that gives."""
        return None

    def search(self, watched: Array, length: Array, upto: Array) -> tuple[Array, Array]:
        """The least clearance in the share `upto` of a step, and the share at which it first is zero.

        The second is infinite where the event does not happen. Only flights with a positive `upto` are
        searched; and if the event only removes, only in a step that may reach it. The results, `length` and
        `upto` have shape (B,).
        """
        least = np.where(upto > 0, self.clearance(watched[2].T), np.inf)
        when = np.full(len(least), np.inf)
        [doubtful] = (((least <= 0) | (upto < 1) | self.dips(watched)) & (upto > 0)).nonzero()
        if not len(doubtful):
            return least, when
        cubic = watched.take(doubtful, axis=2)
        cubic[1::2] *= length[doubtful]
        if self.effect == "removes":
            # The cubic lies within the hull of its Bézier points, and so within this distance of its end.
            chord, *slopes = np.linalg.norm([cubic[2] - cubic[0], cubic[1], cubic[3]], axis=1)
            near = ~(least[doubtful] > chord + np.maximum(*slopes) / 3)
            doubtful = doubtful[near]
            cubic = cubic[..., near]
        if len(doubtful):
            least[doubtful], when[doubtful] = self._within(cubic, upto[doubtful])
        return least, when

    def _within(self, cubic: Array, upto: Array, zooms: int = TUNING.dip_zooms) -> tuple[Array, Array]:
        """As `search`, by looking closely at every flight. The cubic's rates are per share of the step."""
        share, least = zoom_to_least(partial(self._along, cubic), np.zeros(len(upto)), upto, zooms)
        when = np.full(len(least), np.inf)
        happens = least <= 0
        if happens.any():
            when[happens] = self._crossing(cubic[..., happens], share[happens])
        return least, when

    def _along(self, cubic: Array, shares: Array) -> Array:
        """The clearances at shares of the step, both with shape (samples, B)."""
        first, first_slope, last, last_slope = cubic[:, :, None]
        quantity = hermite(first, first_slope, last, last_slope, shares)
        return self.clearance(quantity.transpose(1, 2, 0))

    def _crossing(self, cubic: Array, high: Array) -> Array:
        """Where the clearance first is zero, given a share `high` at which it is no more."""
        rows = np.arange(len(high))
        low = np.zeros(len(high))
        for _ in range(TUNING.crossing_zooms):
            shares = low + (high - low) * _ZOOM
            clearances = self._along(cubic, shares)
            clearances[-1] = np.minimum(clearances[-1], 0)  # whatever the rounding of the last share
            after = (clearances <= 0).argmax(axis=0)
            before = np.maximum(after - 1, 0)
            low = shares[before, rows]
            high = shares[after, rows]
        fall = clearances[before, rows] - clearances[after, rows]
        return low + (high - low) * clearances[before, rows] / np.where(fall > 0, fall, np.inf)


class Place(NamedTuple):
    """A mover's position: its name, and which of its states those are."""

    body: str
    indices: Sequence[int]

    def watch(self, step: JointStep) -> Array:
        return step.strides[self.body].motion[:, _as_slice(tuple(self.indices))]


@cache
def _as_slice(indices: tuple[int, ...]) -> slice | list[int]:
    """Indices as a slice if they are consecutive, which spares a copy."""
    consecutive = range(indices[0], indices[-1] + 1)
    return slice(consecutive.start, consecutive.stop) if indices == tuple(consecutive) else list(indices)


class Targets:
    """A known track of position for each flight. Each begins at time zero, and outlasts its flight."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        numbers = {track: index for index, track in enumerate(dict.fromkeys(tracks))}
        self._tracks = Tracks(list(numbers))
        self._numbers = np.array([numbers[track] for track in tracks])

    def motion(self, rows: Array, times: Array) -> Array:
        """Position, velocity and acceleration side by side, (S, B, 3d), for flights (B,) at times (S, B)."""
        return np.concatenate(self._tracks.motion(self._numbers[rows], times), axis=-1)

    def watch(self, step: JointStep) -> Array:
        times = np.array([step.time, step.following]).reshape(2, -1)
        position, velocity, _ = self._tracks.motion(self._numbers[step.rows], times)
        return np.array([position[0].T, velocity[0].T, position[1].T, velocity[1].T])


class Contact(Event):
    """A body comes within `radius` of a shape, whose origin is another body or follows a track.

    A negative radius is a depth inside the shape.
    """

    def __init__(
        self,
        name: str,
        place: Place,
        origin: Place | Track,
        radius: float,
        effect: Effect,
        shape: Shape | None = None,
    ) -> None:
        super().__init__(name, [one.body for one in (place, origin) if isinstance(one, Place)], effect)
        self._place = place
        self._origin = origin
        self._radius = radius
        shape = shape or Point()
        self._shape = shape
        self._ball = radius + shape.padding if shape.dimensions is None else None  # its whole radius
        self._box = _box_numbers(shape, radius, 1)
        self._still = None  # the watched motion of an origin that has none
        if isinstance(origin, Track) and not origin.cubics[1:].any():
            self._still = _along(origin, 0.0, 0.0)

    def watch(self, step: JointStep) -> Array:
        own = self._place.watch(step)
        origin = self._origin
        if isinstance(origin, Place):
            return own - origin.watch(step)
        return own - (_along(origin, step.time, step.following) if self._still is None else self._still)

    def clearance(self, quantity: Array) -> Array:
        return self._shape.signed_distance(quantity) - self._radius

    def dips(self, watched: Array) -> Array:
        first, first_rate, last, last_rate = watched
        closing = np.einsum("bi,ib->b", self._shape.outward(first.T), first_rate) <= 0
        opening = np.einsum("bi,ib->b", self._shape.outward(last.T), last_rate) > 0
        return closing & opening

    def suits_any_step(self, changing: Mapping[str, Array]) -> bool:
        origin = self._origin
        return isinstance(origin, Place) or not (origin.cubics[2:].any() or np.ptp(origin.rate, axis=0).any())

    def hulls(self) -> list[Hull]:
        """The shape's faces, moved out by the radius and by wherever a track may take them."""
        origin = self._origin
        normals, offsets = self._shape.faces(len(self._place.indices))
        offsets = offsets + self._shape.padding + max(self._radius, 0.0)
        if isinstance(origin, Place):
            return [Hull([(self._place, normals), (origin, -normals)], offsets)]
        thirds = np.diff(origin.time)[:, None] / 3
        inner = [origin.value[:-1] + thirds * origin.rate[:-1], origin.value[1:] - thirds * origin.rate[1:]]
        return [
            Hull([(self._place, normals)], offsets + (np.vstack([origin.value, *inner]) @ normals.T).max(0))
        ]

    def search(self, watched: Array, length: Array, upto: Array) -> tuple[Array, Array]:
        if self._ball is not None:
            return balls.search(watched, length, upto, self._ball)
        if self._box is not None:
            return boxes.search(watched, length, upto, self._box)
        return super().search(watched, length, upto)

    def routine(self) -> Routine | None:
        places = tuple(tuple(one.indices) for one in (self._place, self._origin) if isinstance(one, Place))
        if self._still is None and len(places) == 1:
            return None
        still = () if self._still is None else self._still.ravel()
        if self._ball is not None:
            return Routine(glances.at_ball, (places,), self.bodies, np.append(still, self._ball))
        if self._box is not None:
            return Routine(glances.at_box, (places,), self.bodies, np.append(still, self._box))
        return None

    def _within(self, cubic: Array, upto: Array, zooms: int = TUNING.dip_zooms) -> tuple[Array, Array]:
        """A thin shape may lie between the last samples, so a miss by less than their spacing is doubted."""
        least, when = super()._within(cubic, upto, zooms)
        first, first_slope, last, last_slope = cubic
        spacing = np.linalg.norm([last - first, first_slope, last_slope], axis=1).sum(axis=0) / 8**zooms
        if (doubted := (least > 0) & (least < spacing)).any():
            least[doubted], when[doubted] = super()._within(
                cubic[..., doubted], upto[doubted], TUNING.pass_zooms
            )
        return least, when


def _box_numbers(shape: Shape, radius: float, sign: int) -> Array | None:
    """For `boxes.search`, if the shape is a box."""
    return np.append(np.divide(shape.size, 2), [radius, sign]) if isinstance(shape, Box) else None


class Flyby(Event):
    """A body is within `radius` of its target and no longer closes on it, which ends the flight.

    It watches how far the body is beyond the radius, and the closing speed times the range. Both are taken
    to be linear through a step.
    """

    def __init__(self, name: str, place: Place, targets: Targets, radius: float) -> None:
        super().__init__(name, [place.body], "ends")
        self._place = place
        self._targets = targets
        self._radius = radius

    def watch(self, step: JointStep) -> Array:
        relative = self._place.watch(step) - self._targets.watch(step)
        position = relative[::2]
        beyond = np.sqrt((position * position).sum(axis=1)) - self._radius
        closing = -(position * relative[1::2]).sum(axis=1)
        return _linear(np.array([beyond[0], closing[0]]), np.array([beyond[1], closing[1]]), step.length)

    def clearance(self, quantity: Array) -> Array:
        return np.maximum(quantity[..., 0], quantity[..., 1])

    def dips(self, watched: Array) -> Array:
        return np.zeros(watched.shape[-1], bool)  # a step near the target covers only part of the range


def _linear(first: Array, last: Array, length: Array) -> Array:
    """The watched quantity that runs evenly from `first` to `last`, each with shape (k, B)."""
    rate = (last - first) / length
    return np.array([first, rate, last, rate])


def _along(track: Track, time: float | Array, following: float | Array) -> Array:
    """A track through a step, as a watched quantity. Flights that share a clock share one column."""
    ends = np.array([*track.motion(time)[:2], *track.motion(following)[:2]])
    return ends.reshape(4, -1, ends.shape[-1]).transpose(0, 2, 1)


class Bound(Event):
    """A body leaves play when one of its states goes beyond a bound: above it if `sign` is 1, below if -1."""

    def __init__(self, name: str, body: str, index: int, bound: float, sign: int) -> None:
        super().__init__(name, [body], "removes")
        self._place = Place(body, [index])
        self._bound = bound
        self._sign = sign

    def watch(self, step: JointStep) -> Array:
        return self._place.watch(step)

    def clearance(self, quantity: Array) -> Array:
        return self._sign * (self._bound - quantity[..., 0])

    def dips(self, watched: Array) -> Array:
        return (self._sign * watched[1, 0] > 0) & (self._sign * watched[3, 0] < 0)

    def hulls(self) -> list[Hull]:
        return [Hull([(self._place, np.array([[-self._sign]]))], np.array([-self._sign * self._bound]))]

    def routine(self) -> Routine | None:
        numbers = np.array([self._bound, self._sign])
        return Routine(glances.at_bound, tuple(self._place.indices), self.bodies, numbers)

    def suits_any_step(self, changing: Mapping[str, Array]) -> bool:
        return True


class Leaving(Event):
    """A body leaves play when it is more than `allowance` outside a shape that stands at `origin`."""

    def __init__(self, name: str, place: Place, shape: Shape, origin: ArrayLike, allowance: float) -> None:
        super().__init__(name, [place.body], "removes")
        self._place = place
        self._shape = shape
        self._origin = np.asarray(origin)
        self._allowance = allowance
        self._box = _box_numbers(shape, allowance, -1)

    def watch(self, step: JointStep) -> Array:
        return self._place.watch(step)

    def clearance(self, quantity: Array) -> Array:
        return self._allowance - self._shape.signed_distance(quantity - self._origin)

    def dips(self, watched: Array) -> Array:
        first, first_rate, last, last_rate = watched
        leaving = np.einsum("bi,ib->b", self._shape.outward(first.T - self._origin), first_rate) > 0
        returning = np.einsum("bi,ib->b", self._shape.outward(last.T - self._origin), last_rate) < 0
        return leaving & returning

    def hulls(self) -> list[Hull]:
        """What lies beyond each face; for a sphere, those of the cube within it."""
        size = len(self._origin)
        normals, offsets = self._shape.faces(size)
        offsets = offsets + normals @ self._origin + self._shape.padding / np.sqrt(size)
        return [Hull([(self._place, -one[None])], -offset[None]) for one, offset in zip(normals, offsets)]

    def search(self, watched: Array, length: Array, upto: Array) -> tuple[Array, Array]:
        if self._box is None:
            return super().search(watched, length, upto)
        centred = watched.copy()
        centred[::2] -= self._origin[:, None]
        return boxes.search(centred, length, upto, self._box)

    def suits_any_step(self, changing: Mapping[str, Array]) -> bool:
        return True


class PathLimit(Event):
    """A body leaves play when an entry of `path(x, u, t)` exceeds an allowance for rounding.

    The function is evaluated at both ends of each step, and taken to be linear between them. The allowance
    is the share `tolerance` of the entry's size at the start, or of how much the controls can change it.
    """

    def __init__(self, name: str, mover: Mover, path: Callable[..., ArrayLike], tolerance: float) -> None:
        super().__init__(name, [mover.name], "removes")
        start = mover.start
        low, high = np.transpose(mover.control_bounds)
        controls = np.array([np.clip(0, low, high), low, high])
        controls = np.where(np.isfinite(controls), controls, controls[0])
        points = np.column_stack([np.tile(start, (3, 1)), controls, np.zeros(3)])
        function = named(path, mover.name, "path")
        formula = Formula(function, points[0], len(start), control=True, outputs=None, exact=False)
        self._formula = formula
        self._path = in_lanes(formula.kernel)
        self._constants = formula.parameters(points)
        self._allowance = tolerance * np.fmax.reduce(abs(formula.value(points)), axis=0) + 1e-12

    def watch(self, step: JointStep) -> Array:
        stride = step.strides[self.bodies[0]]
        first = self._entries(stride.first, stride.first_control, step.time)
        last = self._entries(stride.last, stride.last_control, step.following)
        return _linear(first, last, step.length)

    def _entries(self, x: Array, control: Array, time: float | Array) -> Array:
        """With shape (k, B)."""
        return self._path(side_by_side(len(x), x, control, np.reshape(time, (-1, 1))), self._constants).T

    def clearance(self, quantity: Array) -> Array:
        return (self._allowance - quantity).min(axis=-1)

    def dips(self, watched: Array) -> Array:
        return self.clearance(watched[0].T) <= 0  # a new control can break it at once

    def routine(self) -> Routine | None:
        kernel = self._formula.kernel
        numbers = np.append(self._allowance, self._constants)
        return (
            Routine(glances.at_path, (kernel,), self.bodies, numbers)
            if isinstance(kernel, TracedKernel)
            else None
        )

    def suits_any_step(self, changing: Mapping[str, Array]) -> bool:
        return stays_constant(self._formula, changing[self.bodies[0]])
