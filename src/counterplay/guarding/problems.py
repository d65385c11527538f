"""Each body's optimal control problem in a guarding game: the paper's equations 1 to 10."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from counterplay.autodiff.functions import WithConstants
from counterplay.core.arrays import Array
from counterplay.guarding.game import Body, GuardingGame, Settings, Zone
from counterplay.guarding.proofs import safety
from counterplay.guarding.replay import asset_goal
from counterplay.guarding.room import Room
from counterplay.guarding.routes import Routes, shared_routes
from counterplay.models.goal import Goal
from counterplay.models.shapes import Box, Point, Polytope, Sphere
from counterplay.numerics.track import Track, Tracks
from counterplay.ocp.constraints.obstacles import Obstacle
from counterplay.ocp.constraints.separation import Hazard
from counterplay.ocp.game_problem import GameProblem
from counterplay.ocp.plan import Plan
from counterplay.ocp.prepared import PreparedProblem
from counterplay.ocp.settings import SolverSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class BodyProblem(GameProblem):
    """A body's problem, with what its guesses need to find a way round walls."""

    routes: Routes
    top_speed: float | None

    @property
    def has_walls(self) -> bool:
        """Whether it has zones, or is shut in on some side other than the floor and the ceiling."""
        room = self.routes.room
        return bool(room.zones or room.rim or np.isfinite([room.low[:-1], room.high[:-1]]).any())

    @property
    def avoids_bodies(self) -> bool:
        """Whether it has hazards besides its round zones."""
        return len(self.hazards) + len(self.obstacles) > len(self.routes.room.zones)


class Problems:
    """Poses the problems. Users' functions are traced once for all the rounds."""

    def __init__(self, game: GuardingGame) -> None:
        self.game = game
        self._unopposed = {body.name: unopposed(game, body) for body in game.bodies}
        self._reaches: dict[str, safety.Reach | None] = {}

    @cached_property
    def arrivals(self) -> safety.Windows:
        """The windows outside which the evader cannot be at the asset."""
        return safety.arrival_times(self.game)

    def reach(self, pursuer: Body) -> safety.Reach | None:
        """Its bound for the whole game, if it has one."""
        if pursuer.name not in self._reaches:
            horizon = min(self.game.asset.deadline, pursuer.max_time or math.inf)
            self._reaches[pursuer.name] = safety.Reach.of(self.game, pursuer, horizon)
        return self._reaches[pursuer.name]

    def room(self, pursuer: Body, evader: Plan) -> float:
        """About how far that bound stays from the evader's plan; negative if they meet, or there is none."""
        reach = self.reach(pursuer)
        return reach.nearest(self.positions(evader), evader.duration).distance if reach else -math.inf

    def until(self, time: float) -> "Problems":
        """The evader's problems in the game whose pursuers all leave play by this time."""
        brief = copy.copy(self)
        pursuers = [replace(body, max_time=min(body.max_time or time, time)) for body in self.game.pursuers]
        brief.game = replace(self.game, pursuers=pursuers)
        brief._reaches = {}
        return brief

    def positions(self, plan: Plan) -> Track:
        """A plan's position over time."""
        return plan.track(self._unopposed[plan.name].position)

    def unopposed(self, name: str) -> BodyProblem:
        """A body's dynamics and limits, with no goal and no opponent."""
        return self._unopposed[name]

    def closest(self, evader: Plan, pursuers: Sequence[Plan]) -> tuple[Array, Array]:
        """The times and distances of the pursuer plans' closest approaches, each with shape (P,)."""
        return Tracks([self.positions(plan) for plan in pursuers]).closest(self.positions(evader))

    def evader(self, pursuers: Sequence[Plan] = ()) -> BodyProblem:
        """Reach the asset, clear of these plans."""
        game = self.game
        own = self._unopposed[game.evader.name]
        hazards = [Hazard(self.positions(plan), game.evasion_radius) for plan in pursuers]
        return replace(own, goal=asset_goal(game), hazards=(*own.hazards, *hazards))

    def pursuer(self, name: str, evader: Plan, window: tuple[float, float] = (0, math.inf)) -> BodyProblem:
        """Capture this plan before it ends, at a time within `window`."""
        own = self._unopposed[name]
        longest = min(own.duration[1], evader.duration, window[1])
        goal = Goal(self.positions(evader), Point(), self.game.capture_radius)
        return replace(own, goal=goal, duration=(min(window[0], longest), longest))

    def table_warnings(self, plan: Plan) -> list[str]:
        """Warnings for the tables that a plan runs past the end of."""
        return prepare(self._unopposed[plan.name], self.game.solver).table_warnings(plan)


def prepare(problem: GameProblem, settings: Settings) -> PreparedProblem:
    """A body's problem, ready to be solved with the game's settings."""
    return problem.prepare(SolverSettings(nodes=settings.nodes, derivatives=settings.derivatives))


def unopposed(game: GuardingGame, body: Body) -> BodyProblem:
    """A body's dynamics and limits, with no goal."""
    model = game.model(body)
    longest = min(game.asset.deadline, body.max_time or math.inf)

    state_bounds = list(model.state_bounds or [(-math.inf, math.inf)] * len(body.start))
    room = Room(game, body)
    for index, low, high in zip(model.position, room.low, room.high):
        state_bounds[index] = (low, high)
    path = [model.path] if model.path else []
    if room.rim:
        path.append(_inside(room.rim, model.position))

    hazards = []
    obstacles = []
    for zone in room.zones:
        if isinstance(zone.shape, Sphere):
            hazards.append(Hazard(Track.line(zone.position, 0.0, longest), zone.shape.radius))
        elif isinstance(zone.shape, Box | Polytope):
            obstacles.append(Obstacle(zone.shape, zone.position))

    problem = BodyProblem(
        name=body.name,
        dynamics=model.dynamics,
        start=body.start,
        position=model.position,
        control_bounds=model.control_bounds,
        control_norm=model.control_norm,
        state_bounds=state_bounds,
        path=tuple(path) if room.rim else model.path,
        duration=(0, longest),
        hazards=hazards,
        obstacles=obstacles,
        routes=shared_routes(room),
        top_speed=game.vehicle(body).top_speed,
    )
    return problem.with_named_functions(body.name)


def _inside(arena: Zone, position: Sequence[int]) -> WithConstants:
    """The path constraint that keeps a body within a sphere or a polytope."""
    if isinstance(arena.shape, Sphere):
        return WithConstants(_WithinSphere(tuple(position)), (*arena.position, arena.shape.radius))
    normals, offsets = arena.shape.faces(len(position))
    faces = np.column_stack([normals, offsets + normals @ arena.position])
    return WithConstants(_WithinFaces(tuple(position)), tuple(faces.ravel()))


@dataclass(frozen=True)
class _WithinSphere:
    """About the distance beyond the sphere. The constants are its centre and its radius."""

    position: tuple[int, ...]

    def __call__(self, x: Array, u: Array, t: float, constants: Array) -> list[Array]:
        offset = x[list(self.position)] - constants[:-1]
        radius = constants[-1]
        return [(offset @ offset - radius**2) / (2 * radius)]  # smooth at the centre, unlike the distance


@dataclass(frozen=True)
class _WithinFaces:
    """The height above each face. The constants are each one's normal and offset."""

    position: tuple[int, ...]

    def __call__(self, x: Array, u: Array, t: float, constants: Array) -> Array:
        faces = constants.reshape(-1, len(self.position) + 1)
        return faces[:, :-1] @ x[list(self.position)] - faces[:, -1]
