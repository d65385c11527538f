"""Shortest routes in a room, by Dijkstra's method on the graph of waypoints that see each other.

A route that is returned is passable. That none is returned shows nothing.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.room import Room
from counterplay.guarding.waypoints import Waypoints, compass, waypoints
from counterplay.models.shapes import Point, Shape


@dataclass(frozen=True)
class RouteTuning:
    """These weigh the length of a route against the time to find it."""

    links: int = 100_000  # that are tried: all pairs of 300 waypoints, and of more only the nearest
    squeezes: tuple[float, ...] = (1, 0.5, 0.1, 0)  # shares of the clearance, for a leg that ends near a wall
    slide_points: int = 9  # tried along its edge for each bend in space; odd, so that it can stay
    slide_passes: int = 4  # each over a third of the last one's range
    batch: int = 1_000_000  # pairs of a point and a waypoint at once, to limit the memory


TUNING = RouteTuning()
_POINT = Point()


class Way(NamedTuple):
    """The start of the shortest route from each of some points (..., d)."""

    distance: Array  # (...): of the whole route; infinite if none was found
    ahead: Array  # (..., d): where its first leg ends; the point itself if there is no route, or no way to go
    direction: Array  # (..., d): the unit vector along that leg, or zero


class Routes:
    """A room's waypoints and the links between them.

    Attributes:
        room: The free space.
        clearance: What a route keeps from every wall, so that a door must be twice as wide. A leg from a
            start or to a goal that lies nearer to a wall keeps less.
    """

    def __init__(self, room: Room, clearance: float = 0.0) -> None:
        self.room = room
        self.clearance = clearance

    @cached_property
    def waypoints(self) -> Waypoints:
        return waypoints(self.room, self.clearance)

    @property
    def points(self) -> Array:
        """Those of the waypoints, with shape (N, d)."""
        return self.waypoints.points

    @cached_property
    def links(self) -> Array:
        """The indices (L, 2) of the pairs of them that see each other."""
        pairs = _near_pairs(self.points)
        return pairs[self.room.passable(self.points[pairs[:, 0]], self.points[pairs[:, 1]], self.clearance)]

    def to(self, origin: Array, shape: Shape = _POINT, radius: float = 0.0) -> "Field":
        """The routes to within `radius` of a shape. Reversed, those to a point are the routes from it."""
        return Field(self, np.asarray(origin, float), shape, radius)

    def margins(self, points: Array) -> Array:
        """What a leg that ends at each of the points (N, d) keeps from the walls."""
        margins = np.zeros(len(points))
        for share in reversed(TUNING.squeezes[:-1] if self.clearance else ()):
            margin = share * self.clearance
            margins[self.room.passable(points, points, margin)] = margin
        return margins

    def passable(self, tails: Array, heads: Array, margins: Array) -> Array:
        """Whether each leg (N, d) keeps its own margin."""
        passable = np.zeros(len(tails), dtype=bool)
        for margin in np.unique(margins):
            these = margins == margin
            passable[these] = self.room.passable(tails[these], heads[these], margin)
        return passable


@lru_cache(maxsize=4)
def shared_routes(room: Room) -> Routes:
    """Bodies mostly have the same walls, as do the games of a study, and the links take long to find."""
    return Routes(room)


class Field:
    """The distance to go to one goal, and the way there, from anywhere in the room."""

    def __init__(self, routes: Routes, origin: Array, shape: Shape, radius: float) -> None:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        self.routes = routes
        self._origin = origin
        self._shape = shape
        self._radius = radius
        # A stop is a waypoint, or a point of the goal to make for where the nearest one is hidden.
        self._stops = self._goal_points()
        self._to_go = np.zeros(len(self._stops))
        self._margins = routes.margins(self._stops)
        last_legs, _, self._last_ends = self._first_legs(routes.points)

        count = len(routes.points)  # and the goal is one more node
        seen = np.flatnonzero(np.isfinite(last_legs))
        tails, heads = routes.links.T
        lengths = np.linalg.norm(routes.points[heads] - routes.points[tails], axis=1)
        ends = (np.append(tails, seen), np.append(heads, np.full(len(seen), count)))
        graph = csr_matrix((np.append(lengths, last_legs[seen]), ends), (count + 1, count + 1))
        to_go, self._next = dijkstra(graph, False, count, return_predecessors=True)
        self._stops = np.vstack([routes.points, self._stops])
        self._to_go = np.append(to_go[:count], self._to_go)
        self._margins = np.append(np.full(count, routes.clearance), self._margins)

    def __call__(self, points: Array) -> Way:
        """The way from each of the points (..., d)."""
        points = np.asarray(points, float)
        rows = points.reshape(-1, points.shape[-1])
        batches = np.array_split(rows, 1 + len(rows) * len(self._stops) // TUNING.batch)
        distance, _, ahead = map(np.concatenate, zip(*map(self._first_legs, batches)))
        length = np.linalg.norm(ahead - rows, axis=1, keepdims=True)
        direction = (ahead - rows) / np.where(length > 0, length, 1)
        return Way(distance.reshape(points.shape[:-1]), *np.reshape([ahead, direction], (2, *points.shape)))

    def path(self, start: Array) -> Array | None:
        """The corners (K, d) from `start` to the goal, pulled taut; None if no route was found.

        In space it may be shorter than the distance that the field gives.
        """
        start = np.asarray(start, float)
        (distance,), (stop,), (end,) = self._first_legs(start[None])
        if distance == np.inf:
            return None
        bends = []
        while stop < len(self.routes.points):
            bends.append(stop)
            end = self._last_ends[stop]
            stop = self._next[stop]
        corners = np.vstack([start, self.routes.points[bends], end])
        slides = np.pad(self.routes.waypoints.slides[bends], ((1, 1), (0, 0)))
        for index in range(TUNING.slide_passes if slides.any() else 0):
            corners = self._slid(corners, slides / 3**index)
        return corners

    def _nearest(self, points: Array) -> Array:
        """The goal's nearest point to each, walls or none."""
        return nearest_within(points, self._origin, self._shape, self._radius)

    def _goal_points(self) -> Array:
        """Free points round the goal, among them those that stand out farthest from each zone's faces."""
        room = self.routes.room
        size = len(self._origin)
        if self._shape == _POINT and not self._radius:
            return self._origin[None]
        normals = np.vstack([compass(size), *(zone.shape.faces(size)[0] for zone in room.zones)])
        normals = np.unique(normals, axis=0)
        spans = self._shape.support(normals)
        far = 2 * (spans[np.isfinite(spans)].max(initial=0) + self._shape.padding + self._radius)
        points = self._nearest(self._origin + np.vstack([np.zeros(size), far * normals]))
        return points[room.passable(points, points)]

    def _first_legs(self, points: Array) -> tuple[Array, Array, Array]:
        """From each point (N, d): the distance to go, and the number and place of the stop to make for.

        The number after the last stop's stands for the goal's nearest point.
        """
        from scipy.spatial.distance import cdist

        routes = self.routes
        nearest = self._nearest(points)
        legs = cdist(points, self._stops)
        legs[(legs == 0) & (self._to_go > 0)] = np.inf  # from a waypoint, make for the next
        totals = np.column_stack([legs + self._to_go, np.linalg.norm(nearest - points, axis=1)])
        order = totals.argsort(axis=1, kind="stable")
        own_margins = routes.margins(points)
        nearest_margins = routes.margins(nearest)
        stops = np.vstack([self._stops, self._origin])
        stop_margins = np.append(self._margins, 0)

        distance = np.full(len(points), np.inf)
        chosen = np.full(len(points), len(self._stops))
        ahead = points.copy()
        left = np.flatnonzero(routes.room.passable(points, points))
        rank = 0
        while len(left) and rank < len(stops):  # the best stop that is in sight, in ever larger lots
            lot = order[left, rank : 4 * rank + 1]
            rank += lot.shape[1]
            row, column = np.nonzero(np.isfinite(totals[left[:, None], lot]))
            point = left[row]
            stop = lot[row, column]
            direct = stop == len(self._stops)
            heads = np.where(direct[:, None], nearest[point], stops[stop])
            margins = np.where(direct, nearest_margins[point], stop_margins[stop])
            seen = routes.passable(points[point], heads, np.minimum(own_margins[point], margins))
            found, first = np.unique(point[seen], return_index=True)
            chosen[found] = stop[seen][first]
            ahead[found] = heads[seen][first]
            distance[found] = totals[found, chosen[found]]
            left = left[distance[left] == np.inf]
        return distance, chosen, ahead

    def _slid(self, corners: Array, slides: Array) -> Array:
        """The shortest path whose bends each lie within their slide of these, by dynamic programming."""
        count = TUNING.slide_points
        places = corners[:, None] + np.linspace(-1, 1, count)[:, None] * slides[:, None]  # (K, count, d)
        tails, heads = np.broadcast_arrays(places[:-1, :, None], places[1:, None])
        margins = self.routes.margins(corners)
        margins = np.minimum(margins[:-1], margins[1:]).repeat(count**2)
        size = corners.shape[1]
        passable = self.routes.passable(tails.reshape(-1, size), heads.reshape(-1, size), margins)
        lengths = np.where(passable.reshape(-1, count, count), np.linalg.norm(heads - tails, axis=-1), np.inf)
        so_far = np.zeros(count)
        before = []
        for leg in lengths:
            before.append((so_far[:, None] + leg).argmin(axis=0))
            so_far = (so_far[:, None] + leg).min(axis=0)
        chosen = [int(so_far.argmin())]
        for best in reversed(before):
            chosen.append(best[chosen[-1]])
        return places[np.arange(len(corners)), chosen[::-1]]


def nearest_within(points: Array, origins: Array, shape: Shape, radius: float) -> Array:
    """The nearest place to each point that is within `radius` of a shape. All broadcast to (..., d)."""
    offset = shape.offset(points - origins)
    length = np.linalg.norm(offset, axis=-1, keepdims=True)
    return points - offset * np.maximum(
        1 - (shape.padding + radius) / np.where(length > 0, length, np.inf), 0
    )


def _near_pairs(points: Array) -> Array:
    """The indices (P, 2) of all pairs, or if those are too many, of each point and its nearest."""
    from scipy.spatial import KDTree

    if len(points) ** 2 <= TUNING.links:
        return np.column_stack(np.triu_indices(len(points), 1))
    _, nearest = KDTree(points).query(points, max(2, TUNING.links // len(points)))
    own = np.arange(len(points))[:, None]
    numbers = np.minimum(own, nearest) * len(points) + np.maximum(own, nearest)  # quicker to sort than rows
    return np.column_stack(np.divmod(np.unique(numbers[own != nearest]), len(points)))
