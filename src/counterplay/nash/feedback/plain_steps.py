"""Many steps of a small game's Riccati equations in one call of `riccati.c`.

NumPy takes up to ten times as long over them, as its matrices are tiny. The values agree to rounding.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from counterplay.autodiff import native
from counterplay.core.arrays import Array
from counterplay.nash.feedback.equations import Equations, Instant, QuadraticGame
from counterplay.nash.feedback.tuning import FEEDBACK

# From the number of one of the game's times and the values there: the earliest that plain steps reach, the
# values there, and the rising times, responses and costates that they found.
PlainSteps: TypeAlias = Callable[[int, Array], tuple[int, Array, tuple[Array, Array, Array]]]


class _Game(ctypes.Structure):
    _fields_ = (
        ("sizes", ctypes.c_ssize_t * 5),
        ("given", ctypes.c_void_p * 14),
        ("tuning", ctypes.c_double * 3),
        ("written", ctypes.c_void_p * 3),
    )


def plain_steps(
    game: QuadraticGame, equations: Equations, nodes: Instant, middles: Instant
) -> PlainSteps | None:
    """None for a game that is stiff or large, and without a compiler."""
    players, size, _ = game.final.shape
    library = None if game.stiff or size > FEEDBACK.most_compiled_states else _library()
    if library is None:
        return None
    count, controls, _ = nodes.base.shape
    entries = game.entries.shape[1]
    given = [
        *(np.ascontiguousarray(one, float) for one in (game.time, game.costs, game.room)),
        equations.scale,
        equations.whole_scale,
        np.ascontiguousarray(game.entries, np.intp),
        *(
            np.ascontiguousarray(one)
            for at in (nodes, middles)
            for one in (at.dynamics, at.drives, at.base, at.lift)
        ),
    ]
    responses = np.empty(nodes.base.shape)
    costates = np.empty((count, players, size - 1))
    widest = max(size + controls, entries)
    work = np.empty(6 * (players + 1) * widest**2)
    described = _Game(
        (players, size, controls, entries, nodes.drives.shape[2]),
        tuple(one.ctypes.data for one in given),
        (FEEDBACK.stable, FEEDBACK.unseen, FEEDBACK.most_bent),
        tuple(one.ctypes.data for one in (responses, costates, work)),
    )
    described.arrays = (given, work)  # which must live as long as it does

    def steps(start: int, values: Array) -> tuple[int, Array, tuple[Array, Array, Array]]:
        values = np.array(values, float, order="C")
        reached = library.plain_steps(ctypes.byref(described), start, values.ctypes.data)
        found = slice(reached, start)
        return reached, values, (game.time[found], responses[found], costates[found])

    return steps


@cache
def _library() -> ctypes.CDLL | None:
    library = native.library(native.source(__package__, "riccati.c"), ["-O3"])
    if library:
        library.plain_steps.argtypes = [ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_void_p]
        library.plain_steps.restype = ctypes.c_ssize_t
    return library
