"""The movers' costs and constraints at some inputs, with the Jacobian of their optimality conditions."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from counterplay.core.arrays import Array, all_finite
from counterplay.ocp.shooting.programme import Limit, Mover, Programme, Term, width, within
from counterplay.ocp.shooting.rollout import Rollout
from counterplay.ocp.shooting.rows import RowBlock, distance_rows, term_rows
from counterplay.ocp.shooting.stiff import StiffFlow
from counterplay.ocp.shooting.tuning import SQP


class _CostTerm(NamedTuple):
    """A term of a mover's cost, as a weighted sum over the last samples."""

    term: Term
    weights: Array  # (B,)
    value: float
    slope: Array  # (B, n): over the term's arguments but t, weighted


class Expansion:
    """For N movers with F inputs in all, and R rows in G groups."""

    def __init__(self, programme: Programme, inputs: Array) -> None:
        self.programme = programme
        self.inputs = inputs
        self.rollout = Rollout(programme, inputs)
        self._costs = [self._cost_terms(mover) for mover in programme.movers]
        self.costs = np.array([sum(part.value for part in own) for own in self._costs], dtype=float)  # (N,)
        self.blocks = self._blocks()
        firsts = list(itertools.accumulate((block.groups for block in self.blocks), initial=0))
        self.groups = firsts[-1]
        self.block_groups = [slice(*pair) for pair in itertools.pairwise(firsts)]
        whole = np.empty(0, dtype=int)
        self.value = np.concatenate([whole, *(block.value for block in self.blocks)])  # (R,)
        self.group = np.concatenate([whole, *(one.group + first for one, first in zip(self.blocks, firsts))])
        self.sample = np.concatenate([whole, *(block.sample for block in self.blocks)])
        self.violation = self.worst(self.value)  # (G,)

    @cached_property
    def gradients(self) -> Array:
        """Of each cost, with shape (N, F). A trial step that is refused never needs them."""
        gradients = np.zeros((len(self.costs), len(self.inputs)))
        for mover, own, gradient in zip(self.programme.movers, self._costs, gradients):
            slope = self._cost_slope(mover, own)
            for columns, moving, sensitivity in self._plants_seen(mover):
                gradient[moving] = slope[:, columns].ravel() @ sensitivity.reshape(-1, width(moving))
        return gradients

    @cached_property
    def gradient(self) -> Array:
        """Of each mover's cost over its own inputs, with shape (F,)."""
        return np.concatenate([own[one.inputs] for one, own in zip(self.programme.movers, self.gradients)])

    @cached_property
    def _cost_hessians(self) -> list[list[Array]]:
        """For each term of each cost, not yet weighted."""
        return [
            [self._hessian(one.term, np.ones((len(one.weights), 1))) for one in own] for own in self._costs
        ]

    @cached_property
    def jacobian(self) -> Array:
        """Of the rows, with shape (R, F)."""
        return np.concatenate([np.empty((0, len(self.inputs))), *(one.jacobian for one in self.blocks)])

    @cached_property
    def finite(self) -> bool:
        return all_finite(self.rollout.points, self.costs, self.gradients, self.value, self.jacobian)

    @cached_property
    def breach(self) -> Array:
        """Each group's violation, less what its room allows for. A distance that is ridden always bulges."""
        room = np.concatenate([[], *(np.full(one.groups, one.room) for one in self.blocks)])
        return np.maximum(self.violation - SQP.room_used * room, 0)

    def worst(self, values: Array) -> Array:
        """Each group's largest of these values of the rows, or zero."""
        worst = np.zeros(self.groups)
        np.maximum.at(worst, self.group, values)
        return worst

    def forces(self) -> Array:
        """How each row's multiplier acts on the inputs (R, F): on those of the movers whom it binds."""
        if self.programme.separate or not self.blocks:
            return self.jacobian
        forces = self.jacobian.copy()
        for block, rows in zip(self.blocks, self._block_rows()):
            if block.owner:
                forces[rows, : block.owner.inputs.start] = 0
                forces[rows, block.owner.inputs.stop :] = 0
            elif block.sides is not None:
                for mover, side in zip(self.programme.movers, block.sides):
                    forces[rows][side == 0, mover.inputs] = 0
        return forces

    @property
    def extent(self) -> float:
        return self.rollout.extent

    def cost_scales(self, extent: float | None = None) -> Array:
        """How much a typical move, of this `extent`, changes each mover's cost to second order."""
        typical = self.programme.sizes * (extent or self.extent or SQP.at_rest)
        scales = np.zeros(len(self.costs))
        for index, own in enumerate(self._costs):
            for (term, weights, _, slope), hessian in zip(own, self._cost_hessians[index]):
                sizes = typical[term.columns[:-1]]
                curvature = np.einsum("sii->si", hessian)
                # Near the edge of its domain, a cost curves sharply over far less than a typical control.
                usual = np.sort(abs(curvature), axis=0)[len(weights) // 2]
                of_control = ~self.programme.is_state[term.columns[:-1]] & (usual > 0)
                most = np.where(of_control, SQP.sharpest * usual, np.inf)
                curvature = weights @ curvature.clip(-most, most)
                scales[index] += abs(slope).sum(axis=0) @ sizes + abs(curvature) @ sizes**2 / 3
        return np.where(scales > 0, np.maximum(scales, SQP.rounding * abs(self.costs)), 1.0)

    def group_scales(self, extent: float | None = None) -> Array:
        """How much each group changes in such a move, at most."""
        sizes = self.rollout.move_sizes(extent)
        moves = [np.empty(0)]
        for block in self.blocks:
            if block.term:
                moves.append(np.linalg.norm(block.slope * sizes[block.term.columns[:-1]], axis=1))
            else:
                moves.append(np.full(len(block.value), self.programme.distance))
        scales = self.worst(np.concatenate(moves))
        return np.where(scales > 0, scales, np.where(self.violation > 0, self.violation, 1.0))

    def newton_matrix(self, multipliers: Array) -> Array:
        """The Jacobian (F, F) of the gradient of each mover's Lagrangian over its own inputs.

        `multipliers` has shape (G, S). The dynamics' share is the integral of the Hamiltonian's Hessian.
        That of the distances is left out: they hardly curve across a pass.
        """
        programme = self.programme
        matrix = np.zeros((len(self.inputs), len(self.inputs)))
        for number, (mover, costs) in enumerate(zip(programme.movers, self._costs)):
            columns = programme.view(mover)[0]
            slope = self._cost_slope(mover, costs)
            hessian = np.zeros((*slope.shape, slope.shape[1]))
            parts = [
                (one.term.columns, one.weights[:, None, None] * own)
                for one, own in zip(costs, self._cost_hessians[number])
            ]
            active = self._add_constraints(number, multipliers, slope)
            parts += [(limit.columns, self._hessian(limit, weights)) for limit, weights in active]
            for arguments, part in parts:
                index = arguments[:-1] - columns.start
                hessian[-len(part) :, index[:, None], index] += part
            if not programme.is_linear:
                self._add_dynamics(mover, slope, hessian)

            plant = programme.plants[mover.plant]
            moved = self.rollout.sensitivities[mover.plant][:, :, within(mover.inputs, plant.inputs)]
            for seen, inputs, sensitivity in self._plants_seen(mover):
                block = hessian[:, within(plant.columns, columns), seen]
                # Movers meet in few states and for a short while, so most of a block is zero.
                samples = np.flatnonzero(block.any(axis=(1, 2)))
                rows = np.flatnonzero(block.any(axis=(0, 2)))
                if len(samples):
                    during = slice(samples[0], samples[-1] + 1)
                    product = block[during, rows] @ sensitivity[during]
                    matrix[mover.inputs, inputs] = np.tensordot(
                        moved[during, rows], product, ((0, 1), (0, 1))
                    )
        return matrix

    def _plants_seen(self, mover: Mover) -> list[tuple[slice, slice, Array]]:
        """Each driven plant in the mover's view: its columns there, its inputs, and its sensitivity."""
        programme = self.programme
        view = programme.view(mover)[0]
        return [
            (within(plant.columns, view), plant.inputs, self.rollout.sensitivities[index])
            for index, plant in enumerate(programme.plants)
            if width(plant.inputs) and (mover.sees_all or index == mover.plant)
        ]

    def _blocks(self) -> list[RowBlock]:
        programme = self.programme
        blocks = [term_rows(self.rollout, one, limit) for one in programme.movers for limit in one.limits]
        if programme.distance and programme.keeps_distance:
            blocks.append(distance_rows(self.rollout, programme.distance))
        return blocks

    def _block_rows(self) -> list[slice]:
        ends = itertools.accumulate((len(block.value) for block in self.blocks), initial=0)
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def _cost_terms(self, mover: Mover) -> list[_CostTerm]:
        found = []
        for term, weights in self.rollout.cost_terms(mover):
            points = self.rollout.points[-len(weights) :, term.columns]
            value, slope = term.function.jacobian(points, self.programme.sizes[term.columns])
            total = float(weights @ value[:, 0])
            found.append(_CostTerm(term, weights, total, weights[:, None] * slope[:, 0, :-1]))
        return found

    def _cost_slope(self, mover: Mover, costs: list[_CostTerm]) -> Array:
        """Over the columns in the mover's view, with shape (S, n)."""
        columns = self.programme.view(mover)[0]
        slope = np.zeros((len(self.programme.times), width(columns)))
        for part in costs:
            slope[-len(part.weights) :, part.term.columns[:-1] - columns.start] += part.slope
        return slope

    def _hessian(self, term: Term | Limit, weights: Array) -> Array:
        """At the last samples, over the term's arguments but t."""
        points = self.rollout.points[-len(weights) :, term.columns]
        return term.function.hessian(points, weights, self.programme.sizes[term.columns])[:, :-1, :-1]

    def _add_constraints(self, index: int, multipliers: Array, slope: Array) -> list[tuple[Limit, Array]]:
        """Add the slopes of the mover's active constraints. Return their terms, with their multipliers."""
        mover = self.programme.movers[index]
        offset = self.programme.view(mover)[0].start
        active = []
        for block, groups in zip(self.blocks, self.block_groups):
            own = multipliers[groups]
            if not own.any():
                continue
            force = own[block.group, block.sample, None] * block.slope
            if block.sides is not None:
                force *= abs(block.sides[index, :, None])
                for (plant, position), side in zip(self.programme.places, block.sides):
                    if plant == mover.plant:
                        np.add.at(slope, (block.sample[:, None], position - offset), force * side[:, None])
            elif block.term and block.owner is mover:
                samples = slice(block.sample[0], None)
                by_sample = force.reshape(-1, block.groups, force.shape[1]).sum(axis=1)
                slope[samples, block.term.columns[:-1] - offset] += by_sample
                active.append((block.term, own[:, samples].T))
        return active

    def _add_dynamics(self, mover: Mover, slope: Array, hessian: Array) -> None:
        """Add the dynamics' Hessian, weighted by the costate that the Lagrangian's `slope` gives."""
        programme = self.programme
        plant = programme.plants[mover.plant]
        columns = programme.view(mover)[0]
        forcing = slope[:, within(plant.states, columns)]
        points = self.rollout.plant_points(plant)
        sizes = np.append(programme.sizes[plant.columns], programme.sizes[-1])
        if isinstance(plant.flow, StiffFlow):
            costates = plant.flow.costates(points, forcing, programme.quadrature, sizes)
        else:
            costates = _costates(self.rollout.step_jacobians[mover.plant], forcing)
        own = within(plant.columns, columns)
        curvature = plant.flow.rate.hessian(points, costates * programme.quadrature[:, None], sizes)
        hessian[:, own, own] += curvature[:, :-1, :-1]


def _costates(step_jacobians: Array, forcing: Array) -> Array:
    """At each sample (S, nx), the mean of the costate just before and just after it."""
    costate = forcing.copy()
    later = costate[-1]
    for transition, earlier in zip(step_jacobians[::-1, :, : forcing.shape[1]].copy(), costate[-2::-1]):
        earlier += later.dot(transition)
        later = earlier
    mean = costate - forcing / 2
    mean[0] = costate[0] - forcing[0]
    mean[-1] = costate[-1]
    return mean
