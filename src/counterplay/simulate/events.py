"""When exactly within a step an event happens. Its kinds are in `contacts.py` and `limits.py`.

An event watches a quantity, such as a relative position, that is a cubic in time through each step. It
happens when a clearance, which is a convex function of that quantity, first falls to zero. A pass between
two samples shows as a change of sign in the clearance's rate.

In shapes, B counts the flights. A `watched` quantity has shape (4, k, B): its first value, the rate of
that, its last value and the rate of that.
"""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from counterplay.core.arrays import Array
from counterplay.numerics.extrema import zoom_to_least
from counterplay.numerics.interpolation import hermite
from counterplay.simulate.movers import JointStep
from counterplay.simulate.routine import Routine
from counterplay.simulate.tuning import TUNING

Effect = Literal["removes", "ends"]

_ZOOM = np.linspace(0, 1, 17)[:, None]  # sixteen cells


class Hull(NamedTuple):
    """A polytope of F faces: where each term's normals (F, d) times its place sum to at most `offsets`."""

    terms: Sequence[tuple["Place", Array]]
    offsets: Array


_EVERYWHERE = Hull((), np.ones(1))


class Event:
    """Something that may happen to the first of `bodies`, while all of them are in play.

    Attributes:
        name: What it is, for the caller.
        bodies: The movers that it involves.
        effect: Whether it "removes" the first body from play, or "ends" the flight.
    """

    def __init__(self, name: str, bodies: Sequence[str], effect: Effect) -> None:
        self.name = name
        self.bodies = tuple(bodies)
        self.effect = effect

    def watch(self, step: JointStep) -> Array:
        """The quantity through a step."""
        raise NotImplementedError

    def clearance(self, quantity: Array) -> Array:
        """Positive until the event happens. From shape (..., k) to (...)."""
        raise NotImplementedError

    def dips(self, watched: Array) -> Array:
        """Which flights' clearance may be least inside the step."""
        raise NotImplementedError

    def suits_any_step(self, changing: Mapping[str, Array]) -> bool:
        """Whether a step of any length finds it, in uniform motion of each mover's `changing` states."""
        return False

    def hulls(self) -> list[Hull]:
        """Polytopes outside all of which it cannot happen."""
        return [_EVERYWHERE]

    def routine(self) -> Routine | None:
        """A glance at one step that can be traced, if it has one. `glances.py` says what that gives."""
        return None

    def search(self, watched: Array, length: Array, upto: Array) -> tuple[Array, Array]:
        """The least clearance in the share `upto` of a step, and the share at which it first is zero.

        The second is infinite where the event does not happen. Only flights with a positive `upto` are
        searched; and if the event only removes, only in a step that may reach it. The results, `length` and
        `upto` have shape (B,).
        """
        least = np.where(upto > 0, self.clearance(watched[2].T), np.inf)
        when = np.full(len(least), np.inf)
        [doubtful] = (((least <= 0) | (upto < 1) | self.dips(watched)) & (upto > 0)).nonzero()
        if not len(doubtful):
            return least, when
        cubic = watched.take(doubtful, axis=2)
        cubic[1::2] *= length[doubtful]
        if self.effect == "removes":
            # The cubic lies within the hull of its Bézier points, and so within this distance of its end.
            chord, *slopes = np.linalg.norm([cubic[2] - cubic[0], cubic[1], cubic[3]], axis=1)
            near = ~(least[doubtful] > chord + np.maximum(*slopes) / 3)
            doubtful = doubtful[near]
            cubic = cubic[..., near]
        if len(doubtful):
            least[doubtful], when[doubtful] = self._within(cubic, upto[doubtful])
        return least, when

    def _within(self, cubic: Array, upto: Array, zooms: int = TUNING.dip_zooms) -> tuple[Array, Array]:
        """As `search`, by looking closely at every flight. The cubic's rates are per share of the step."""
        share, least = zoom_to_least(partial(self._along, cubic), np.zeros(len(upto)), upto, zooms)
        when = np.full(len(least), np.inf)
        happens = least <= 0
        if happens.any():
            when[happens] = self._crossing(cubic[..., happens], share[happens])
        return least, when

    def _along(self, cubic: Array, shares: Array) -> Array:
        """The clearances at shares of the step, both with shape (samples, B)."""
        first, first_slope, last, last_slope = cubic[:, :, None]
        quantity = hermite(first, first_slope, last, last_slope, shares)
        return self.clearance(quantity.transpose(1, 2, 0))

    def _crossing(self, cubic: Array, high: Array) -> Array:
        """Where the clearance first is zero, given a share `high` at which it is no more."""
        rows = np.arange(len(high))
        low = np.zeros(len(high))
        for _ in range(TUNING.crossing_zooms):
            shares = low + (high - low) * _ZOOM
            clearances = self._along(cubic, shares)
            clearances[-1] = np.minimum(clearances[-1], 0)  # whatever the rounding of the last share
            after = (clearances <= 0).argmax(axis=0)
            before = np.maximum(after - 1, 0)
            low = shares[before, rows]
            high = shares[after, rows]
        fall = clearances[before, rows] - clearances[after, rows]
        return low + (high - low) * clearances[before, rows] / np.where(fall > 0, fall, np.inf)


class Place(NamedTuple):
    """A mover's position: its name, and which of its states those are."""

    body: str
    indices: Sequence[int]

    def watch(self, step: JointStep) -> Array:
        return step.strides[self.body].motion[:, _as_slice(tuple(self.indices))]


@cache
def _as_slice(indices: tuple[int, ...]) -> slice | list[int]:
    """Indices as a slice if they are consecutive, which spares a copy."""
    consecutive = range(indices[0], indices[-1] + 1)
    return slice(consecutive.start, consecutive.stop) if indices == tuple(consecutive) else list(indices)


def running_evenly(first: Array, last: Array, length: Array) -> Array:
    """The watched quantity that runs evenly from `first` to `last`, each with shape (k, B)."""
    rate = (last - first) / length
    return np.array([first, rate, last, rate])
