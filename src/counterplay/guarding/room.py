"""Where a body may be: all its walls, of whatever kind, as one free space."""

from functools import reduce

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.game import Body, GuardingGame, Zone
from counterplay.models.shapes import Box


class Room:
    """A convex enclosure, less the zones that the body must stay out of. Points have shape (..., d).

    Attributes:
        low: The least of each coordinate, from the floor, a box arena and the model's own bounds.
        high: The greatest, likewise.
        rim: The arena, if it is not a box.
        zones: Those that the body must stay out of.
    """

    def __init__(self, game: GuardingGame, body: Body) -> None:
        model = game.model(body)
        bounds = np.array(model.state_bounds or [(-np.inf, np.inf)] * len(body.start))
        self.low, self.high = bounds[list(model.position)].T
        self.rim: Zone | None = game.arena
        self.zones = game.zones(body)
        if game.floor is not None:
            self.low[-1] = max(self.low[-1], game.floor)
        if game.ceiling is not None:
            self.high[-1] = min(self.high[-1], game.ceiling)
        if game.arena and isinstance(game.arena.shape, Box):
            low, high = extent(game.arena)
            self.low = np.maximum(self.low, low)
            self.high = np.minimum(self.high, high)
            self.rim = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Room) and self._walls() == other._walls()

    def __hash__(self) -> int:
        return hash(self._walls())

    def _walls(self) -> tuple[object, ...]:
        return self.low.tobytes(), self.high.tobytes(), self.rim, *self.zones

    @property
    def is_enclosed(self) -> bool:
        """Whether it has any wall but its zones."""
        return bool(self.rim or np.isfinite([self.low, self.high]).any())

    def depth(self, points: Array) -> Array:
        """How far each point is inside the enclosure, whatever the zones; negative outside it."""
        axes = zip(
            np.moveaxis(points, -1, 0), self.low, self.high
        )  # NumPy is slow to reduce a short last axis
        depth = reduce(np.minimum, [np.minimum(along - low, high - along) for along, low, high in axes])
        if self.rim:
            depth = np.minimum(depth, -self.rim.shape.signed_distance(points - self.rim.position))
        return depth

    def clearance(self, points: Array) -> Array:
        """The distance from each point to the nearest wall; negative beyond one."""
        clearance = self.depth(points)
        for zone in self.zones:
            clearance = np.minimum(clearance, zone.shape.signed_distance(points - zone.position))
        return clearance

    def passable(self, tails: Array, heads: Array, margin: float = 0.0) -> Array:
        """Whether each segment keeps `margin` from every wall. It may not touch a zone, however thin."""
        enclosed = (self.depth(tails) >= margin) & (self.depth(heads) >= margin)
        return enclosed & ~self.meets_zone(tails, heads, margin)

    def meets_zone(self, tails: Array, heads: Array, margin: float = 0.0) -> Array:
        """Whether each segment comes within `margin` of a zone."""
        meets = np.zeros(np.broadcast_shapes(tails.shape, heads.shape)[:-1], dtype=bool)
        for zone in self.zones:
            meets |= zone.shape.meets(tails - zone.position, heads - zone.position, margin)
        return meets


def extent(zone: Zone) -> tuple[Array, Array]:
    """The least and the greatest of each coordinate within a zone."""
    axes = np.eye(len(zone.position))
    shape = zone.shape
    return (
        zone.position - shape.support(-axes) - shape.padding,
        zone.position + shape.support(axes) + shape.padding,
    )
