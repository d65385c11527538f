"""Events in which a body meets another, a shape or a target. `events.py` has the notation."""

from collections.abc import Mapping, Sequence

import numpy as np

from counterplay.core.arrays import Array
from counterplay.models.shapes import Point, Shape
from counterplay.numerics.track import Track, Tracks
from counterplay.simulate import balls, boxes, glances
from counterplay.simulate.events import Effect, Event, Hull, Place, running_evenly
from counterplay.simulate.movers import JointStep
from counterplay.simulate.routine import Routine
from counterplay.simulate.tuning import TUNING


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
        self._box = boxes.numbers_of(shape, radius, 1)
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
        return running_evenly(
            np.array([beyond[0], closing[0]]), np.array([beyond[1], closing[1]]), step.length
        )

    def clearance(self, quantity: Array) -> Array:
        return np.maximum(quantity[..., 0], quantity[..., 1])

    def dips(self, watched: Array) -> Array:
        return np.zeros(watched.shape[-1], bool)  # a step near the target covers only part of the range


def _along(track: Track, time: float | Array, following: float | Array) -> Array:
    """A track through a step, as a watched quantity. Flights that share a clock share one column."""
    ends = np.array([*track.motion(time)[:2], *track.motion(following)[:2]])
    return ends.reshape(4, -1, ends.shape[-1]).transpose(0, 2, 1)
