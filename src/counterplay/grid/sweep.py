"""One step back in time, in place, on an array of values with an axis for each body.

Values are 16-bit integers, so that both orders of play fit where one array of single precision would. The
compiled loops of `sweep.c` and the NumPy ones here give the same numbers, on any number of threads.
"""

import ctypes
import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from counterplay.autodiff import native
from counterplay.core import clock
from counterplay.core.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LARGEST = 2**15 - 1  # of the values
BLOCK = (
    64  # every axis has a multiple of this many cells, which is the most lanes that the loops take at once
)
TICKS = 16  # in a step, for the times at which values turn negative
_WEIGHT_STEPS = 512  # weights are multiples of one over this, so that a weighted sum of values is exact
_NUMPY_BLOCK = 1 << 22  # the weighted sums that NumPy holds at once
# By the names that NumPy gives to a processor's instructions: the floats in a vector, and the flags for it.
_INSTRUCTIONS = (
    (
        {"AVX512_SKX", "X86_V4"},
        16,
        ("-mavx512f", "-mavx512bw", "-mavx512vl", "-mfma", "-mprefer-vector-width=512"),
    ),
    ({"AVX2", "X86_V3"}, 8, ("-mavx2", "-mfma")),
)
_FLAGS = ("-O3", "-ffp-contract=fast", "-ffinite-math-only", "-fno-trapping-math", "-fno-signed-zeros")


