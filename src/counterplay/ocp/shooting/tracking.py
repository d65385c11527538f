"""Take a step under feedback, so that the states go where its linearisation said that they would.

Flown open loop, a small early error grows, and only short steps succeed. The feedback changes the inputs to
second order alone, so Newton's method keeps its rate (Hauser, "A Projection Operator Approach to the
Optimization of Trajectory Functionals").
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from counterplay.autodiff.kernel import TracedKernel
from counterplay.autodiff.lanes import scanned
from counterplay.core.arrays import Array
from counterplay.numerics import lqr
from counterplay.ocp.shooting.programme import Flow, Mover, subdivided, width, within
from counterplay.ocp.shooting.rollout import Rollout
from counterplay.ocp.shooting.tuning import SQP


class _StepRegulator(NamedTuple):
    """For one plant, whose movers have m controls in all."""

    movers: list[Mover]
    driven: Array  # (m,): which of the plant's controls are theirs
    moved: Array  # (K, nx): what the whole step does to the states at the nodes, to first order
    gains: Array  # (K - 1, m, nx + m): from the miss in (x, u) at a node to the correction of the next u


class _Layout(NamedTuple):
    states: int
    controls: int
    driven: tuple[int, ...]
    stride: int


class TrackedStep:
    """For a step `change` of the inputs of a rollout."""

    def __init__(self, rollout: Rollout, change: Array) -> None:
        self._rollout = rollout
        self._change = change
        driven = dict.fromkeys(mover.plant for mover in rollout.programme.movers)
        self._regulators = {index: self._regulator(index) for index in driven}

    def inputs(self, share: float) -> Array:
        """After this share of the step."""
        programme = self._rollout.programme
        points = self._rollout.points
        stride = programme.stride
        inputs = np.clip(self._rollout.inputs + share * self._change, *programme.bounds)
        for index, (movers, driven, moved, gains) in self._regulators.items():
            plant = programme.plants[index]
            wanted = points[::stride, plant.states] + share * moved
            planned = np.hstack([inputs[one.inputs].reshape(programme.nodes, -1) for one in movers])
            lower = np.concatenate([one.lower for one in movers])
            upper = np.concatenate([one.upper for one in movers])
            controls = points[:, plant.controls]
            rest = np.hstack([controls[:-1], controls[1:], points[:-1, -1:], np.diff(points[:, -1:], axis=0)])
            aims = np.hstack([wanted[:-1], planned[:-1], planned[1:], gains.reshape(len(gains), -1)])
            layout = _Layout(len(plant.start), controls.shape[1], tuple(driven.tolist()), stride)
            start = np.append(plant.start, planned[0])
            later = _flown(plant.flow, layout, start, aims, rest, np.append(lower, upper))
            flown = np.vstack([planned[0], later[:, layout.states :]])
            first = 0
            for one in movers:
                inputs[one.inputs] = flown[:, first : first + width(one.controls)].ravel()
                first += width(one.controls)
        return programme.limited(inputs)

    def _regulator(self, index: int) -> _StepRegulator:
        """An LQR, with each state and control weighted by its range (Bryson's rule)."""
        rollout = self._rollout
        programme = rollout.programme
        plant = programme.plants[index]
        movers = [one for one in programme.movers if one.plant == index]
        parts = (within(one.controls, plant.controls) for one in movers)
        driven = np.array([column for part in parts for column in range(part.start, part.stop)], dtype=int)
        states = width(plant.states)
        moved = rollout.sensitivities[index][:: programme.stride] @ self._change[plant.inputs]
        reached = rollout.points[:: programme.stride, plant.columns] + moved
        sizes = np.maximum(programme.sizes[plant.columns], np.ptp(reached, axis=0))
        weights = 1 / np.append(sizes[:states], sizes[states + driven] / np.sqrt(SQP.tracking_effort)) ** 2

        maps = self._interval_maps(index, driven)
        a, b = np.split(maps, [len(weights)], axis=2)
        shares = np.diff(programme.knots, prepend=programme.knots[0]) / programme.knots[-1]
        q = shares[:, None, None] * np.diag(weights)
        q[-1, :states, :states] += shares[1:].mean() * np.diag(weights[:states])
        gains = lqr.gains(a, b, q[:-1], np.zeros((len(a), len(driven), len(driven))), q[-1])
        return _StepRegulator(movers, driven, moved[:, :states], gains)

    def _interval_maps(self, index: int, driven: Array) -> Array:
        """The Jacobians (K - 1, nx + m, nx + 2 m) of (x, u) at a node over (x, u) at the last, and itself."""
        programme = self._rollout.programme
        jacobians = self._rollout.step_jacobians[index]
        states = jacobians.shape[1]
        controls = width(programme.plants[index].controls)
        count = len(driven)
        by_interval = jacobians.reshape(programme.nodes - 1, programme.stride, states, -1)
        line = subdivided(np.eye(2 * count).reshape(2, count, 2 * count), programme.stride)
        maps = np.zeros((len(by_interval), states + count, states + 2 * count))
        maps[:, :states, :states] = np.eye(states)
        maps[:, states:, states + count :] = np.eye(count)
        for step in range(programme.stride):
            jacobian = by_interval[:, step]
            maps[:, :states] = jacobian[:, :, :states] @ maps[:, :states]
            maps[:, :states, states:] += jacobian[:, :, states + driven] @ line[step]
            maps[:, :states, states:] += jacobian[:, :, states + controls + driven] @ line[step + 1]
        return maps


def _flown(flow: Flow, layout: _Layout, start: Array, aims: Array, rest: Array, bounds: Array) -> Array:
    """The state and the driven controls at each later node, from the `rest` of each step's arguments."""
    traced = flow.traced(rest) if layout.stride <= SQP.most_traced_stride else None
    if traced:
        kernel = _interval_kernel(traced.kernel, layout, aims.shape[1])
        steps = np.hstack([rest, traced.more]).reshape(len(aims), -1)
        return scanned(kernel, start, np.hstack([aims, steps]), np.append(bounds, traced.parameters))
    found = [start]
    for aim, steps in zip(aims, rest.reshape(len(aims), layout.stride, -1)):
        found.append(
            _interval(lambda x, rows: flow.steps(x, rows)[-1], layout, found[-1], aim, steps, bounds)
        )
    return np.array(found[1:])


def _interval(
    fly: Callable[[Array, Array], Array],
    layout: _Layout,
    here: Array,
    aim: Array,
    steps: Array,
    bounds: Array,
) -> Array:
    """From the state and the driven controls at a node to those at the next, on numbers or on symbols.

    The `aim` is what was wanted of both here, the next controls as planned, and the gain.
    """
    states, controls, driven, stride = layout
    planned = aim[len(here) :][: len(driven)]
    gain = aim[len(here) + len(driven) :].reshape(len(driven), -1)
    lower, upper = bounds.reshape(2, -1)
    following = np.minimum(np.maximum(planned - gain @ (here - aim[: len(here)]), lower), upper)
    line = here[states:] + np.arange(stride + 1)[:, None] / stride * (following - here[states:])
    steps[:, driven] = line[:-1]
    steps[:, np.add(driven, controls)] = line[1:]
    return np.concatenate([fly(here[:states], steps), following])


@lru_cache(maxsize=64)
def _interval_kernel(step: TracedKernel, layout: _Layout, aim_size: int) -> TracedKernel:
    """Its parameters are the bounds, and then the step's."""
    arguments, constants = (one.numel() for one in step.trace.inputs)
    carried = layout.states + len(layout.driven)
    limits = 2 * len(layout.driven)

    def interval(z: Array, p: Array) -> Array:
        def fly(x: Array, rows: Array) -> Array:
            for row in rows:
                x = step.trace.called(np.concatenate([x, row]), p[limits:])
            return x

        here, aim, steps = np.split(z, [carried, carried + aim_size])
        return _interval(fly, layout, here, aim, steps.reshape(layout.stride, -1).copy(), p[:limits])

    size = carried + aim_size + layout.stride * (arguments - layout.states)
    return TracedKernel(interval, (size, limits + constants), 0, eager=False)
