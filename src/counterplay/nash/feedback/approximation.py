"""The linear-quadratic game that stands for a game near a nominal motion."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from counterplay.core.arrays import Array, all_finite, finite
from counterplay.nash.feedback.equations import QuadraticGame
from counterplay.nash.feedback.penalty import Penalty, Pressure, points_of
from counterplay.nash.feedback.policy import AffineLaw
from counterplay.nash.feedback.riccati import RiccatiSolution
from counterplay.nash.feedback.tuning import FEEDBACK
from counterplay.numerics.interpolation import interpolate
from counterplay.ocp.shooting.programme import Mover, Programme, Term, width
from counterplay.ocp.shooting.stiff import StiffFlow


class Costs(NamedTuple):
    running: Array  # (K, N)
    final: Array  # (N,)

    def totals(self, time: Array) -> Array:
        return np.asarray(np.trapezoid(self.running, time, axis=0) + self.final)


class _Part(NamedTuple):
    """A quadratic in some columns of a point, at B times."""

    columns: Array  # (c,)
    slope: Array  # (B, c)
    hessian: Array  # (B, c, c)


def costs_of(programme: Programme, nominal: AffineLaw, penalty: Penalty | None = None) -> Costs:
    """`programme` is that of all the players, on one state."""
    points = points_of(nominal)

    def values(term: Term | None, rows: Array) -> Array:
        return term.function.value(rows[:, term.columns])[:, 0] if term else np.zeros(len(rows))

    running = np.column_stack([values(mover.running_cost, points) for mover in programme.movers])
    final = np.concatenate([values(mover.final_cost, points[-1:]) for mover in programme.movers])
    for rows, cost, _, _ in penalty.pressures(programme, nominal) if penalty else ():
        (final[None] if rows.terminal else running)[:, rows.movers] += cost[:, None]
    return Costs(running, final)


class Approximation:
    """Exact to second order, given the players' `costates` (K, N, n).

    With None for those it is convex: it leaves out the dynamics' curvature, and the costs' negative part.
    """

    def __init__(
        self, programme: Programme, nominal: AffineLaw, costates: Array | None, penalty: Penalty | None = None
    ) -> None:
        self._programme = programme
        self._nominal = nominal
        self._penalty = penalty
        self._points = points_of(nominal)
        self._convex = costates is None
        self._states = states = nominal.state.shape[1]
        self.costs = costs_of(programme, nominal, penalty)
        (plant,) = programme.plants
        size = self._points.shape[1]
        # From an entry of (x, u) to its place in w.
        self._places = np.append(np.arange(states), np.arange(states + 1, size))
        dynamics = np.zeros((len(self._points), states + 1, size))
        dynamics[:, :states, self._places] = plant.flow.rate.jacobian(self._points, programme.sizes)[1][
            :, :, :-1
        ]
        curved = costates is not None and costates.any() and not plant.flow.rate.is_polynomial(1)
        pressures = (
            [one for one in penalty.pressures(programme, nominal) if one.force.any()] if penalty else []
        )

        count = len(programme.movers)
        quadratics = []
        final = np.zeros((count, states + 1, states + 1))
        slopes = np.zeros((len(self._points), size - states - 1, size))
        self.effort = np.zeros(count)  # the part of each cost that its controls' curvature accounts for
        self.typical_effort = np.zeros(count)  # the same, for controls of a typical size
        for index, mover in enumerate(programme.movers):
            parts = self._parts(
                mover.running_cost, [one for one in pressures if index in one.rows.movers], False
            )
            if curved and costates is not None:
                hessian = plant.flow.rate.hessian(self._points, costates[:, index], programme.sizes)
                parts.append(
                    _Part(np.arange(size - 1), np.zeros((len(hessian), size - 1)), hessian[:, :-1, :-1])
                )
            own = self._places[mover.controls]
            entries, quadratic = self._summed(parts, own, len(self._points))
            rows = entries.searchsorted(own)
            quadratic[:, rows[:, None], rows] = self._own_curvature(
                index, mover, quadratic[:, rows[:, None], rows]
            )
            slopes[:, own[:, None] - states - 1, entries] = quadratic[:, rows]
            quadratics.append((entries, quadratic))

            parts = self._parts(
                mover.final_cost, [one for one in pressures if index in one.rows.movers], True
            )
            entries, quadratic = self._summed(parts, own[:0], 1)
            final[index, entries[:, None], entries] = quadratic[0]

        entries = np.zeros((count, max(len(used) for used, _ in quadratics)), dtype=int)
        running = np.zeros((len(self._points), *entries.shape, entries.shape[1]))
        for index, (used, quadratic) in enumerate(quadratics):
            entries[index, -len(used) :] = used
            running[:, index, -len(used) :, -len(used) :] = quadratic / 2
        self.finite = all_finite(dynamics, running, final)
        self._game = QuadraticGame(
            time=nominal.time,
            dynamics=dynamics,
            costs=running,
            entries=entries,
            slopes=slopes,
            room=np.stack([nominal.lower - nominal.control, nominal.upper - nominal.control], axis=1),
            final=final,
            owners=np.arange(count).repeat([width(mover.controls) for mover in programme.movers]),
            sizes=programme.sizes[:states],
            stiff=isinstance(plant.flow, StiffFlow),
        )

    def game(self, damping: float = 0.0) -> QuadraticGame:
        """With each player's curvature in its own controls raised by this share."""
        game = self._game
        if not damping:
            return game
        owner_of = np.append(np.full(self._states + 1, -1), game.owners)  # each entry of w
        own = owner_of[game.entries] == np.arange(len(game.entries))[:, None]
        return game._replace(
            costs=game.costs * (1 + damping * (own[:, :, None] & own[:, None])),
            slopes=game.slopes * (1 + damping * (owner_of == game.owners[:, None])),
        )

    def remainders(self, trial: AffineLaw, solution: RiccatiSolution, share: float) -> Array:
        """By how much each player's Lagrangian exceeds what the approximation says (N,).

        The `trial` is the flight after this `share` of the step, in which bounds may have held controls back.
        """
        nominal = self._nominal
        game = self._game
        kept = trial.time.searchsorted(nominal.time)
        trial = at_nodes(trial, kept)
        costs = costs_of(self._programme, trial, self._penalty)
        moved = np.ones(self._points.shape)
        moved[:, self._places] = (points_of(trial) - self._points)[:, :-1]
        defect = trial.rate - nominal.rate - (game.dynamics[:, :-1] @ moved[:, :, None])[:, :, 0]
        seen = moved[:, game.entries]
        running = (
            costs.running - self.costs.running - np.vecdot(np.vecdot(game.costs, seen[:, :, None]), seen)
        )
        running += np.vecdot(interpolate(nominal.time, solution.time, solution.costates), defect[:, None])
        wanted = share * solution.step[kept] - np.vecdot(solution.gain[kept], moved[:, None, : self._states])
        withheld = moved[:, self._states + 1 :] - wanted
        loss = np.einsum("kii->ki", game.slopes[:, :, self._states + 1 :]) * withheld**2 / 2
        running += loss @ (game.owners[:, None] == np.arange(running.shape[1]))
        last = moved[-1, : self._states + 1]
        final = costs.final - self.costs.final - game.final @ last @ last / 2
        return Costs(running, final).totals(nominal.time)

    def _parts(self, cost: Term | None, pressures: list[Pressure], terminal: bool) -> list[_Part]:
        """Of a running cost and the constraints on the way, or else of a final cost and those at the end."""
        points = self._points[-1:] if terminal else self._points
        sizes = self._programme.sizes
        parts = []
        if cost:
            arguments = points[:, cost.columns]
            slope = cost.function.jacobian(arguments, sizes[cost.columns])[1][:, 0, :-1]
            hessian = cost.function.hessian(arguments, np.ones((len(points), 1)), sizes[cost.columns])
            parts.append(self._part(cost.columns[:-1], slope, hessian[:, :-1, :-1]))
        for rows, _, force, stiffness in pressures:
            if rows.terminal == terminal:
                hessian = rows.slope.mT * stiffness[:, None] @ rows.slope
                if rows.limit and not self._convex:  # a distance hardly curves across a pass
                    hessian += rows.limit.function.hessian(
                        points[:, rows.columns], force, sizes[rows.columns]
                    )
                slope = (force[:, None] @ rows.slope)[:, 0, :-1]
                parts.append(self._part(rows.columns[:-1], slope, hessian[:, :-1, :-1], convex=True))
        return parts

    def _part(self, columns: Array, slope: Array, hessian: Array, convex: bool = False) -> _Part:
        """Without the columns on which it does not depend. It may be known to be `convex` where it must."""
        used = np.flatnonzero(slope.any(axis=0) | hessian.any(axis=(0, 1)))
        hessian = hessian[:, used[:, None], used]
        if self._convex and not convex:
            hessian = _convex_part(hessian, self._programme.sizes[columns[used]])
        return _Part(columns[used], slope[:, used], hessian)

    def _summed(self, parts: list[_Part], own: Array, count: int) -> tuple[Array, Array]:
        """The entries (c,) of w that the parts take, with the `own` ones; and twice their quadratic."""
        places = [self._places[part.columns] for part in parts]
        entries = np.unique(np.concatenate([[self._states], own, *places]))
        one = entries.searchsorted(self._states)
        quadratic = np.zeros((count, len(entries), len(entries)))
        for (_, slope, hessian), rows in zip(parts, map(entries.searchsorted, places)):
            quadratic[:, rows[:, None], rows] += hessian
            quadratic[:, rows, one] += slope
            quadratic[:, one, rows] += slope
        return entries, quadratic

    def _own_curvature(self, index: int, mover: Mover, hessians: Array) -> Array:
        """Made positive. It also gives the player's efforts."""
        sizes = self._programme.sizes[mover.controls]
        hessians = _positive(hessians, sizes)
        control = self._points[:, mover.controls]
        time = self._nominal.time
        self.effort[index] = np.trapezoid(np.einsum("ki,kij,kj->k", control, hessians, control) / 2, time)
        self.typical_effort[index] = np.median(np.einsum("kii->ki", hessians) @ sizes**2) / 2 * np.ptp(time)
        return hessians


def at_nodes(law: AffineLaw, kept: Array) -> AffineLaw:
    """With only the nodes whose indices are `kept`."""
    parts = {key: getattr(law, key)[kept] for key in ("time", "state", "rate", "control", "gain")}
    return replace(law, **parts)


def _convex_part(hessians: Array, sizes: Array) -> Array:
    scale = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(finite(hessians * scale))
    return np.asarray(vectors * values.clip(0)[:, None] @ vectors.mT / scale)


def _positive(hessians: Array, sizes: Array) -> Array:
    """With any negative curvature reversed, and none too near zero. Each control is in its own unit."""
    diagonal = abs(np.einsum("kii->ki", hessians)).max(axis=0)
    units = np.where(diagonal > 0, 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)), sizes)
    scale = np.outer(units, units)
    values, vectors = np.linalg.eigh(finite(hessians * scale))
    if values.min() >= FEEDBACK.least_curvature:
        return hessians
    values = np.maximum(abs(values), FEEDBACK.least_curvature)
    return np.asarray(vectors * values[:, None] @ vectors.transpose(0, 2, 1) / scale)
