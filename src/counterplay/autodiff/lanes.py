"""The value of a kernel at hundreds of points at once, several times quicker than point by point.

CasADi's compiled code takes one point at a time, and waits on each root and quotient. Here one small
interpreter, `lanes.c`, takes each instruction for 64 points together, in the processor's vector registers.
It is compiled once for all functions, and gives the same bits. Without a compiler, or for an instruction
that it lacks, the kernel itself is used.
"""

import ctypes
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from counterplay.autodiff import native
from counterplay.autodiff.instructions import Instructions
from counterplay.autodiff.interrupts import interruptible
from counterplay.autodiff.kernel import Kernel, TracedKernel
from counterplay.autodiff.trace import Trace
from counterplay.autodiff.unrolled import Unrolled
from counterplay.core import clock
from counterplay.core.arrays import Array, all_finite

# From points (B, n), and parameters (B, q) or (q,), to values (B, m). It is quickest on arrays whose columns
# are contiguous, and gives such a one, as NumPy too is several times quicker on those when they are narrow.
Evaluate: TypeAlias = Callable[[Array, Array], Array]

_WIDTH = 64  # points that each instruction takes at once: enough to hide its dispatch, and stay in cache
_NARROW = 8  # and those that it takes where there are few
_SCANNED = 32  # steps in one of CasADi's scans, which cannot end early
_FLAGS = ("-O3", "-fno-trapping-math")
_SHARE = 700_000  # instructions times points for a thread: several times what it costs to wake one
_LONGEST_CALL = 700_000_000  # of those between two looks at the clock: about a fifth of a second

_THREADS: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("threads", default=None)
_local = threading.local()


@lru_cache(maxsize=128)
def in_lanes(kernel: Kernel) -> Evaluate:
    """What stands for `kernel.value`."""
    if isinstance(kernel, TracedKernel) and (library := _interpreter()):
        try:
            return _Program(kernel.trace, library)
        except NotImplementedError:
            pass
    return lambda z, p: np.asfortranarray(kernel.value(z, p))


def scanned(kernel: Kernel, start: Array, rest: Array, p: Array) -> Array:
    """What `Kernel.scan` gives, up to the first value that is not finite. Those after it mean nothing."""
    program = in_lanes(kernel)
    if isinstance(program, _Program):
        return program.scan(start, rest, p)
    values = np.full((len(rest), len(start)), np.nan)
    for first in range(0, len(rest), _SCANNED):
        part = slice(first, first + _SCANNED)
        values[part] = kernel.scan(start, rest[part], p)
        start = values[part][-1]
        if not all_finite(start):
            break
    return values


def advanced(evaluate: Evaluate, z: Array, carried: int, most: int) -> Array:
    """The first `carried` entries of each point (B, n), after up to `most` steps of its own. It changes `z`.

    A step gives those entries anew, and then one more value. If that is zero, the point stays as it was.
    """
    _advance(evaluate, z, np.zeros(0), carried, most)
    return z[:, :carried]


def recorded(evaluate: Evaluate, z: Array, p: Array, carried: int, most: int, outputs: int) -> Array:
    """The values (K, outputs, B) of each step of `advanced`, with parameters `p` that all points share.

    Those of the step at which a point stops are its last, and are repeated until every point has stopped.
    """
    record = np.empty((most, outputs, len(z)))
    taken = _advance(evaluate, z, p, carried, most, record)
    for step in range(taken.min(), taken.max()):
        np.copyto(record[step], record[step - 1], where=taken <= step)
    return record[: taken.max()]


def _advance(
    evaluate: Evaluate, z: Array, p: Array, carried: int, most: int, record: Array | None = None
) -> Array:
    """It gives each point's count of steps."""
    if isinstance(evaluate, _Program):
        return evaluate.advance(z, p, carried, most, record)
    taken = np.zeros(len(z), int)
    rows = np.arange(len(z))
    going = np.ones(len(z), bool)
    for step in range(most):
        values = evaluate(z[rows], p)
        if record is not None:
            record[step][:, rows] = values.T
        taken[rows] += going
        going &= values[:, carried] != 0
        z[rows[going], :carried] = values[going, :carried]
        if not going.any():
            break
        if 2 * going.sum() <= len(rows):  # each size of batch must be set up
            rows = rows[going]
            going = going[going]
    return taken


@contextmanager
def on_threads(count: int) -> Iterator[None]:
    """Within this, large batches are shared out among so many threads. No value depends on that."""
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:
        token = _THREADS.set((count, pool))
        try:
            yield
        finally:
            _THREADS.reset(token)


def side_by_side(count: int, *parts: Array | float) -> Array:
    """Points (B, n) from numbers, rows (k,) that all points share, and arrays (B, k)."""
    widths = [part.shape[-1] if isinstance(part, np.ndarray) else 1 for part in parts]
    points = np.empty((count, sum(widths)), order="F")
    first = 0
    for part, width in zip(parts, widths):
        points[:, first : first + width] = part
        first += width
    return points


