"""Events in which a body breaks one of its limits, and leaves play. `events.py` has the notation."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.functions import named
from counterplay.autodiff.kernel import TracedKernel
from counterplay.autodiff.lanes import in_lanes, side_by_side
from counterplay.core.arrays import Array
from counterplay.models.shapes import Shape
from counterplay.simulate import boxes, glances
from counterplay.simulate.events import Event, Hull, Place, running_evenly
from counterplay.simulate.movers import JointStep, Mover, stays_constant
from counterplay.simulate.routine import Routine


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
        self._box = boxes.numbers_of(shape, allowance, -1)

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
        return running_evenly(first, last, step.length)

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
