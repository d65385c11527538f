"""A body's ways to stay clear for good, flown through its own dynamics: stop, level off, or circle.

One feedback law flies them all. It seeks the control that takes the velocity nearest to a linear function of
itself, by least squares on short flights under each control. So it needs nothing of a model but its dynamics.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from counterplay.autodiff.formula import kernel_of
from counterplay.autodiff.lanes import Evaluate, in_lanes, recorded, side_by_side
from counterplay.core.arrays import Array, saturate
from counterplay.errors import InputError
from counterplay.guarding.policies.commands import room_along
from counterplay.guarding.policies.handling import TINY, Handling, Response, length
from counterplay.guarding.policies.settings import Reader
from counterplay.guarding.policies.tuning import WALLS
from counterplay.guarding.room import Room
from counterplay.numerics.runge_kutta import runge_kutta


class Paths(NamedTuple):
    """B flights of K steps each."""

    times: Array  # (K + 1, B)
    states: Array  # (K + 1, B, nx)
    bulges: Array  # (K, B): how far each step strays from its chord


@dataclass(frozen=True)
class _Step:
    """One step, whose value begins as the next step's point does: the state, the time and the step's length.

    Under a held control the point goes on with that control, and the value with the bulge and the speed. In
    a manoeuvre the point goes on with when it begins, when it ends and its matrix, and the value with the
    bulge and the control. The next length is zero once the manoeuvre is over.

    The parameters are the body's numbers, its controls' bounds and norm, a move that counts as none, and one
    for each axis along which a move counts.
    """

    response: Response
    norm_limited: bool
    held: bool

    def __call__(self, z: Array, p: Array) -> Array:
        response = self.response
        position = list(response.position)
        point = Reader(z)
        numbers = Reader(p)
        x = point.take(response.states)
        t, h = point.take(2)
        own = numbers.take(response.numbers)
        low, high = numbers.take(2, response.controls)
        norm, still = numbers.take(2)
        walled = numbers.take(len(position))

        def velocity(state: Array, control: Array) -> Array:
            return response.rate(state, control, t, own)[position]

        def flown(control: Array, time: Array) -> Array:
            return runge_kutta(lambda y, share: response.rate(y, control, t + share * time, own), x, time)

        if self.held:
            control = point.take(response.controls)
        else:
            begins, ends = point.take(2)
            middle, half = response.ranges(own)
            probes = [middle, *(middle + half * axis for axis in np.eye(response.controls))]
            coasted, *pushed = (velocity(flown(one, WALLS.foresight * h), one) for one in probes)
            effects = [one - coasted for one in pushed]
            now = velocity(x, middle)
            wanted = np.where(t < begins, now, point.take(len(position), len(position)) @ now)
            control = middle + half * _shares(effects, wanted - coasted)
            if response.lags:  # controls that act together, as tilt and thrust do, would leave a steady drift
                control = saturate(control, low, high)
                reached = velocity(flown(control, WALLS.foresight * h), control)
                control = control + half * _shares(effects, wanted - reached)
            if self.norm_limited:  # what holds it against its weight comes first
                holding = middle + half * _shares(effects, now - coasted)
                change = control - holding
                room = room_along(holding, change / length(change), norm, False)
                control = holding + change * np.minimum(room / length(change), 1.0)
        control = saturate(control, low, high, norm if self.norm_limited else None)
        end = flown(control, h)
        chord = end[position] - x[position]
        last = velocity(end, control)
        turn = last - velocity(x, control)
        bulge = h / 8 * length(turn - chord * (turn @ chord) / (chord @ chord + TINY))
        if self.held:
            return np.concatenate([end, [t + h, h, bulge, length(last)]])
        going = (length(walled * chord) + h * length(walled * last) > still) & (t + h < ends)
        return np.concatenate([end, [t + h, h * going, bulge], control])

    def fault(self, what: str, z: Array) -> InputError:
        return InputError(what, self.response.label)


def _shares(effects: list[Array], change: Array) -> Array:
    """How much of each effect comes nearest to a change, by Gauss and Seidel's sweeps."""
    shares = [0.0] * len(effects)
    floor = WALLS.faint**2 * sum(effect @ effect for effect in effects) + TINY
    for _ in range(WALLS.sweeps):
        for index, effect in enumerate(effects):
            more = effect @ change / np.maximum(effect @ effect, floor)
            shares[index] += more
            change = change - more * effect
    return np.array(shares).view(type(change))