@cache
def _interpreter() -> ctypes.CDLL | None:
    library = native.library(native.source(__package__, "operations.h", "lanes.c"), _FLAGS)
    if library is None:
        return None
    pointer = ctypes.c_void_p
    number = ctypes.c_ssize_t
    library.run.argtypes = [pointer, number, *[pointer] * 4, *[number] * 4, pointer]
    library.run.restype = None
    library.scan.argtypes = [pointer, number, *[pointer] * 4, *[number] * 3, pointer]
    library.scan.restype = None
    library.advance.argtypes = [pointer, number, *[pointer] * 7, *[number] * 7, pointer]
    library.advance.restype = None
    return library


class _Program:
    """A trace that runs in the lanes."""

    @interruptible()
    def __init__(self, trace: Trace, library: ctypes.CDLL) -> None:
        self._library = library
        self._instructions = Instructions.of(trace)
        code, data, _, _ = self._instructions
        self._program = (code.ctypes.data, len(code), data.ctypes.data)

    def __call__(self, z: Array, p: Array) -> Array:
        code, _, registers, sizes = self._instructions
        clock.check()
        z = np.asfortranarray(z, float)
        p = np.asfortranarray(p, float)
        count = len(z)
        assert (z.shape[1], p.shape[-1]) == sizes[:2] and p.shape[:-1] in ((), (count,))
        values = np.empty((count, sizes[2]), order="F")

        def run(first: int, last: int) -> None:
            arrays = (z.ctypes.data, p.ctypes.data, values.ctypes.data)
            self._library.run(*self._program, *arrays, p.ndim == 1, count, first, last, _work(registers))

        shares = _shares(count * len(code), count // _WIDTH)
        edges = [*range(0, count, _WIDTH * max(math.ceil(count / shares / _WIDTH), 1)), count]
        _in_threads(run, list(itertools.pairwise(edges)))
        return values

    def scan(self, start: Array, rest: Array, p: Array) -> Array:
        clock.check()
        _, _, registers, sizes = self._instructions
        z = np.empty((len(rest), sizes[0]))
        z[:1, : len(start)] = start
        z[:, len(start) :] = rest
        p = np.ascontiguousarray(p, float)
        assert (*p.shape, len(start)) == sizes[1:]
        values = np.full((len(z), len(start)), np.nan)
        arrays = (z.ctypes.data, p.ctypes.data, values.ctypes.data)
        self._library.scan(*self._program, *arrays, *z.shape, len(start), _work(registers))
        return values

    def advance(self, z: Array, p: Array, carried: int, most: int, record: Array | None) -> Array:
        """A thread takes the next point whenever one of its own has stopped."""
        code, _, registers, sizes = self._instructions
        count, size = z.shape
        outputs = sizes[2]
        p = np.ascontiguousarray(p, float)
        assert z.flags.f_contiguous and z.dtype == float and (size, *p.shape) == sizes[:2]
        assert carried < outputs and (record is None or record.shape == (most, outputs, count))
        shares = _shares(count * most * len(code), math.ceil(count / _NARROW))
        at_once = min(shares * max(_LONGEST_CALL // (most * len(code)), _NARROW), count)
        lanes = min(_NARROW * math.ceil(at_once / shares / _NARROW), _WIDTH)
        unrolled = self._unrolled.address
        taken = np.zeros(count, np.intp)
        following = ctypes.c_ssize_t()
        arrays = [None if one is None else one.ctypes.data for one in (z, p, record, taken)]

        def advance(last: int) -> None:
            counts = (last, count, size, outputs, carried, most, lanes)
            work = _work(size + outputs + registers)
            self._library.advance(*self._program, unrolled, *arrays, ctypes.byref(following), *counts, work)

        for first in range(0, count, at_once):
            clock.check()
            following.value = first
            _in_threads(advance, [(min(first + at_once, count),)] * shares)
        self._unrolled.count(taken.sum() / shares)
        return taken

    @cached_property
    def _unrolled(self) -> Unrolled:
        return Unrolled(self._instructions, bool(self._library.has_avx2()))


def _shares(work: int, most: int) -> int:
    """Among how many threads to share out so many instructions times points."""
    threads = _THREADS.get()
    return max(min(threads[0], work // _SHARE, most), 1) if threads else 1


def _in_threads(task: Callable[..., None], arguments: Sequence[tuple[int, ...]]) -> None:
    """The task for each, of which this thread takes the first."""
    threads = _THREADS.get()
    futures = [threads[1].submit(task, *each) for each in arguments[1:]] if threads else []
    for each in arguments[:1]:
        task(*each)
    for future, each in zip(futures, arguments[1:]):
        if future.cancel():  # its thread has not woken yet, as on a busy machine
            task(*each)
        else:
            future.result()


def _work(registers: int) -> int:
    """The address of so many registers of this thread's own, on a cache line."""
    if getattr(_local, "registers", -1) < registers:
        _local.work = np.zeros((registers + 1) * _WIDTH)
        _local.address = _local.work.ctypes.data + -_local.work.ctypes.data % 64
        _local.registers = registers
    return int(_local.address)
