"""A problem as a scaled nonlinear programme, and its convex model about a trajectory."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from counterplay.models.checks import Array
from counterplay.optimize.constraints import Constraint, Curvature, Finish, Path, Rows, StateBounds
from counterplay.optimize.dynamics import Dynamics
from counterplay.optimize.encounters import Arrival, Clearance
from counterplay.optimize.formula import Formula
from counterplay.optimize.mesh import Mesh, Samples
from counterplay.optimize.obstacles import Avoidance
from counterplay.optimize.problem import Problem
from counterplay.optimize.scaling import linear_range, scales

_MAX_SUBSTEPS = 64
_MAX_PANELS = 4
_STALE_SCALE = 4.0  # scales are renewed when one is out by this factor
import os

CROSS = float(os.environ.get("CROSS", 1))


class Local(NamedTuple):
    """The programme's first-order model at `samples.variables`, in scaled units."""

    samples: Samples
    cost: float
    gradient: Array  # over the variables
    defect: Array  # (K - 1, nx)
    defect_jacobian: Array  # (K - 1, nx, window)
    rows: Rows
    parts: list[Rows]  # each constraint's own rows, unscaled
    violation: Array  # of each group

    @property
    def variables(self) -> Array:
        return self.samples.variables


class Multipliers(NamedTuple):
    """Of the unscaled programme, so that they outlive a change of scales."""

    costate: Array  # (K - 1, nx)
    rows: list[Array]  # for each constraint


