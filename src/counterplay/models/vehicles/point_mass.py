"""The paper's point mass with drag."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from counterplay.autodiff.functions import WithConstants
from counterplay.core import checks
from counterplay.core.arrays import Array
from counterplay.core.units import UNITS
from counterplay.errors import InputError
from counterplay.models.actuation import Actuation
from counterplay.models.airframe import Airframe, altitude_of, mach_floor, mach_of, speed_of
from counterplay.models.atmosphere import V2_DRAG, atmosphere
from counterplay.models.model import Model, Vehicle
from counterplay.models.reach import TUNING, Progress, ReachBound, capped
from counterplay.models.table import Table
from counterplay.models.vehicles.parts import check_thrust, dimensions_of, thrusting

_ROUNDING = 1e-12  # a start at the top speed may pass it by this share


@dataclass(frozen=True)
class PointMass(Vehicle):
    """The paper's point mass with drag. The state is position, then velocity; the control is acceleration.

    Attributes:
        max_acceleration: The limit on the control.
        limit: "box" limits each component of the control, and "norm" its 2-norm.
        drag: The drag coefficient over Mach number: "none", "v2" for the textbook curve, or a `Table`.
        mass: The body's mass, which drag needs.
        diameter: Of the circle that is the reference area, which drag needs.
        min_mach: The least Mach number that the body may fly at.
        gravity: Whether standard gravity pulls down the last coordinate.
        altitude: A fixed altitude for the air that the body flies in. By default it is the last coordinate.
        max_speed: The greatest speed that the body may fly at. By default there is none.

    Example:
        >>> import counterplay as cp
        >>> cp.PointMass(30, limit="norm").build(dimensions=2).states
        ('x [m]', 'y [m]', 'vx [m/s]', 'vy [m/s]')
    """

    max_acceleration: float
    _: KW_ONLY
    limit: Literal["box", "norm"] = "box"
    drag: Literal["v2", "none"] | Table = "none"
    mass: float | None = None
    diameter: float | None = None
    min_mach: float = 0.0
    gravity: bool = False
    altitude: float | None = None
    max_speed: float | None = None

    def __post_init__(self) -> None:
        check_thrust(self, self.max_acceleration, self.limit)
        checks.settle(self, min_mach=checks.number(self.min_mach, "min_mach", least=0))
        if not isinstance(self.drag, Table):
            checks.choice(self.drag, "drag", ("v2", "none"))
        elif len(self.drag.grid) != 1 or self.drag.values.min() < 0:
            raise InputError("expected one axis, Mach number, and no negative coefficient", "drag")
        for key in ("mass", "diameter"):
            if getattr(self, key) is not None:
                checks.settle(self, **{key: checks.positive(getattr(self, key), key)})
            elif self.drag != "none":
                raise InputError('is missing; it is needed unless drag = "none"', key)
        if not isinstance(self.gravity, bool):
            raise InputError(f"found {self.gravity!r}; expected true or false", "gravity")
        if self.altitude is not None:
            checks.settle(self, altitude=checks.number(self.altitude, "altitude"))
        if self.max_speed is not None:
            checks.settle(self, max_speed=checks.positive(self.max_speed, "max_speed"))

    @property
    def drag_table(self) -> Table | None:
        """The drag coefficient over Mach number."""
        if isinstance(self.drag, Table):
            return self.drag
        return V2_DRAG if self.drag == "v2" else None

    def drag_factor(self, units: str) -> float:
        """S / 2m, such that times a density in kg/m³ it is per unit of the game's length."""
        if self.drag_table is None or self.mass is None or self.diameter is None:
            return 0.0
        system = UNITS[units]
        return math.pi / 8 * self.diameter**2 / self.mass * system.metres**3 / system.kilograms

    def height(self, state: Array, units: str) -> Array:
        """The altitude in metres, for one state (n,) or for rows of them (K, n)."""
        return self.airframe(units).height(state)

    def mach(self, state: Array, units: str) -> Array:
        """The Mach number, for one state (n,) or for rows of them (K, n)."""
        return self.airframe(units).mach(state)

    def dimensions(self, states: int) -> int:
        """Those of the space that it moves in, for a start of `states` numbers."""
        return dimensions_of(states, {4: 2, 6: 3}, "position and velocity")

    def build(self, dimensions: int = 3, units: str = "si") -> Model:
        """The same vehicle as a `Model`, to change or to build on.

        Args:
            dimensions: 2 or 3.
            units: The system of its numbers, "si" or "ft".
        """
        airframe = self.airframe(units)
        constants = (*airframe.air, self.drag_factor(units), self.actuation(units).gravity)
        dynamics = WithConstants(PointMassDynamics(self.drag_table), constants)
        return thrusting(self, "point_mass", dynamics, self._speed_limits(airframe), dimensions, units)

    @property
    def top_speed(self) -> float | None:
        return self.max_speed

    @property
    def path_breach(self) -> str:
        breaches = {"falls below its Mach floor": self.min_mach, "exceeds its top speed": self.max_speed}
        return " or ".join(words for words, limit in breaches.items() if limit)

    def actuation(self, units: str) -> Actuation:
        gravity = UNITS[units].gravity if self.gravity else 0.0
        return Actuation(2, self.max_acceleration, self.limit, gravity, drag=self.drag_table is not None)

    def airframe(self, units: str) -> Airframe:
        metres = UNITS[units].metres
        air = (metres, 0.0, metres) if self.altitude is None else (metres, self.altitude * metres, 0.0)
        return Airframe(air, self.drag_table, self.min_mach)

    def with_more_drag(self, factor: float) -> "PointMass":
        if self.diameter is None:
            return self
        # The drag goes as the diameter squared, which must stay positive.
        return replace(self, diameter=max(self.diameter * math.sqrt(factor), checks.MIN_MAGNITUDE))

    def reach(self, start: Array, horizon: float, units: str) -> ReachBound:
        return _envelope(self, tuple(start.tolist()), horizon, units)

    def check_start(self, start: Array, units: str) -> None:
        if self.min_mach and (mach := float(self.mach(start, units))) < self.min_mach:
            cause = f"starts at Mach {mach:.3g}, below its Mach floor (min_mach = {self.min_mach:g})"
            raise InputError(cause, "velocity")
        speed = math.hypot(*start[len(start) // 2 :])
        if self.max_speed and speed > self.max_speed * (1 + _ROUNDING):
            cause = f"starts at a speed of {speed:g}, above its max_speed of {self.max_speed:g}"
            raise InputError(cause, "velocity")

    def unconstrained_until(self, start: Array, units: str) -> float:
        dimensions = len(start) // 2
        speed = math.hypot(*start[dimensions:])
        room = math.inf if self.max_speed is None else self.max_speed - speed
        if self.min_mach:
            if self.drag_table is not None:  # which may slow it by any amount
                return 0.0
            fastest_sound = float(atmosphere().sound_speed.values.max()) / UNITS[units].metres
            room = min(room, speed - self.min_mach * fastest_sound)
        actuation = self.actuation(units)
        return room / (actuation.strongest(dimensions) + actuation.gravity)

    def _speed_limits(self, airframe: Airframe) -> WithConstants | None:
        if self.max_speed is None:
            return airframe.floor()
        if self.min_mach:
            return WithConstants(speed_range, (*airframe.air, self.min_mach, self.max_speed))
        return WithConstants(speed_limit, (self.max_speed,))


@dataclass(frozen=True)
class PointMassDynamics:
    """The paper's equations 12 to 14. The constants are the three of the air, the drag factor and gravity."""

    drag: Table | None

    def __call__(self, x: Array, u: Array, t: float, constants: Array) -> Array:
        drag_factor = constants[3]
        gravity = constants[4]
        velocity = x[len(u) :]
        acceleration = u - gravity * np.eye(len(u))[-1]
        if self.drag is not None:
            density = atmosphere().density(altitude_of(x, constants))
            coefficient = self.drag(mach_of(x, constants))
            acceleration = acceleration - drag_factor * density * coefficient * speed_of(x) * velocity
        return np.concatenate([velocity, acceleration])


def speed_limit(x: Array, u: Array, t: float, constants: Array) -> list[Array]:
    """At most zero while the body is slow enough. The last constant is its top speed."""
    velocity = x[len(u) :]
    top_speed = constants[-1]
    return [(velocity @ velocity - top_speed**2) / (2 * top_speed)]  # smooth at rest, unlike the speed


def speed_range(x: Array, u: Array, t: float, constants: Array) -> list[Array]:
    """Both of the above. The constants are those of `mach_floor`, then the top speed."""
    return mach_floor(x, u, t, constants) + speed_limit(x, u, t, constants)


class _Drag(NamedTuple):
    """What holds throughout each cell, where the deceleration is κ |v| v = k v."""

    least_kappa: Array
    least_k: Array
    most_k: Array


class _Envelope:
    """A point mass, under any control within its limit."""

    def __init__(self, vehicle: PointMass, start: Array, horizon: float, units: str) -> None:
        self._vehicle = vehicle
        self._units = units
        self._position, self._velocity = np.split(start, 2)
        self._weight = UNITS[units].gravity if vehicle.gravity else 0.0
        self.is_ball_or_box = vehicle.drag_table is None and vehicle.max_speed is None
        self.is_exact = self.is_ball_or_box
        cells = 1 if self.is_ball_or_box else TUNING.cells
        self._time = horizon * np.linspace(0, 1, cells + 1) ** 2  # fine early, where the bound is tight
        if vehicle.drag_table is None:
            return
        up = np.eye(len(self._position))[-1]
        speed = np.linalg.norm(self._velocity)
        directions = np.array([up, -up, -self._velocity / speed if speed else up])
        corner = np.ones_like(up) if vehicle.limit == "box" else up
        strongest = np.linalg.norm(vehicle.max_acceleration * corner + self._weight * up)
        # Speed itself obeys the same inequality as a component of velocity, so it is a fourth column.
        positions = np.append(directions @ self._position, 0)
        speeds = np.append(directions @ self._velocity, speed)
        accelerations = np.append(self._most_acceleration(directions), strongest)
        # Drag never adds speed. Each sound bound on the motion bounds the drag, which gives a tighter one.
        without_drag = np.tile(speed + strongest * self._time[:, None], 4)
        self._drag = self._drag_within(Progress.of(self._time, positions, without_drag))
        for _ in range(TUNING.drag_passes):
            self._drag = self._drag_within(self._integrate(positions, speeds, accelerations))

    def along(self, directions: Array) -> Progress:
        return self._integrate(
            directions @ self._position, directions @ self._velocity, self._most_acceleration(directions)
        )

    def _most_acceleration(self, directions: Array) -> Array:
        """The most that control and gravity can accelerate the body along each direction."""
        shape = abs(directions).sum(axis=1) if self._vehicle.limit == "box" else 1.0
        return self._vehicle.max_acceleration * shape - self._weight * directions[:, -1]

    def _integrate(self, position: Array, speed: Array, acceleration: Array) -> Progress:
        """A piecewise linear w with w' >= rate(w) at every instant, so that n·velocity cannot overtake it."""
        if self._vehicle.drag_table is None:
            return self._progress(position, speed + acceleration * self._time[:, None])
        speeds = [speed]
        for width, *drag in np.column_stack([np.diff(self._time), *self._drag]).tolist():
            # The rate falls as w rises, so it is greatest at the lowest w that the cell can see.
            first = _rate(speed, acceleration, *drag)
            slope = np.minimum(
                _rate(speed + width * np.minimum(first, 0), acceleration, *drag), np.maximum(first, 0)
            )
            speed = speed + width * slope
            speeds.append(speed)
        return self._progress(position, np.array(speeds))

    def _progress(self, position: Array, speeds: Array) -> Progress:
        most = self._vehicle.max_speed
        return Progress.of(self._time, position, speeds if most is None else capped(speeds, most))

    def _drag_within(self, motion: Progress) -> _Drag:
        """From bounds on progress upward, downward, along some direction, and in distance flown."""
        vehicle = self._vehicle
        air = atmosphere()
        metres = UNITS[self._units].metres
        assert vehicle.drag_table is not None
        speed = np.maximum(motion.speed[:-1], motion.speed[1:])
        position = motion.position[:-1] + np.maximum(speed, 0) * np.diff(self._time)[:, None]
        slowest = np.maximum(-speed[:, :3].min(axis=1), 0)
        fastest = speed[:, 3]
        heights = np.array([-position[:, 1], position[:, 0]])
        if vehicle.altitude is not None:
            heights[:] = vehicle.altitude
        thin, dense = air.density.extremes(*heights * metres)
        slow_sound, fast_sound = air.sound_speed.extremes(*heights * metres)
        least, most = vehicle.drag_table.extremes(
            slowest * metres / fast_sound, fastest * metres / slow_sound
        )
        factor = vehicle.drag_factor(self._units)
        return _Drag(factor * thin * least, factor * thin * least * slowest, factor * dense * most * fastest)


@lru_cache(maxsize=32)
def _envelope(vehicle: PointMass, start: tuple[float, ...], horizon: float, units: str) -> _Envelope:
    """Several proofs ask for the same one, which with drag takes milliseconds."""
    return _Envelope(vehicle, np.array(start), horizon, units)


def _rate(w: Array, acceleration: Array, least_kappa: float, least_k: float, most_k: float) -> Array:
    """The most that w = n·velocity can grow. The speed is at least w, which gives a terminal speed."""
    return acceleration - w * np.where(w > 0, np.maximum(least_kappa * w, least_k), most_k)
