"""The events' routines: a glance at one step of one flight, on symbols.

Each is shown its bodies' strides and the step's two times. It gives the clearance at the end of the step, and
how far below that the clearance may dip within it: zero if `Event.search` would not look.
"""

from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from counterplay.autodiff.kernel import TracedKernel
from counterplay.core.arrays import Array
from counterplay.simulate import balls, boxes
from counterplay.simulate.movers import Stride

Places: TypeAlias = tuple[tuple[int, ...], ...]  # which states of each body are its position
Glance: TypeAlias = tuple[Array, Array]


def at_ball(places: Places, strides: Sequence[Stride], ends: Array, numbers: Array) -> Glance:
    """The numbers are the watched motion of any origin that is no body, and the radius."""
    watched, radius = _relative(places, strides, numbers)
    clearance, _, doubt = balls.glance(np.concatenate([watched.ravel(), [0.0, 1.0], radius]), radius[:0])
    # The cubic lies within the hull of its Bézier points, and so beyond the least of them in any direction.
    first, first_rate, last, last_rate = watched
    chord = last - first
    nearest = first - chord * np.clip((first @ chord) / (chord @ chord), -1.0, 0.0)
    third = (ends[1] - ends[0]) / 3
    heights = [
        nearest @ point for point in (first, first + third * first_rate, last - third * last_rate, last)
    ]
    lowest = reduce(np.minimum, heights) / np.sqrt(nearest @ nearest) - radius[0]
    return clearance, np.where(doubt, np.where(lowest < clearance, clearance - lowest, np.inf), 0.0)


def at_box(places: Places, strides: Sequence[Stride], ends: Array, numbers: Array) -> Glance:
    """Likewise, with the box's numbers for the radius."""
    watched, box = _relative(places, strides, numbers)
    clearance, _, doubt = boxes.glance(np.concatenate([watched.ravel(), [0.0, 1.0]]), box)
    return clearance, np.where(doubt, _spread(watched, ends), 0.0)


def at_bound(index: int, strides: Sequence[Stride], ends: Array, numbers: Array) -> Glance:
    bound, sign = numbers
    watched = strides[0].motion[:, [index]]
    _, first_rate, last, last_rate = watched[:, 0]
    dips = (sign * first_rate > 0) & (sign * last_rate < 0)
    return sign * (bound - last), np.where(dips, _spread(watched, ends), 0.0)


def at_path(path: TracedKernel, strides: Sequence[Stride], ends: Array, numbers: Array) -> Glance:
    """The numbers are each entry's allowance, and the function's constants."""
    [(motion, controls, _)] = strides
    allowance, constants = np.split(numbers, [path.outputs])
    first, last = (
        reduce(np.minimum, allowance - path.trace.called(np.concatenate([x, control, [time]]), constants))
        for x, control, time in zip(motion[::2], controls, ends)
    )
    return last, np.where(first > 0, 0.0, np.inf)


def _relative(places: Places, strides: Sequence[Stride], numbers: Array) -> tuple[Array, Array]:
    """The first body's motion (4, d) less that of the origin, and the numbers that are left."""
    own, *other = (stride.motion[:, list(place)] for place, stride in zip(places, strides))
    if other:
        return own - other[0], numbers
    return own - numbers[: own.size].reshape(own.shape), numbers[own.size :]


def _spread(watched: Array, ends: Array) -> Array:
    """The cubic lies within the hull of its Bézier points, and so within this distance of its end."""
    first, first_rate, last, last_rate = watched
    chord = last - first
    quickest = np.sqrt(np.maximum(first_rate @ first_rate, last_rate @ last_rate))
    return np.sqrt(chord @ chord) + quickest * (ends[1] - ends[0]) / 3
