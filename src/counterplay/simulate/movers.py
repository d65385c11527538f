"""What the joint simulator moves, and one step of its motion. In shapes, B counts the flights."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.functions import named
from counterplay.autodiff.kernel import Kernel, TracedKernel
from counterplay.autodiff.lanes import in_lanes
from counterplay.core.arrays import Array, saturate
from counterplay.ocp.transcription.explicit import runge_kutta

# A step is short enough when halving it changes no state by this share of the way that it moved.
_STEP_TOLERANCE = 1e-7
_MOST_HALVINGS = 6  # a rate with a jump in it would never meet the tolerance
_TRIAL_STEPS = 8  # a body at rest shows nothing of its dynamics in the first


@dataclass(frozen=True, eq=False)
class Mover:
    """A state that moves under a control.

    Attributes:
        name: By which pilots, events and messages know it.
        dynamics: `dynamics(x, u, t)` gives the state's rate.
        start: The first state, with shape (nx,).
        control_bounds: A (lower, upper) pair for each control.
        control_norm: A limit on the control's 2-norm.
        until: When it leaves play.
        constants: Those of a built-in model's dynamics for each flight, with shape (B, q), if they differ.
        offsets: What each flight adds to the first state, with shape (B, nx), if they differ.
    """

    name: str
    dynamics: Callable[..., ArrayLike]
    start: Array
    control_bounds: Sequence[tuple[float, float]] | Array
    control_norm: float | None = None
    until: float = math.inf
    constants: Array | None = None
    offsets: Array | None = None

    def starts(self, count: int) -> Array:
        """Each flight's first state, with shape (B, nx)."""
        offsets = np.zeros((count, 1)) if self.offsets is None else self.offsets
        return np.asfortranarray(np.add(self.start, offsets))


class Stride(NamedTuple):
    """A mover at both ends of one step. The flights lie along the last axis, where NumPy is quickest.

    Attributes:
        motion: The first state, its rate, the last state and its rate, with shape (4, nx, B).
        controls: The first and the last, with shape (2, nu, B).
    """

    motion: Array
    controls: Array

    @property
    def first(self) -> Array:
        """With a row for each flight, as are the five parts below."""
        return self.motion[0].T

    @property
    def first_rate(self) -> Array:
        return self.motion[1].T

    @property
    def last(self) -> Array:
        return self.motion[2].T

    @property
    def last_rate(self) -> Array:
        return self.motion[3].T

    @property
    def first_control(self) -> Array:
        return self.controls[0].T

    @property
    def last_control(self) -> Array:
        return self.controls[1].T

    def take(self, rows: Array) -> "Stride":
        """That of some flights alone."""
        return Stride(self.motion.take(rows, axis=2), self.controls.take(rows, axis=2))

    def state(self, share: float | Array, length: float | Array, rows: Array) -> Array:
        """The states of the flights `rows`, each a `share` of the way through a step of this `length`."""
        first, first_rate, last, last_rate = self.motion.take(rows, axis=2)
        between = hermite(first, length * first_rate, last, length * last_rate, share)
        return np.where(share > 0, between, first).T  # even if the step broke down


def hermite(first: Array, first_slope: Array, last: Array, last_slope: Array, share: float | Array) -> Array:
    """The cubic with these values and slopes at the shares 0 and 1."""
    rise = last - first
    cubed = first_slope + last_slope - 2 * rise
    return first + share * (first_slope + share * (rise - first_slope - cubed + share * cubed))


