"""Single shooting for stiff dynamics: implicit steps, and nodes that resolve the boundary layers."""

from dataclasses import dataclass

import numpy as np

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.kernel import Kernel
from counterplay.core.arrays import Array, all_finite, finite
from counterplay.ocp.shooting.tuning import SQP
from counterplay.ocp.transcription.implicit import ImplicitStep

_NO_CONSTANTS = np.empty(0)


@dataclass(frozen=True)
class StiffFlow:
    """A `Flow` whose steps are stable at any length."""

    rate: Formula

    def steps(self, start: Array, rest: Array) -> Array:
        """By Newton's method on all the steps at once, as each call of an implicit step is dear."""
        states = np.tile(start, (len(rest) + 1, 1))
        for _ in range(SQP.sweeps):
            arguments = np.hstack([states[:-1], rest])
            magnitude = abs(arguments).max(axis=0)
            ends, jacobians = self._step(arguments, np.where(magnitude > 0, magnitude, 1.0))
            if len(rest) == 1:
                return ends
            if not all_finite(ends, jacobians):
                break
            moves = np.zeros_like(states)
            misses = ends - states[1:]
            for index, transition in enumerate(jacobians[:, :, : len(start)]):
                moves[index + 1] = misses[index] + transition @ moves[index]
            states += moves
            if (abs(moves) <= SQP.swept * abs(states).max(axis=0)).all():
                return states[1:]
        first = self.steps(start, rest[: len(rest) // 2])
        if not all_finite(first):
            return np.vstack([first, np.full((len(rest) - len(first), len(start)), np.nan)])
        return np.vstack([first, self.steps(first[-1], rest[len(first) :])])

    def traced(self, rest: Array) -> None:
        """An implicit step is no single kernel."""

    def step_jacobians(self, arguments: Array, scale: Array) -> Array:
        return self._step(arguments, scale)[1]

    def costates(self, points: Array, forcing: Array, widths: Array, sizes: Array) -> Array:
        """At S samples, by backward Euler, in which a fast mode forgets a sample's `forcing` at once."""
        states = self.rate.outputs
        slopes = finite(self.rate.jacobian(points, sizes)[1][:, :, :states])
        transitions = np.linalg.pinv(np.eye(states) - widths[:, None, None] * slopes)
        costates = np.zeros((len(points) + 1, states))
        for index in reversed(range(len(points))):
            costates[index] = (costates[index + 1] + forcing[index]) @ transitions[index]
        return costates[:-1]

    def _step(self, arguments: Array, scale: Array) -> tuple[Array, Array]:
        return ImplicitStep(_AsKernel(self.rate)).jacobian(arguments, _NO_CONSTANTS, scale)


class _AsKernel(Kernel):
    def __init__(self, rate: Formula) -> None:
        super().__init__(lambda z, p: rate.value(z[None])[0], rate.outputs)
        self._rate = rate

    def jacobian(self, z: Array, p: Array, scale: Array) -> tuple[Array, Array]:
        return self._rate.jacobian(z, scale)


def with_layers(knots: Array, decay: float) -> Array:
    """The knots, and more that close in on each end for a mode that dies away at this rate; zero for none.

    Such a mode leaves its start within a few time constants, and its costate leaves the end likewise.
    """
    while decay:
        from_ends = np.minimum(knots[:-1] - knots[0], knots[-1] - knots[1:])
        widths = np.diff(knots)
        long = (widths > SQP.layer_growth * from_ends + SQP.layer_step / decay) & (
            widths > SQP.thinnest * knots[-1]
        )
        if not long.any():
            break
        knots = np.union1d(knots, (knots[:-1] + widths / 2)[long])
    return knots