class Backups:
    """One body's manoeuvres.

    Args:
        handling: The body's.
        period: For which a control is held.
        longest: No step is longer, unless the period is.
        still: A step that is shorter than this ends a manoeuvre.
        room: The body's.

    Attributes:
        count: How many there are. The first is the likeliest to serve.
        turn_radius: About that of its circles, or zero if it can stop.
    """

    def __init__(self, handling: Handling, period: float, longest: float, still: float, room: Room) -> None:
        model = handling.model
        response = handling.response
        start = handling.start
        self._period = period
        self._size = size = len(model.position)
        self._middle, half = response.ranges(handling.numbers)
        limits = [
            *np.transpose(model.control_bounds).ravel(),
            model.control_norm or 0.0,
            still,
            *np.ones(size),
        ]
        self._numbers = np.append(handling.numbers, limits)
        self._longest = min(max(longest, period), handling.shortest_lag)

        def compiled(held: bool, *rest: Array) -> Evaluate:
            step = _Step(response, model.control_norm is not None, held)
            point = np.concatenate([start, [0.0, min(period, self._longest)], *rest])
            return in_lanes(kernel_of(step, point, self._numbers, 0, response.label))

        self._held = compiled(True, self._middle)
        self._manoeuvre = compiled(False, np.zeros(2 + size * size))

        probes = np.vstack([self._middle, self._middle + np.diag(half)])

        def changes(time: float) -> tuple[float, Array]:
            """Of the velocity in this time: with the controls at their middles, and by each one."""
            ends = self._held(side_by_side(len(probes), start, 0.0, time, probes), self._numbers)
            velocities = handling.rates(ends[:, : len(start)], probes, time)[:, list(model.position)]
            drift = float(np.linalg.norm(velocities[0] - handling.first_velocity))
            return drift, np.linalg.norm(velocities[1:] - velocities[0], axis=1)

        brief = min(period, self._longest / 8)
        self._lag = self._longest * handling.has_lag
        probe = self._lag or brief
        drift, effects = changes(probe)
        self._push = effects[effects >= WALLS.faint * effects.max()].min() / probe + TINY
        self._net_push = max(self._push - drift / probe, WALLS.least_braking * self._push)

        level = np.diag([1.0] * (size - 1) + [0.0])
        speed = np.linalg.norm(handling.first_velocity)
        self._set([(np.zeros((size, size)), 0)])
        braking = self.fly(self.hold(start[None], self._middle[None], 0.0), np.zeros(1, int))
        last_step = np.diff(braking.states[-2:, 0, list(model.position)], axis=0)
        slowed = np.linalg.norm(last_step) <= WALLS.faint * speed * np.ptp(braking.times[-2:]) + still
        within = handling.slack(braking.states).min() > -WALLS.faint
        stops = slowed and within and not response.has_mach_floor
        self.turn_radius = 0.0 if stops else speed**2 / self._push
        manoeuvres = [(np.zeros((size, size)), 0)]
        if not stops:
            manoeuvres = [(_turning(size, side), wait) for wait in WALLS.waits for side in (1, -1)]
        walled = np.isfinite(room.low) | np.isfinite(room.high)
        if walled[-1] and handling.inertial and (stops or size == 3):
            manoeuvres.insert(int(stops), (level, 0))
        self._set(manoeuvres)
        if not (
            room.zones or room.rim or handling.is_bounded
        ):  # a body that runs along the walls stays clear
            self._numbers[-size:] = walled

    def _set(self, manoeuvres: list[tuple[Array, int]]) -> None:
        """Each has a matrix, and the paces for which it first runs straight on."""
        self.count = len(manoeuvres)
        self._matrices = np.array([matrix.ravel() for matrix, _ in manoeuvres])
        self._waits = np.array([wait for _, wait in manoeuvres])

    def room_needed(self, speeds: Array) -> Array:
        """Farther than this from every wall, a body with these speeds needs no manoeuvre tried."""
        reaction = self._period + 2 * self._lag
        speeds = speeds + self._push * reaction
        return speeds * (reaction + WALLS.far * speeds / self._net_push)

    def hold(self, x: Array, controls: Array, time: float | Array) -> "Held":
        """Fly the states (B, nx) for a period, from one time or from each flight's own."""
        time = np.full(len(x), time)
        steps = math.ceil(self._period / self._longest)
        points = side_by_side(len(x), x, time[:, None], self._period / steps, controls)
        states = x.shape[1]
        for _ in range(steps):
            values = self._held(points, self._numbers)
            points[:, : states + 1] = values[:, : states + 1]
        return Held(time, x, values[:, :states], steps**2 * values[:, -2], values[:, -1])

    def first_controls(self, x: Array, time: Array, speeds: Array, which: Array) -> Array:
        """Those with which the manoeuvres `which` (B,) would begin now."""
        return self._manoeuvre(self._points(x, time, speeds, which), self._numbers)[:, x.shape[1] + 3 :]

    def fly(self, held: "Held", which: Array) -> Paths:
        """The period, and after it the manoeuvres `which` (B,)."""
        count, states = held.first.shape
        points = self._points(held.last, held.time + self._period, held.speeds, which)
        before = side_by_side(count, held.first, held.time[:, None], 0.0, 0.0)
        after = side_by_side(count, points[:, : states + 2], held.bulges[:, None])
        outputs = states + 3 + len(self._middle)
        steps = recorded(self._manoeuvre, points, self._numbers, states + 1, WALLS.most_steps, outputs)
        flown = np.concatenate([[before.T, after.T], steps[:, : states + 3]]).transpose(0, 2, 1)
        return Paths(flown[..., states], flown[..., :states], flown[1:, :, -1])

    def _points(self, x: Array, time: Array, speeds: Array, which: Array) -> Array:
        pace = np.maximum(WALLS.pace * speeds / self._push, max(self._period, self._lag))
        begins = time + pace * self._waits[which]
        matrices = self._matrices[which]
        ends = np.where(matrices.any(axis=1), begins + pace * 2 * math.pi / WALLS.pace, math.inf)
        timing = np.column_stack([np.minimum(pace, self._longest), begins, ends])
        return side_by_side(len(x), x, time[:, None], timing, matrices)


class Held(NamedTuple):
    """B flights through one period."""

    time: Array  # (B,): when it begins
    first: Array  # (B, nx)
    last: Array
    bulges: Array  # (B,)
    speeds: Array  # at its end

    def take(self, rows: Array) -> "Held":
        return Held(*(part[rows] for part in self))


def _turning(size: int, side: int) -> Array:
    """The matrix that turns a velocity about the vertical, and levels it."""
    cos = math.cos(WALLS.turn)
    sin = side * math.sin(WALLS.turn)
    return np.pad([[cos, -sin], [sin, cos]], (0, size - 2))