class Stepper:
    """Takes classical Runge-Kutta steps for a mover, with its controls held to their limits."""

    def __init__(self, mover: Mover) -> None:
        self._start = np.array(mover.start, dtype=float)
        low, high = np.array(mover.control_bounds, dtype=float).T
        self._limits = np.concatenate([low, high, [mover.control_norm or 0.0]])
        self.neutral = np.clip(0.0, low, high)
        self._offset_bounds = bool(mover.control_norm and self.neutral.any())
        states = len(self._start)
        probe = np.concatenate([self._start, self.neutral, [0.0]])
        dynamics = named(mover.dynamics, mover.name, "dynamics")
        rate = Formula(dynamics, probe, states, control=True, outputs=states, exact=False)
        constants = rate.parameters(probe[None])
        self._stride = in_lanes(
            _stride_kernel(rate.kernel, len(low), len(constants), bool(mover.control_norm))
        )
        self._nominal = np.concatenate([self._limits, constants])
        self._own = None
        if mover.constants is not None:
            self._own = np.hstack([np.tile(self._limits, (len(mover.constants), 1)), mover.constants])

    def step(
        self,
        x: Array,
        first: Array | float,
        last: Array | float,
        time: float,
        length: float,
        rows: Array | None = None,
    ) -> Stride:
        """From the states `x` of the flights `rows`, under controls that run from `first` to `last`."""
        return self._step(
            x,
            first,
            last,
            time,
            length,
            self._nominal if self._own is None or rows is None else self._own[rows],
        )

    def longest_step(self, longest: float) -> float:
        """`longest`, halved until steps from the start are accurate under the extreme controls."""
        bounds = self._limits[:-1].reshape(2, -1)
        controls = np.where(np.isfinite(bounds), bounds, self.neutral + np.sign(bounds))
        start = np.tile(self._start, (2, 1))

        def flown(steps: int, length: float) -> Array:
            x = start
            for index in range(steps):
                x = self._step(x, controls, controls, index * length, length, self._nominal).last
            return x

        for _ in range(_MOST_HALVINGS):
            fine = flown(2 * _TRIAL_STEPS, longest / 2)
            allowed = _STEP_TOLERANCE * abs(fine - start).max(axis=0) + 1e-13 * abs(self._start)
            if (abs(flown(_TRIAL_STEPS, longest) - fine) <= allowed + 1e-13 * allowed.max()).all():
                break
            longest /= 2
        return longest

    def _step(
        self, x: Array, first: Array | float, last: Array | float, time: float, length: float, p: Array
    ) -> Stride:
        states = x.shape[1]
        controls = len(self.neutral)
        points = np.empty((len(x), states + 2 * controls + 2), order="F")
        points[:, :states] = x
        points[:, states : states + controls] = first
        points[:, states + controls : -2] = last
        if self._offset_bounds:  # bounds that exclude zero need more than the kernel does
            both = points[:, states:-2].reshape(len(x), 2, controls)
            both = saturate(both, self._limits[:controls], self._limits[controls:-1], self._limits[-1])
            points[:, states:-2] = both.reshape(len(x), -1)
        points[:, -2] = time
        points[:, -1] = length
        found = self._stride(points, p).T
        motion = found[: 4 * states].reshape(4, states, -1)
        motion[0] = x.T  # even if a function that is not traced failed, which voids all of a flight's numbers
        return Stride(motion, found[4 * states :].reshape(2, controls, -1))


@lru_cache(maxsize=64)
def _stride_kernel(rate: Kernel, controls: int, constants: int, norm_limited: bool) -> Kernel:
    """From (x, first u, last u, t, h) to the numbers of a `Stride`, whose controls are within limits."""
    states = rate.outputs
    limits = 2 * controls + 1

    def stride(z: Array, p: Array) -> Array:
        low = p[:controls]
        high = p[controls : 2 * controls]
        norm = p[2 * controls] if norm_limited else None
        first = saturate(z[states : states + controls], low, high, norm)
        last = saturate(z[states + controls : -2], low, high, norm)
        inputs = {
            0.0: np.concatenate([first, z[-2:-1]]),
            0.5: np.concatenate([(first + last) / 2, z[-2:-1] + z[-1:] / 2]),
            1.0: np.concatenate([last, z[-2:-1] + z[-1:]]),
        }

        def rate_at(x: Array, share: float) -> Array:
            return rate.within(np.concatenate([x, inputs[share]]), p[limits:])

        end = runge_kutta(rate_at, z[:states], z[-1])
        end = void_unless_finite(end, z[states:-2])
        return np.concatenate([z[:states], rate_at(z[:states], 0.0), end, rate_at(end, 1.0), first, last])

    if isinstance(rate, TracedKernel):
        return TracedKernel(stride, (states + 2 * controls + 2, limits + constants), 0, rate.eager)
    return Kernel(stride, 4 * states + 2 * controls)


def void_unless_finite(values: Array, sources: Array) -> Array:
    """The `values`, or NaN if a source is not finite: in compiled code, clipping turns NaN into a bound."""
    return np.where(abs(sources).sum(keepdims=True) < math.inf, values, math.nan)
