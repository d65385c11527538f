"""What a NumPy function computes, as a CasADi expression."""

import hashlib
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cached_property
from typing import Literal

import casadi as ca
import numpy as np

from counterplay.autodiff.lookups import LOOKUPS, Lookup, TableCall, look_up
from counterplay.autodiff.redirect import with_linear_algebra
from counterplay.autodiff.symbols import Landmarks, nodes_of, symbols_for, watching
from counterplay.core import clock
from counterplay.core.arrays import Array

# While set, this collects each table that is called on numbers, with the points as rows.
CALLS: ContextVar[list[tuple[Lookup, Array]]] = ContextVar("calls")
_CALLEES: ContextVar[dict[str, "Trace"]] = ContextVar("callees")  # those of the trace under way


class Trace:
    """What a NumPy function of flat arrays computes, as a CasADi expression.

    A table's coefficients are constant within a cell, so they stand in `value` as plain symbols while
    it is differentiated. `function` then puts the look-ups in.
    """

    def __init__(
        self, function: Callable[..., object], *sizes: int, last: Literal["frozen", "widths"] | None = None
    ) -> None:
        """`sizes` are those of the inputs. The `last` may be no argument, but that field of `Landmarks`."""
        self.inputs = [ca.SX.sym(f"in{index}", size) for index, size in enumerate(sizes)]
        self._lookups: list[TableCall] = []
        self.landmarks = Landmarks()
        self.callees: dict[str, Trace] = {}  # the traces that it has `called`, by their functions' names
        arguments = self.inputs[:-1] if last else self.inputs

        def run() -> object:
            self._lookups.clear()
            given = {last: self.inputs[-1].elements()} if last else {}
            with watching(Landmarks(**given)) as self.landmarks:
                return function(*map(symbols_for, arguments))

        lookups = LOOKUPS.set(self._lookups)
        callees = _CALLEES.set(self.callees)
        try:
            with np.errstate(all="ignore"):
                self.value = column(nodes_of(with_linear_algebra(run)))
        finally:
            LOOKUPS.reset(lookups)
            _CALLEES.reset(callees)
        self.arguments = [(call.table, call.asked) for call in self._lookups]  # each table, and what with
        self.table_size = sum(table.values.size for table in {call.table for call in self._lookups})

    @cached_property
    def size(self) -> int:
        """How many operations it has."""
        return ca.n_nodes(self.value)

    @cached_property
    def digest(self) -> str:
        rows = [call.row for call in self._lookups]
        points = [call.point for call in self._lookups]
        outline = ca.Function("outline", [*self.inputs, *rows], [self.value, *points])
        tables = b"".join(call.table.digest for call in self._lookups)
        return hashlib.sha256(outline.serialize().encode() + tables).hexdigest()

    def at(self, inputs: Sequence[Array], outputs: Sequence[ca.SX]) -> list[Array]:
        """Some of this trace's expressions at other symbols, within another trace that is under way."""
        old = list(self.inputs)
        new = [column(nodes_of(values)) for values in inputs]
        for call in self._lookups:
            asked, point = ca.substitute([call.asked, call.point], old, new)
            old.append(call.row)
            new.append(column(look_up(call.table, asked, point, call.row.numel())))
        return [*map(symbols_for, ca.substitute(list(outputs), old, new))]

    def called(self, *inputs: Array) -> Array:
        """Its value, as one node of another trace that is under way.

        Nothing is then simplified across the call, so the value has the very bits that it has alone.
        """
        _CALLEES.get()[self.whole.name()] = self
        return symbols_for(self.whole(*(column(nodes_of(values)) for values in inputs)))

    @cached_property
    def whole(self) -> ca.Function:
        """The function that gives `value`."""
        return self.function(f"value_{self.digest[:16]}", self.inputs, [self.value], never_inline=True)

    def function(self, name: str, inputs: list[ca.SX], outputs: list[ca.SX], **options: bool) -> ca.Function:
        """A CasADi function of `value` or its derivatives."""
        clock.check()
        outputs = [ca.densify(output) for output in ca.cse(outputs)]
        for table, _, point, row in reversed(self._lookups):
            clock.check()
            outputs = ca.substitute(outputs, [row], [table.lookup(point)])
        return ca.Function(name, inputs, outputs, options)


def column(nodes: Sequence[ca.SX]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *nodes))
