"""A trace as a program for `lanes.c`.

Each instruction is a pass over memory, so common runs of CasADi's are fused into one that gives the same
bits. That about halves a control law, in which each of NumPy's `maximum` would else take nine.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from counterplay.autodiff.lookups import Lookup
from counterplay.autodiff.trace import Trace
from counterplay.core import clock
from counterplay.core.arrays import Array

_ARITHMETIC = """ADD SUB MUL DIV NEG SQ TWICE INV SQRT FABS FMIN FMAX SIGN IF_ELSE_ZERO LT LE EQ NE NOT AND OR
POW CONSTPOW EXP LOG SIN COS TAN TANH ATAN ATAN2 FLOOR"""
_FUSED = "NAN_OF MINIMUM MAXIMUM SELECT PLUS_PRODUCT LESS_PRODUCT"
OPERATIONS = f"POINT PARAMETER OUTPUT CONST CELL COLUMN {_ARITHMETIC} {_FUSED}".split()  # as in lanes.c
_CODES = {name: code for code, name in enumerate(OPERATIONS)}
_NAMES = {getattr(ca, f"OP_{name}"): name for name in _ARITHMETIC.split()}
UNUSED = 0  # which is a register all the same, as the interpreter points at it
_FEW_KNOTS = 24  # to compare a point with each of so many is as quick as to search among them
_PASSING_NAN = {"FMIN": "MINIMUM", "FMAX": "MAXIMUM"}


class Instructions(NamedTuple):
    """A program.

    Attributes:
        code: Rows of an operation, the register that it sets, three that it may read, and a place: that of
            an input, of an output, or in `data`. A register that it does not read is `UNUSED`.
        data: The constants and tables.
        registers: How many it needs.
        sizes: Those of a point, of the parameters and of a value.
    """

    code: Array
    data: Array
    registers: int
    sizes: tuple[int, int, int]

    @classmethod
    def of(cls, trace: Trace) -> "Instructions":
        """It raises `NotImplementedError` for an operation that the lanes lack."""
        graph = _graph_of(trace)
        code, registers = _allocated(graph.nodes)
        points, parameters = (one.numel() for one in trace.inputs)
        return cls(code, np.array(graph.data, float), registers, (points, parameters, trace.value.numel()))


def suits_lanes(trace: Trace) -> bool:
    """Whether the lanes have all of its operations. That does not depend on whether there is a compiler."""
    try:
        _graph_of(trace)
    except NotImplementedError:
        return False
    return True


@dataclass(eq=False, slots=True)
class _Node:
    operation: str
    operands: tuple["_Node", ...] = ()
    place: int = 0
    constant: float | None = None


class _Graph:
    """A function's instructions as `nodes`, each after its operands, and the `data` that they read."""

    def __init__(self, trace: Trace) -> None:
        function = trace.whole
        self.nodes: list[_Node] = []
        self.data: list[float] = []
        self._points = trace.inputs[0].numel()
        self._places: dict[object, int] = {}  # of each table's numbers in the data, and each callee's
        tables = {table.lookup.name(): table for table, _ in trace.arguments}
        symbols = function.instructions_sx().elements() if tables or trace.callees else []
        held: dict[int, _Node] = {}  # by CasADi's register
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            given = function.instruction_input(index)
            made = function.instruction_output(index)
            if operation in _NAMES:
                node = _Node(_NAMES[operation], tuple(held[one] for one in given))
                held[made[0]] = self._added(_fused(node))
            elif operation == ca.OP_INPUT:
                held[made[0]] = self._added(_Node("PARAMETER" if given[0] else "POINT", (), given[1]))
            elif operation == ca.OP_OUTPUT:
                self._added(_Node("OUTPUT", (held[given[0]],), made[1]))
            elif operation == ca.OP_CONST:
                held[made[0]] = self._constant(function.instruction_constant(index))
            elif operation == ca.OP_CALL and trace.callees.get(symbols[index].which_function().name()):
                callee = _graph_of(trace.callees[symbols[index].which_function().name()])
                held.update(zip(made, self._called(callee, [held[one] for one in given])))
            elif operation == ca.OP_CALL and len(given) == 1:
                table = tables[symbols[index].which_function().name()]
                held.update(zip(made, self._looked_up(table, held[given[0]], len(made))))
            else:
                raise NotImplementedError

    def _added(self, node: _Node) -> _Node:
        self.nodes.append(node)
        return node

    def _constant(self, value: float) -> _Node:
        self.data.append(value)
        return self._added(_Node("CONST", (), len(self.data) - 1, value))

    def _called(self, callee: "_Graph", arguments: list[_Node]) -> list[_Node]:
        """Its values, from a copy of its nodes."""
        clock.check()
        if callee not in self._places:
            self._places[callee] = len(self.data)
            self.data += callee.data
        shift = self._places[callee]
        copies: dict[_Node, _Node] = {}
        values = {}
        for node in callee.nodes:
            if node.operation == "POINT":
                copies[node] = arguments[node.place]
            elif node.operation == "PARAMETER":
                copies[node] = arguments[callee._points + node.place]
            elif node.operation == "OUTPUT":
                values[node.place] = copies[node.operands[0]]
            else:
                operands = tuple([copies[one] for one in node.operands])
                copies[node] = self._added(_Node(node.operation, operands, node.place + shift, node.constant))
        return [values[place] for place in range(len(values))]

    def _cell(self, point: _Node, knots: Array) -> _Node | None:
        """By arithmetic, which takes all the lanes at once, if the knots are even or few."""

        def of(operation: str, one: _Node, other: _Node | float) -> _Node:
            operands = (one, other if isinstance(other, _Node) else self._constant(float(other)))
            return self._added(_Node(operation, operands))

        if np.ptp(np.diff(knots)) == 0:  # as in `cell_lookup`. A column's index is rounded down
            cell = of("DIV", of("SUB", point, knots[0]), knots[1] - knots[0])
            return of("FMIN", of("FMAX", cell, 0), len(knots) - 2)
        if len(knots) > _FEW_KNOTS:
            return None
        passed = [self._added(_Node("LE", (self._constant(knot), point))) for knot in knots[1:-1].tolist()]
        return reduce(partial(of, "ADD"), passed)

    def _looked_up(self, table: Lookup, point: _Node, columns: int) -> list[_Node]:
        """A table of one axis lies in the data as its count of knots, those, and each column."""
        name = table.lookup.name()
        [knots] = table.grid
        if name not in self._places:
            self._places[name] = len(self.data)
            cells = table.lookup((knots[None, :-1] + knots[None, 1:]) / 2).full()
            self.data += [len(knots), *knots, *cells.ravel()]
        cell = self._cell(point, knots) or self._added(_Node("CELL", (point,), self._places[name]))
        places = self._places[name] + 1 + len(knots) + (len(knots) - 1) * np.arange(columns)
        return [self._added(_Node("COLUMN", (cell,), place)) for place in places.tolist()]


