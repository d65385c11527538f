"""A program of the lanes as machine code of its own, for the few that run for seconds.

The interpreter passes over memory once for each instruction. Here a run of instructions is one loop, whose
values stay in the processor's registers. That is twice as quick, and gives the same bits. It is done only on
processors with AVX2, where it has been measured.
"""

import contextlib
import ctypes
import hashlib
import math
from collections.abc import Iterator

from counterplay.autodiff import native
from counterplay.autodiff.instructions import OPERATIONS, UNUSED, Instructions
from counterplay.core import clock

_RUN = 32  # instructions in a loop: more would spill the registers, and leave the processor less to overlap
_STEPS_TO_REPAY = 2_000_000  # an instruction takes 0.25 ms to compile, and then saves 0.12 ns in each step
_MOST_INSTRUCTIONS = 50_000
_FLAGS = ("-mavx2",)
_GIVEN = {"CONST": "ALL(data[{}])", "PARAMETER": "ALL(p[{}])", "POINT": "z[ENTRY({})]"}  # by their places
_VERSION = 1  # of the code that is written here


class Unrolled:
    """Compiles a program with shared parameters, once to interpret it has wasted as long as that takes.

    Attributes:
        address: That of its code, which `lanes.c` calls an `Unrolled`; None while there is none.
    """

    def __init__(self, program: Instructions, has_avx2: bool) -> None:
        self._program = program
        digest = hashlib.sha256(program.code.tobytes() + _headers().encode()).hexdigest()
        self._key = repr((digest, _FLAGS, _VERSION))
        self._steps = 0.0
        self._due = _STEPS_TO_REPAY if has_avx2 and len(program.code) <= _MOST_INSTRUCTIONS else math.inf
        self._take(native.cached_library(self._key) if has_avx2 else None)

    def count(self, steps: float) -> None:
        """Note that each thread has interpreted so many steps of single points."""
        self._steps += steps
        if self.address or self._steps < self._due:
            return
        self._due *= 2  # if half of the time that is left proves too little
        with contextlib.suppress(clock.OutOfTime), clock.limited(clock.remaining() / 2):
            self._take(native.library(_source(self._program), _FLAGS, self._key))
            self._due = math.inf

    def _take(self, library: ctypes.CDLL | None) -> None:
        self._library = library
        self.address = library and ctypes.cast(library.unrolled, ctypes.c_void_p).value


def _headers() -> str:
    return native.source(__package__, "operations.h", "unrolled.h")


def _source(program: Instructions) -> str:
    loops = [
        f"LOOP(loop{number}) {{ EACH_VECTOR({program.registers}) {{\n{body}\n}} }}\n"
        for number, body in enumerate(_bodies(program))
    ]
    calls = "".join(f"loop{number}(data, z, p, result, work, width);\n" for number in range(len(loops)))
    return "".join([_headers(), *loops, f"void unrolled(ARGUMENTS) {{\n{calls}}}\n"])


def _bodies(program: Instructions) -> Iterator[str]:
    """The statements of each loop. A value is stored only if a later loop reads it."""
    rows = [(OPERATIONS[row[0]], *row[1:]) for row in program.code.tolist()]
    makers: dict[int, int] = {}  # by register, the instruction that last set it
    operands = []
    for index, (_, made, *read, _) in enumerate(rows):
        operands.append([makers[register] for register in read if register != UNUSED])
        makers[made] = index
    last_use = {maker: index for index, used in enumerate(operands) for maker in used}

    def home(index: int) -> str:
        operation, made, *_, place = rows[index]
        return _GIVEN[operation].format(place) if operation in _GIVEN else f"work[{made}]"

    computed = [index for index, row in enumerate(rows) if row[0] not in _GIVEN]
    for run in (computed[first : first + _RUN] for first in range(0, len(computed), _RUN)):
        known = set(run)
        lines = []
        for index in run:
            lines += [f"Vector v{one} = {home(one)};" for one in sorted(set(operands[index]) - known)]
            known.update(operands[index])
            lines.append(_statement(index, rows[index][0], operands[index], rows[index][-1]))
        lines += [f"{home(one)} = v{one};" for one in run if last_use.get(one, 0) > run[-1]]
        yield "\n".join(lines)


def _statement(index: int, operation: str, operands: list[int], place: int) -> str:
    x, y, w = (*(f"v{one}" for one in operands), "", "")[:3]
    if operation == "OUTPUT":
        return f"result[ENTRY({place})] = {x};"
    looked_up = {"CELL": f"CELL_IN(data + {place}, {x})", "COLUMN": f"COLUMN_AT(data + {place}, {x})"}
    return f"Vector v{index} = {looked_up.get(operation, f'DO_{operation}({x}, {y}, {w})')};"