class Table(NamedTuple):
    """Where each cell's moves lead. Row `cell * moves + move` holds the weights of the cells round there.

    A cell may have fewer moves than that, but has at least one; its last rows are then empty.
    """

    weights: "csr_array"
    moves: int
    # The compiled loops copy cells into a ring of this many slots, so far ahead of the one that they work on.
    ring: int
    ahead: int
    slots: Array  # of each weight's cell; the last block, which any cell may lead to, lies after the ring

    @classmethod
    def of(cls, corners: Array, weights: Array, allowed: Array) -> Self:
        """From the corners and their weights (cells, moves, K), and which moves count (cells, moves)."""
        from scipy.sparse import csr_array

        cells, moves, count = corners.shape
        order = np.argsort(~allowed, axis=1, kind="stable")[..., None]
        # Rounding the running sum keeps each move's weights adding up to one.
        shares = np.diff(np.rint(weights.cumsum(axis=2) * _WEIGHT_STEPS), axis=2, prepend=0) / _WEIGHT_STEPS
        shares = np.take_along_axis(shares * allowed[..., None], order, axis=1).astype(np.float32)
        corners = np.take_along_axis(corners, order, axis=1).astype(np.int32)
        first = np.arange(0, shares.size + 1, count, dtype=np.int32)
        matrix = csr_array((shares.ravel(), corners.ravel(), first), (cells * moves, cells))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        last = cells - BLOCK
        is_last = matrix.indices >= last
        offsets = (matrix.indices - np.arange(cells).repeat(np.diff(matrix.indptr[::moves])))[~is_last]
        ahead = int(offsets.max(initial=0)) + BLOCK
        ring = min(BLOCK * ((ahead - int(offsets.min(initial=0))) // BLOCK + 2), cells)
        slots = np.where(is_last, ring + matrix.indices - last, matrix.indices % ring)
        return cls(matrix, moves, ring, ahead, slots.astype(np.int32))


class Endings(NamedTuple):
    """How play may end at each entry of an array whose rows are the evader's cells.

    Lengths are in the values' own unit, and places have three coordinates.
    """

    goal: Array  # (rows,): negative where the evader has arrived
    places: Array  # (rows, 3): the evader's
    guards: Array  # (guards, 4, columns): each one's place, and then its capture radius


class _Table(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("first", "slot", "weight")),
        *((name, ctypes.c_ssize_t) for name in ("cells", "moves", "ring", "ahead")),
    )


class Sweeper:
    """Works on arrays of values with up to `threads` threads. Use it in a `with` statement."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def advance(self, values: Array, axis: int, table: Table, greatest: bool) -> None:
        """Give each cell along an axis the least value that its moves lead to, or the greatest."""
        cells = values.shape[axis]
        inner = math.prod(values.shape[axis + 1 :])
        sign = -1.0 if greatest else 1.0
        if not (compiled := _compiled()):
            _advance_by_numpy(values.reshape(-1, cells, inner), table, sign)
            return
        library, lanes = compiled
        matrix = table.weights
        parts = (matrix.indptr, table.slots, matrix.data)
        assert [part.dtype for part in parts] == [np.int32, np.int32, np.float32]
        packed = _Table(*(part.ctypes.data for part in parts), cells, table.moves, table.ring, table.ahead)

        def blocks(begin: int, end: int) -> int:
            buffer = np.empty((table.ring + BLOCK + 1) * lanes, np.float32)
            aligned = buffer.ctypes.data + -buffer.ctypes.data % 64
            library.advance(values.ctypes.data, inner, ctypes.byref(packed), sign, aligned, begin, end)
            return 0

        self._share(blocks, values.size // cells // lanes)

    def end_games(self, values: Array, endings: Endings, final: bool) -> int:
        """Apply V = max(min(V, goal), capture), and return the sum of the values.

        If a capture is `final`, what the evader could do after it does not count.
        """
        rows = values.reshape(len(values), -1)
        if not (compiled := _compiled()):
            return _end_by_numpy(rows, endings, final)
        goal, places, guards = map(np.ascontiguousarray, endings, (np.int16, np.int32, np.int32))
        arguments = (
            rows.ctypes.data,
            rows.shape[1],
            goal.ctypes.data,
            places.ctypes.data,
            guards.ctypes.data,
        )

        def some_rows(begin: int, end: int) -> int:
            caught = np.empty(rows.shape[1], np.int16)
            return compiled[0].end_games(*arguments, len(guards), final, caught.ctypes.data, begin, end)

        return self._share(some_rows, len(rows))

    def note_turns(self, values: Array, turns: Array, step: int, stride: int) -> None:
        """Keep in `turns` the number of steps, in ticks, that each value needs to turn negative.

        A value that is still positive after this `step` is taken to fall by `stride` in the next.
        """
        now = min(step * TICKS, LARGEST - TICKS)
        if compiled := _compiled():
            arguments = (values.ctypes.data, turns.ctypes.data, now, stride)
            self._share(lambda begin, end: compiled[0].note_turns(*arguments, begin, end) or 0, values.size)
            return
        for value, turn in zip(values, turns):
            ticks = np.minimum(value, stride) * (np.float32(TICKS) / np.float32(stride))
            np.copyto(turn, now + ticks.astype(np.int16), where=value > 0)

    def _share(self, work: Callable[[int, int], int], count: int) -> int:
        """The sum of `work(begin, end)` over a share of `count` for each thread."""
        clock.check()
        if self._threads == 1:
            return work(0, count)
        edges = [count * part // self._threads for part in range(self._threads + 1)]
        return sum(self._pool.map(work, edges[:-1], edges[1:]))


@cache
def _compiled() -> tuple[ctypes.CDLL, int] | None:
    """The library, and how many columns it takes at once."""
    found = np.show_config(mode="dicts").get("SIMD Extensions", {})
    present = {*found.get("baseline", ()), *found.get("found", ())}
    width, flags = next(((width, flags) for names, width, flags in _INSTRUCTIONS if names & present), (4, ()))
    source = native.source(__package__, "sweep.c")
    library = native.library(
        source, (*_FLAGS, *flags, f"-DWIDTH={width}", f"-DBLOCK={BLOCK}", f"-DTICKS={TICKS}")
    )
    if library is None:
        return None
    pointer = ctypes.c_void_p
    size = ctypes.c_ssize_t
    library.advance.argtypes = [pointer, size, pointer, ctypes.c_float, pointer, size, size]
    library.advance.restype = None
    library.end_games.argtypes = [
        pointer,
        size,
        pointer,
        pointer,
        pointer,
        ctypes.c_int,
        ctypes.c_int,
        pointer,
        size,
        size,
    ]
    library.end_games.restype = ctypes.c_int64
    library.note_turns.argtypes = [pointer, pointer, ctypes.c_int16, ctypes.c_int16, size, size]
    library.note_turns.restype = None
    return library, 4 * width


def _advance_by_numpy(values: Array, table: Table, sign: float) -> None:
    """Along the middle of three axes."""
    outer, cells, inner = values.shape
    empty = np.diff(table.weights.indptr) == 0
    columns = max(_NUMPY_BLOCK // (cells * table.moves), 1)
    rows = max(columns // inner, 1)
    for row, column in itertools.product(range(0, outer, rows), range(0, inner, columns)):
        clock.check()
        block = values[row : row + rows, :, column : column + columns].swapaxes(0, 1)
        led_to = table.weights @ np.multiply(block, sign, dtype=np.float32, order="C").reshape(cells, -1)
        led_to[empty] = LARGEST
        best = led_to.reshape(cells, table.moves, -1).min(axis=1)
        block[...] = np.rint(sign * best).reshape(block.shape)


def _end_by_numpy(rows: Array, endings: Endings, final: bool) -> int:
    for row, goal, place in zip(rows, endings.goal, endings.places):
        squares = ((endings.guards[:, :3] - place[:, None]) ** 2).sum(axis=1)
        within = endings.guards[:, 3] - np.rint(np.sqrt(squares.astype(np.float32)))
        capture = within.max(axis=0, initial=-LARGEST).astype(np.int16)
        np.minimum(row, goal, out=row)
        if final:
            row[capture > 0] = goal
        np.maximum(row, capture, out=row)
    return int(rows.sum(dtype=np.int64))