_graph_of = lru_cache(maxsize=16)(_Graph)  # a control law is called by several programs


def _fused(node: _Node) -> _Node:
    """One node that does the work of this one and of some before it; or else itself."""
    if node.operation == "SUB" and (factors := _factors(node.operands[1])):
        return _Node("LESS_PRODUCT", (node.operands[0], *factors))
    if node.operation != "ADD":
        return node
    for one, other in (node.operands, node.operands[::-1]):
        match other:
            case _Node("IF_ELSE_ZERO", (_Node("NOT", (condition,)), otherwise)):
                if one.operation == "IF_ELSE_ZERO" and one.operands[0] is condition:
                    return _Node("SELECT", (condition, one.operands[1], otherwise))
                is_number = condition.operation == "LE" and condition.operands[1].constant == math.inf
                if is_number and math.isnan(otherwise.constant or 0.0):  # as `undefined.nan_unless` has it
                    return _with_nan_of(one, condition.operands[0])
    for one, other in (node.operands, node.operands[::-1]):
        if factors := _factors(other):
            return _Node("PLUS_PRODUCT", (one, *factors))
    return node


def _factors(node: _Node) -> tuple[_Node, ...]:
    return {"MUL": node.operands, "SQ": 2 * node.operands}.get(node.operation, ())


def _with_nan_of(value: _Node, source: _Node) -> _Node:
    """The value, but NaN where the source is. An extremum that so passes on all its operands' is NumPy's."""
    extremum, *sources = (*value.operands, source) if value.operation == "NAN_OF" else (value, source)
    if extremum.operation in _PASSING_NAN:
        may_be_nan = {one for one in extremum.operands if one.constant is None or math.isnan(one.constant)}
        if may_be_nan == set(sources):
            return _Node(_PASSING_NAN[extremum.operation], extremum.operands)
    return _Node("NAN_OF", (value, source))


def _allocated(nodes: list[_Node]) -> tuple[Array, int]:
    """The rows of the nodes that an output needs, and how many registers they take.

    It works from the end, where a value takes a register at its last use and frees it where it is made.
    """
    registers: dict[_Node, int] = {}
    free: list[int] = []
    rows = []
    for node in reversed(nodes):
        made = UNUSED
        if node in registers:
            made = registers.pop(node)
            free.append(made)
        elif node.operation != "OUTPUT":
            continue
        for operand in node.operands:
            if operand not in registers:
                registers[operand] = free.pop() if free else len(registers) + 1
        read = [registers[operand] for operand in node.operands]
        rows.append([_CODES[node.operation], made, *read, *[UNUSED] * (3 - len(read)), node.place])
    return np.array(rows[::-1], np.intc), len(free) + 1
