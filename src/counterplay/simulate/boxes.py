"""The search of a step for contact with a box, in compiled code as for a ball: most rooms are made of boxes.

A point is the watched position (first value, rate, last value, rate), the step's length and the share of it
to search. The parameters are the box's half sides, a radius and a sign.
"""

from functools import reduce

import numpy as np

from counterplay.core.arrays import Array
from counterplay.models.shapes import Box, Shape
from counterplay.numerics.interpolation import hermite
from counterplay.simulate.balls import bisection, in_two_looks


def search(watched: Array, length: Array, upto: Array, numbers: Array) -> tuple[Array, Array]:
    """What `Event.search` finds, for the sign times the signed distance from the box less the radius."""
    return in_two_looks((glance, _passing), watched, length, upto, (), numbers)


def _clearance(position: Array, p: Array) -> Array:
    heights = abs(position) - p[:-2]
    beyond = np.maximum(heights, 0.0)
    return p[-1] * (np.sqrt(beyond @ beyond) + np.minimum(reduce(np.maximum, heights), 0.0) - p[-2])


def _trend(position: Array, velocity: Array, p: Array) -> Array:
    """A number with the sign of the clearance's rate."""
    heights = abs(position) - p[:-2]
    highest = reduce(np.maximum, heights)
    weights = np.where(highest > 0, np.maximum(heights, 0.0), heights >= highest)
    return p[-1] * ((weights * np.sign(position)) @ velocity)


def glance(z: Array, p: Array) -> list[Array]:
    """The answers if nothing happens inside the step, and whether something may."""
    first, first_rate, last, last_rate = z[:-2].reshape(4, -1)
    upto = z[-1]
    clearance = _clearance(last, p)
    dips = (_trend(first, first_rate, p) <= 0) & (_trend(last, last_rate, p) > 0)
    doubt = ((clearance <= 0) | (upto < 1) | dips) & (upto > 0)
    return [np.where(upto > 0, clearance, np.inf), np.array(np.inf), doubt]


def _passing(z: Array, p: Array) -> list[Array]:
    """Bisection finds where the clearance is least, and then where it first is zero."""
    first, first_rate, last, last_rate = z[:-2].reshape(4, -1)
    length, upto = z[-2:]
    first_slope = length * first_rate
    last_slope = length * last_rate
    cubed = first_slope + last_slope - 2 * (last - first)
    squared = last - first - first_slope - cubed

    def position(share: Array) -> Array:
        return hermite(first, first_slope, last, last_slope, share)

    def clearance(share: Array) -> Array:
        return _clearance(position(share), p)

    def opens(share: Array) -> Array:
        return _trend(position(share), first_slope + share * (2 * squared + 3 * share * cubed), p) >= 0

    nearest = bisection(opens, upto)
    nearest = np.where(clearance(upto) < clearance(nearest), upto, nearest)
    least = clearance(nearest)
    when = bisection(lambda share: clearance(share) <= 0, nearest)
    return [least, np.where(least <= 0, when, np.inf)]


def numbers_of(shape: Shape, radius: float, sign: int) -> Array | None:
    """For `search`, if the shape is a box."""
    return np.append(np.divide(shape.size, 2), [radius, sign]) if isinstance(shape, Box) else None
