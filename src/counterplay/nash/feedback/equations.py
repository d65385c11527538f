"""The coupled Riccati equations of a linear-quadratic game, and one step of them.

See Starr and Ho, "Nonzero-Sum Differential Games". For N players, n states and m controls in all, the
deviation from the nominal is w = (dx, 1, du). The 1 lets one matrix hold a quadratic's slope too.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, schur

from counterplay.core.arrays import Array, all_finite
from counterplay.nash.feedback.tuning import FEEDBACK


class QuadraticGame(NamedTuple):
    """Each coefficient is linear between the K times."""

    time: Array
    dynamics: Array  # (K, n + 1, n + 1 + m): the rate of (dx, 1) is this times w
    costs: Array  # (K, N, c, c): each running cost is a·this a, where a holds its `entries` of w
    entries: Array  # (N, c)
    slopes: Array  # (K, m, n + 1 + m): that of each control's owner's running cost over it is this times w
    room: Array  # (K, 2, m): the bounds on du
    final: Array  # (N, n + 1, n + 1): each final cost is (dx, 1)·this (dx, 1) / 2
    owners: Array  # (m,): the player of each control, rising
    sizes: Array  # (n,): a typical change in each state
    stiff: bool


class Instant(NamedTuple):
    """The game at one time, or at several. No player has more than r controls."""

    time: Array
    dynamics: Array
    slopes: Array
    room: Array
    drives: Array  # (N, r, n + 1): how each of a player's controls moves the state
    base: Array  # (m, n + 1): the controls' responses, if the values were zero
    lift: Array  # (m, N r): what the values' slopes along the drives add to them
    costs: Array  # empty for several, as they are large

    def at(self, index: int, costs: Array) -> "Instant":
        """One of several."""
        return Instant._make([*(part[index] for part in self[:-1]), costs])


class Equations:
    """The rate of the players' values (N, n + 1, n + 1) backwards in time, and steps of it."""

    def __init__(self, game: QuadraticGame) -> None:
        self._game = game
        self._size = size = game.dynamics.shape[1]
        self._closed = np.eye(game.dynamics.shape[2], size)  # from (dx, 1) to w
        self._bounded = bool(np.isfinite(game.room).any())
        self.scale = np.outer(np.append(game.sizes, 0), np.append(game.sizes, 0))
        self.whole_scale = self.scale.copy()
        self.whole_scale[-1, :-1] = FEEDBACK.slope_share * game.sizes
        owners = game.owners
        ranks = np.arange(len(owners)) - owners.searchsorted(owners)
        self._most = ranks.max() + 1
        self._to_drives = np.eye(len(game.final) * self._most)[owners * self._most + ranks]  # (m, N r)

    def instants(self, time: Array, dynamics: Array, slopes: Array, room: Array) -> Instant:
        size = self._size
        drives = (dynamics[:, :, size:] @ self._to_drives).mT.reshape(len(time), -1, self._most, size)
        inverse = -np.linalg.inv(slopes[:, :, size:])
        base = inverse @ slopes[:, :, :size]
        return Instant(time, dynamics, slopes, room, drives, base, inverse @ self._to_drives, np.empty(0))

    def halfway(self, one: Instant, other: Instant) -> Instant:
        parts = ((first + second)[None] / 2 for first, second in zip(one[:4], other[:4]))
        return self.instants(*parts).at(0, (one.costs + other.costs) / 2)

    def responses(self, here: Instant, values: Array) -> Array:
        """With shape (m, n + 1): du is this times (dx, 1)."""
        return here.base + here.lift.dot((here.drives @ values).reshape(-1, self._size))

    def growth(self, here: Instant, values: Array, responses: Array | None = None) -> Array:
        closed = self._closed
        closed[self._size :] = self.responses(here, values) if responses is None else responses
        seen = closed.take(self._game.entries, axis=0)
        half = values @ here.dynamics.dot(closed)
        half += seen.mT @ (here.costs @ seen)
        return half + half.mT

    def equilibrium(self, here: Instant, values: Array) -> tuple[Array, Array | None]:
        """The responses, and the sides at which the controls are saturated, by the primal-dual active set.

        A side is -1, 0 or 1; None stands for all zero.
        """
        responses = self.responses(here, values)
        wanted = responses[:, -1]
        lower, upper = here.room
        if not (self._bounded and ((wanted > upper) | (wanted < lower)).any()):
            return responses, None
        curvature = here.slopes[:, self._size :]
        at_rest = -curvature @ wanted  # the slope of each control's own Hamiltonian, at du = 0
        sides = np.zeros(len(wanted), dtype=int)
        for _ in range(len(wanted) + 2):
            found = (wanted > upper).astype(int) - (wanted < lower)
            if (found == sides).all():
                break
            sides = found
            responses = self.responses(self.saturated(here, sides), values)
            wanted = responses[:, -1] - (curvature @ responses[:, -1] + at_rest) / curvature.diagonal()
        return responses, sides

    def saturated(self, here: Instant, sides: Array | None) -> Instant:
        """With these controls on their bounds, whatever the state."""
        if sides is None:
            return here
        held = sides != 0
        inverse = np.linalg.inv(np.where(held[:, None], np.eye(len(held)), here.slopes[:, self._size :]))
        reacting = inverse * ~held
        base = -reacting @ here.slopes[:, : self._size]
        base[:, -1] += inverse @ np.where(held, np.where(sides > 0, here.room[1], here.room[0]), 0.0)
        return here._replace(base=base, lift=-reacting @ self._to_drives)

    def explicit_step(
        self, first: Array, middle: Instant, end: Instant, values: Array, length: float
    ) -> Array | None:
        """By Runge-Kutta, from the `first` rate; None if it is too long to be stable."""
        second = self.growth(middle, values + length / 2 * first)
        third = self.growth(middle, values + length / 2 * second)
        fourth = self.growth(end, values + length * third)
        found = values + length / 6 * (first + 2 * (second + third) + fourth)
        early = second - first
        before, after, bent = self._norms(early, third - second, fourth - third - early)
        size = self._size_of(values, found)
        stable = after <= FEEDBACK.stable * before + FEEDBACK.unseen / length * size
        return found if (stable & (length * bent <= FEEDBACK.most_bent * size)).all() else None

    def implicit_step(
        self, first: Array, middle: Instant, end: Instant, values: Array, length: float
    ) -> Array | None:
        """By backward Euler, whole and in halves, extrapolated; None if those differ much."""
        whole = self._backward(end, values, length)
        halves = self._backward(end, self._backward(middle, values, length / 2), length / 2)
        near = self._norms(halves - whole) <= FEEDBACK.implicit_difference * self._size_of(halves)
        return 2 * halves - whole if near.all() else None

    def _backward(self, end: Instant, values: Array, length: float) -> Array:
        """By Newton's method, each step of which is a Lyapunov equation; NaN if that does not converge."""
        found = values
        for _ in range(FEEDBACK.implicit_iterations):
            residuals = values + length * self.growth(end, found) - found
            if not all_finite(residuals):
                break
            upper, basis = schur(np.eye(self._size) / 2 - length * end.dynamics @ self._closed)
            solutions = (lapack.dtrsyl(upper, upper, one, "T")[:2] for one in basis.T @ residuals @ basis)
            change = basis @ np.array([one / factor for one, factor in solutions]) @ basis.T
            found = found + change
            if (self._norms(change) <= FEEDBACK.unseen * self._size_of(found)).all():
                return found
        return np.full(values.shape, np.nan)

    def _norms(self, *terms: Array) -> Array:
        """For each term and player, of the quadratic part."""
        return np.asarray((abs(np.array(terms)) * self.scale).max(axis=(2, 3)))

    def _size_of(self, *values: Array) -> Array:
        """For each player, of the largest. The slope counts a little, as a value may be linear."""
        return np.asarray((abs(np.array(values)) * self.whole_scale).max(axis=(0, 2, 3)))