class Transcription:
    def __init__(self, problem: Problem, nodes: int, exact: bool = True) -> None:
        """`problem` must be prepared. With `exact` off, derivatives are finite differences."""
        self.problem, self.nodes, self.start = problem, nodes, np.array(problem.start)
        states = len(self.start)
        unbounded = [(-np.inf, np.inf)] * states
        self.low, self.high = np.array([*(problem.state_bounds or unbounded), *problem.control_bounds]).T
        if problem.control_norm is not None:
            self.low[states:] = np.maximum(self.low[states:], -problem.control_norm)
            self.high[states:] = np.minimum(self.high[states:], problem.control_norm)
        with np.errstate(invalid="ignore"):
            middle = (self.low + self.high)[states:] / 2
        self.neutral = np.where(np.isfinite(middle), middle, np.clip(0, self.low, self.high)[states:])
        self._exact, self._probe = exact, np.concatenate([self.start, self.neutral, [0.0]])
        self.dynamics = Dynamics(problem.dynamics, self._probe, states, exact)
        self.running = self._formula(problem.running_cost, control=True, outputs=1)
        self.final = self._formula(problem.final_cost, control=False, outputs=1)
        self.finish = self._formula(problem.finish, control=False)
        self.paths = [path for one in problem.functions("path") if (path := self._formula(one, control=True))]

    def begin(self, variables: Array, substeps: int = 1) -> Local | None:
        """Set up constraints, mesh and scales for a solve from these variables."""
        problem, states = self.problem, len(self.start)
        constraints: list[Constraint] = [Finish(self.finish)] if self.finish else []
        if goal := getattr(problem, "goal", None):
            constraints.append(Arrival(goal, problem.position))
        constraints += [*map(Path, self.paths), StateBounds(self.low[:states], self.high[:states])]
        if hazards := getattr(problem, "hazards", None):
            constraints.append(Clearance(hazards, problem.position, self.dynamics.rate))
        if obstacles := getattr(problem, "obstacles", None):
            constraints.append(Avoidance(obstacles, problem.position))
        self.constraints = [constraint for constraint in constraints if constraint.groups]
        self._first_group = np.cumsum([0, *(constraint.groups for constraint in self.constraints)])
        self.remesh(substeps, np.empty(0))
        return self._rescale(variables, self._scales(variables))

    def remesh(self, substeps: int, extra: Array) -> None:
        substeps = min(substeps, _MAX_SUBSTEPS)
        shape = (
            len(self.start),
            len(self.neutral),
            self.nodes,
            substeps,
            min(substeps, _MAX_PANELS) if self.running else 1,
        )
        self.mesh = Mesh(*shape, extra) if len(extra) else _plain_mesh(*shape)

    def adapt(self, local: Local, accuracy: float) -> Local | None:
        """Renew stale scales, and shorten the steps until they integrate to `accuracy`, a share of the scale.

        Return the new model if anything changed.
        """
        variables, mesh, scale = local.variables, self.mesh, self._scales(local.variables)
        self.remesh(2 * mesh.substeps, np.empty(0))
        finer = self.mesh.sample(self.dynamics, variables, self.scale).defect
        error = (abs((finer - local.samples.defect).cumsum(axis=0)) / self.scale[: mesh.states]).max()
        self.mesh = mesh
        if error > accuracy and mesh.substeps < _MAX_SUBSTEPS:
            self.remesh(int(np.ceil(mesh.substeps * min(2 * error / accuracy, 1e4) ** (1 / 3.5))), mesh.extra)
        ratios = np.concatenate([scale / self.scale, self._group_scales(local.parts) / self.group_scale])
        if abs(np.log(ratios)).max() > np.log(_STALE_SCALE):
            return self._rescale(variables, scale)
        return None if self.mesh is mesh else self.evaluate(variables)

    def evaluate(self, variables: Array) -> Local | None:
        """The model at these variables, or None if they leave a function's domain."""
        unscaled = self._unscaled(variables)
        return unscaled and self._scaled(*unscaled)

    def curvature(self, local: Local, multipliers: Multipliers | None) -> Array | None:
        """The convex part of the Lagrangian's Hessian, as one scaled block for each window.

        The dynamics' share is the integral of the Hamiltonian's Hessian, which is much cheaper than
        differentiating the integrator twice and as good for choosing a step.
        """
        mesh, samples, duration = self.mesh, local.samples, local.variables[-1]
        hessian = np.zeros((len(samples.point), len(self.scale), len(self.scale)))
        weight = duration * mesh.weight[:, None]
        parts: list[Curvature | None] = []
        if self.running:
            hessian += self.running.hessian(samples.point, weight, self.scale)
        if self.final:
            last = np.array([mesh.nodes - 1])
            parts.append(
                Curvature(last, self.final.hessian(samples.point[last], np.ones((1, 1)), self.scale))
            )
        if multipliers:
            costate = multipliers.costate[mesh.interval]
            costate[1 : mesh.nodes - 1] = multipliers.costate[:-1]
            costate[mesh.nodes :] = (costate[mesh.nodes :] + costate[mesh.interval[mesh.nodes :]]) / 2
            hessian += self.dynamics.rate.hessian(samples.point, weight * costate, self.scale)
            for constraint, rows in zip(self.constraints, multipliers.rows):
                parts.append(constraint.curvature(mesh, samples, rows, self.scale))
        for part in filter(None, parts):
            hessian[part.samples] += part.hessian
        hessian *= np.outer(self.scale, self.scale) / self.cost_scale
        change = samples.sensitivity * (self.window_scale[mesh.interval][:, None] / self.scale[:, None])
        if CROSS and multipliers:
            g = np.einsum("bi,bij->bj", costate, self.dynamics.rate.jacobian(samples.point, self.scale)[1])
            if self.running:
                g = g + self.running.jacobian(samples.point, self.scale)[1][:, 0]
            g = CROSS * g * mesh.weight[:, None] * self.scale * self.variable_scale[-1] / self.cost_scale
            hessian = np.pad(hessian, ((0, 0), (0, 1), (0, 1)))
            hessian[:, -1, :-1] = g
            hessian[:, :-1, -1] = g
            change = np.pad(change, ((0, 0), (0, 1), (0, 0)))
            change[:, -1, -1] = 1
        blocks = np.zeros((mesh.nodes - 1, mesh.width, mesh.width))
        self.true = lambda d: (
            np.einsum(
                "bi,bij,bj->",
                *(lambda y: (y, hessian, y))((change @ d[mesh.windows][mesh.interval][:, :, None])[:, :, 0]),
            )
            / 2
        )
        # The last node alone has terminal terms; the others usually curve in only a few directions.
        rest = np.arange(len(hessian)) != mesh.nodes - 1
        for chosen in (rest, ~rest):
            curved = np.flatnonzero(abs(hessian[chosen]).max(axis=(0, 1)) > 1e-12)
            if len(curved):
                values, vectors = np.linalg.eigh(hessian[chosen][:, curved[:, None], curved])
                roots = (vectors * np.sqrt(values.clip(min=0))[:, None]).transpose(0, 2, 1) @ change[chosen][
                    :, curved
                ]
                order = mesh.interval[chosen].argsort(kind="stable")
                intervals, firsts = np.unique(mesh.interval[chosen][order], return_index=True)
                blocks[intervals] += np.add.reduceat(roots[order].transpose(0, 2, 1) @ roots[order], firsts)
        return blocks

    def multipliers(self, local: Local, costate: Array, rows: Array) -> tuple[Multipliers, Array]:
        """Unscale a step's multipliers. Also return how hard each group pulls, still scaled."""
        unscaled = rows * self.cost_scale / self.group_scale[local.rows.group]
        split = np.split(unscaled, np.cumsum([len(part.value) for part in local.parts[:-1]]))
        pulls = [one.pull(part, own) for one, part, own in zip(self.constraints, local.parts, split)]
        pull = np.concatenate([np.empty(0), *pulls]) * self.group_scale / self.cost_scale
        return Multipliers(costate * self.cost_scale / self.scale[: self.mesh.states], split), pull

    def groups_of(self, index: int) -> slice:
        """Where the groups of one of `constraints` lie among all groups."""
        return slice(self._first_group[index], self._first_group[index + 1])

    def bounds(self) -> tuple[Array, Array]:
        shortest, longest = self.problem.duration
        return np.append(np.tile(self.low, self.nodes), shortest), np.append(
            np.tile(self.high, self.nodes), longest
        )

    def formulas(self) -> list[Formula]:
        """Those that must be defined all along a trajectory."""
        return [self.dynamics.rate, *self.paths, *filter(None, [self.running])]

    def _formula(self, function: object, *, control: bool, outputs: int | None = None) -> Formula | None:
        if function is None:
            return None
        probe = self._probe if control else np.append(self._probe[:-1], self.problem.duration[1])
        return Formula(function, probe, len(self.start), control=control, outputs=outputs, exact=self._exact)

    def _scales(self, variables: Array) -> Array:
        nodes = np.column_stack(
            [variables[:-1].reshape(self.nodes, -1), np.linspace(0, variables[-1], self.nodes)]
        )
        scale = scales(self.dynamics.rate, nodes, self.low, self.high)
        self.linear_range = linear_range(self.dynamics.rate, nodes, scale)
        scale[:-1] = np.minimum(scale[:-1], float(os.environ.get("LR", 1e9)) * self.linear_range)
        return scale

    def _rescale(self, variables: Array, scale: Array) -> Local | None:
        self.scale = scale
        self.variable_low, self.variable_high = self.bounds()
        # A fixed variable gets a scale of zero, which takes it out of every step.
        self.variable_scale = np.append(np.tile(scale[:-1], self.nodes), scale[-1])
        self.variable_scale[: len(self.start)] = self.variable_scale[
            self.variable_low == self.variable_high
        ] = 0
        self.window_scale = self.variable_scale[self.mesh.windows]
        unscaled = self._unscaled(variables)
        if unscaled is None:
            return None
        samples, _, gradient, parts = unscaled
        self.group_scale, self.cost_scale = self._group_scales(parts), 1.0
        size = abs(gradient * self.variable_scale).sum()
        if self.running or self.final:
            size += np.einsum("kii->", self.curvature(self._scaled(*unscaled), None)) / 2
        self.cost_scale = float(size) or 1.0
        return self._scaled(*unscaled)

    def _group_scales(self, parts: list[Rows]) -> Array:
        """How much each group's worst row changes over a typical move."""
        scales = [np.empty(0)]
        for constraint, rows in zip(self.constraints, parts):
            slope = np.linalg.norm(
                rows.jacobian * np.append(np.tile(self.scale[:-1], 2), self.scale[-1]), axis=1
            )
            steepest, largest = np.zeros((2, constraint.groups))
            np.maximum.at(steepest, rows.group, slope)
            np.maximum.at(largest, rows.group, abs(rows.value))
            order = np.lexsort((-rows.value, rows.group))
            worst = order[rows.group[order].searchsorted(np.arange(constraint.groups))]
            scale = np.maximum(
                np.maximum(slope[worst], abs(rows.value[worst])), 0.01 * np.maximum(steepest, largest)
            )
            scales.append(np.where(scale > 0, scale, 1.0))
        return np.concatenate(scales)

    def _unscaled(self, variables: Array) -> tuple[Samples, float, Array, list[Rows]] | None:
        mesh = self.mesh
        samples = mesh.sample(self.dynamics, variables, self.scale)
        if not np.isfinite(samples.defect.sum() + samples.defect_jacobian.sum() + samples.sensitivity.sum()):
            return None
        cost, gradient = self._cost(samples)
        parts = [constraint.rows(mesh, samples, self.scale) for constraint in self.constraints]
        if not np.isfinite(
            cost + gradient.sum() + sum(rows.value.sum() + rows.jacobian.sum() for rows in parts)
        ):
            return None
        return samples, cost, gradient, parts

    def _cost(self, samples: Samples) -> tuple[float, Array]:
        mesh, duration = self.mesh, samples.variables[-1]
        cost, gradient = 0.0, np.zeros(mesh.size)
        if self.running:
            value, jacobian = self.running.jacobian(samples.point, self.scale)
            gradient += mesh.gather(
                mesh.interval, duration * mesh.weight[:, None] * (jacobian @ samples.sensitivity)[:, 0]
            )
            gradient[-1] += mesh.weight @ value[:, 0]
            cost += duration * mesh.weight @ value[:, 0]
        if self.final:
            last = mesh.nodes - 1
            value, jacobian = self.final.jacobian(samples.point[last : last + 1], self.scale)
            gradient[mesh.windows[-1]] += jacobian[0, 0] @ samples.sensitivity[last]
            cost += value[0, 0]
        if not (self.running or self.final):
            cost, gradient[-1] = duration, 1.0
        return cost, gradient

    def _scaled(self, samples: Samples, cost: float, gradient: Array, parts: list[Rows]) -> Local:
        none = Rows(
            np.empty(0), np.empty((0, self.mesh.width)), np.empty(0, dtype=int), np.empty(0, dtype=int)
        )
        shifted = (rows._replace(group=rows.group + first) for rows, first in zip(parts, self._first_group))
        value, jacobian, interval, group = map(np.concatenate, zip(none, *shifted))
        size, state_scale = self.group_scale[group], self.scale[: self.mesh.states]
        rows = Rows(value / size, jacobian * self.window_scale[interval] / size[:, None], interval, group)
        return Local(
            samples,
            cost / self.cost_scale,
            gradient * self.variable_scale / self.cost_scale,
            samples.defect / state_scale,
            samples.defect_jacobian * self.window_scale[:, None] / state_scale[:, None],
            rows,
            parts,
            worst_of(rows.value, group, len(self.group_scale)),
        )


def worst_of(values: Array, group: Array, groups: int) -> Array:
    """Each group's largest value, or zero."""
    worst = np.zeros(groups)
    np.maximum.at(worst, group, values)
    return worst


@lru_cache(maxsize=32)
def _plain_mesh(*shape: int) -> Mesh:
    return Mesh(*shape, extra=np.empty(0))  # type: ignore[misc]
