"""The search of a step for contact with a ball: the commonest event, and so done in compiled code.

A point is the watched position (first value, rate, last value, rate), the step's length, the share of it
to search, and the radius. In shapes, B counts the flights.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import TypeAlias

import numpy as np

from counterplay.autodiff.kernel import TracedKernel
from counterplay.autodiff.lanes import Evaluate, in_lanes, side_by_side
from counterplay.core.arrays import Array
from counterplay.simulate.tuning import TUNING

Look: TypeAlias = Callable[[Array, Array], list[Array]]  # of a point and parameters

_NO_PARAMETERS = np.zeros(0)


def search(watched: Array, length: Array, upto: Array, radius: float) -> tuple[Array, Array]:
    """What `Event.search` finds, for the distance from the origin less the `radius`."""
    return in_two_looks((glance, _passing), watched, length, upto, (radius,), _NO_PARAMETERS)


def in_two_looks(
    looks: tuple[Look, Look], watched: Array, length: Array, upto: Array, more: Sequence[float], p: Array
) -> tuple[Array, Array]:
    """A glance at every flight, and a search of those that it leaves in doubt. A point ends with `more`."""
    first_look, second_look = looks
    count = watched.shape[-1]
    points = side_by_side(count, watched.reshape(-1, count).T, length[:, None], upto[:, None], *more)
    sizes = (points.shape[1], len(p))
    least, when, doubt = _kernel(first_look, sizes)(points, p).T
    [doubtful] = (doubt > 0).nonzero()
    if len(doubtful):
        chosen = points.T.take(doubtful, axis=1).T
        least[doubtful], when[doubtful] = _kernel(second_look, sizes)(chosen, p).T
    return least, when


@cache
def _kernel(look: Look, sizes: tuple[int, int]) -> Evaluate:
    return in_lanes(TracedKernel(look, sizes, 0, eager=True))


def glance(z: Array, p: Array) -> list[Array]:
    """The answers if nothing happens inside the step, and whether something may."""
    first, first_rate, last, last_rate = z[:-3].reshape(4, -1)
    _, upto, radius = z[-3:]
    clearance = np.sqrt(last @ last) - radius
    dips = (first @ first_rate <= 0) & (last @ last_rate > 0)
    doubt = ((clearance <= 0) | (upto < 1) | dips) & (upto > 0)
    return [np.where(upto > 0, clearance, np.inf), np.array(np.inf), doubt]


def _passing(z: Array, p: Array) -> list[Array]:
    """The squared distance is a polynomial in the share of the step, so both roots are found by bisection."""
    first, first_rate, last, last_rate = z[:-3].reshape(4, -1)
    length, upto, radius = z[-3:]
    cubed = length * (first_rate + last_rate) - 2 * (last - first)
    powers = [first, length * first_rate, last - first - length * first_rate - cubed, cubed]
    terms = [[powers[i] @ powers[k - i] for i in range(4) if 0 <= k - i < 4] for k in range(7)]
    squared = [reduce(operator.add, term) for term in terms]
    slope = [k * squared[k] for k in range(1, 7)]

    def distance(share: Array) -> Array:
        position = _horner(powers, share)
        return np.sqrt(position @ position)

    nearest = bisection(lambda share: _horner(slope, share) >= 0, upto)
    nearest = np.where(distance(upto) < distance(nearest), upto, nearest)
    least = distance(nearest) - radius
    reached = np.where(radius > 0, radius * radius, -1.0)
    when = bisection(lambda share: _horner(squared, share) <= reached, nearest)
    return [least, np.where(least <= 0, when, np.inf)]


def _horner(powers: Sequence[Array], share: Array) -> Array:
    return reduce(lambda total, power: total * share + power, reversed(powers))


def bisection(holds: Callable[[Array], Array], high: Array) -> Array:
    """The least share up to `high` from which a condition holds; `high` if it never does."""
    width = high
    for _ in range(TUNING.bisections):
        width = width / 2
        high = high - width * holds(high - width)
    return high
