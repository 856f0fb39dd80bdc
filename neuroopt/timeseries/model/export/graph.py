"""A program as operations on vectors, which is the form of both ONNX and torch."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .program import Program
from .symbols import Symbol, in_order


class Node(NamedTuple):
    """Besides a symbol's arithmetic: "concatenate", "take", "sum", "sort", "index" and "number".

    A block adds the operations of `arrays`, whose `data` is an axis, a shape or a span.
    """

    operation: str
    operands: tuple[str, ...]
    result: str
    data: Any = None


class Graph:
    """From the vectors "y", "u" and "state". A single number is a vector of one."""

    def __init__(self, program: Program) -> None:
        self.nodes: list[Node] = []
        self.constants: dict[str, np.ndarray] = {}
        self._known: dict[Any, str] = {}
        self._symbols: dict[Symbol, str] = {}
        self._size, self._block, self._parts = len(program.slots), program.block, list[str]()
        self._state = self._add("span", "state", data=(0, self._size)) if program.block else "state"

        firsts = [slot.value if slot.first is None else slot.first for slot in program.slots]
        early = self._compute([program.starting, *firsts], [])
        starting = self._symbols[program.starting]
        self._state = self._add("where", starting, self._vector(firsts), self._state)
        following = [slot.following for slot in program.slots]
        self._compute([*program.estimates, *following], early)
        self.estimate, self.next_state = self._vector(program.estimates), self._vector(following)
        if self._parts:
            self.next_state = self._add("concatenate", self.next_state, *self._parts)

    def constant(self, values: Any, kind: type = np.float64) -> str:
        array: np.ndarray = np.array(values, kind, ndmin=1)
        name = self._known.setdefault(
            (kind, array.shape, array.tobytes()), f"constant{len(self.constants)}"
        )
        self.constants[name] = array
        return name

    def _add(self, operation: str, *operands: str, data: Any = None) -> str:
        if (key := (operation, operands, data)) not in self._known:
            self._known[key] = f"{operation}{len(self.nodes)}"
            self.nodes.append(Node(operation, operands, self._known[key], data))
        return self._known[key]

    def _compute(self, results: Iterable[Symbol], done: list[Symbol]) -> list[Symbol]:
        order = in_order(results, done)
        self._symbols |= ((each, self._lowered(each)) for each in order if each.operands)
        return order

    def _scalar(self, symbol: Symbol) -> str:
        if symbol.operands:
            return self._symbols[symbol]
        if symbol.operation == "constant":
            return self.constant(symbol.data)
        source = self._state if symbol.operation == "state" else symbol.operation
        return self._add("take", source, self.constant(symbol.data, np.int64))

    def _vector(self, symbols: Sequence[Symbol]) -> str:
        """In two operations, however many of them are in the state or are constants."""
        fixed = [each for each in dict.fromkeys(symbols) if each.operation == "constant"]
        others = [s for s in dict.fromkeys(symbols) if s.operation not in ("constant", "state")]
        stored = any(each.operation == "state" for each in symbols)
        parts = [self._state] * stored + [self._scalar(each) for each in others]
        parts += [self.constant([each.data for each in fixed])] if fixed else []
        places = {each: i for i, each in enumerate(others + fixed, self._size * stored)}
        whole = self._add("concatenate", *parts) if len(parts) > 1 else parts[0]
        index = [places.get(each, each.data) for each in symbols]
        if not stored and index == list(range(len(index))):
            return whole
        return self._add("take", whole, self.constant(index, np.int64))

    def _lowered(self, symbol: Symbol) -> str:
        add, operation = self._add, symbol.operation
        if operation == "dot":
            return add(
                "sum", add("multiply", self._vector(symbol.operands), self.constant(symbol.data))
            )
        if operation == "block":
            return self._called(self._vector(symbol.operands))
        if operation == "median":
            count, ordered = self._scalar(symbol.operands[0]), self._vector(symbol.operands[1:])
            half = self.constant(0.5)
            middle = add(
                "index", add("multiply", add("subtract", count, self.constant([1, 0])), half)
            )
            return add("multiply", add("sum", add("take", add("sort", ordered), middle)), half)
        operands = [self._scalar(each) for each in symbol.operands]
        if operation == "lookup":
            return add("take", self.constant(symbol.data), add("index", *operands))
        if operation == "passed":
            return add(
                "sum", add("number", add("less_equal", self.constant(symbol.data), *operands))
            )
        return add(operation, *operands)

    def _called(self, given: str) -> str:
        """The block's result. Its next state goes to `_parts`."""
        add, block, names = self._add, self._block, dict[Array, str]()
        assert block

        def flat(x: Array) -> str:
            return add("reshape", names[x], data=(x.size,)) if len(x.shape) > 1 else names[x]

        for x in in_order([block.result, *block.following]):
            operation, operands = x.operation, [names[each] for each in x.operands]
            if operation == "constant":
                names[x] = self.constant(x.data, x.data.dtype.type)
            elif operation in ("state", "slice"):
                source, start = (
                    (flat(x.operands[0]), x.data) if operands else ("state", self._size + x.data)
                )
                names[x] = add(
                    "reshape", add("span", source, data=(start, start + x.size)), data=x.shape
                )
            elif operation == "gather":
                names[x] = add("pick", flat(x.operands[0]), self.constant(x.data, np.int64))
            elif operation in ("pick", "put"):
                names[x] = add(operation, operands[0], add("index", operands[1]), *operands[2:])
            else:
                data = x.shape if operation == "reshape" else x.data
                names[x] = given if operation == "given" else add(operation, *operands, data=data)
        self._parts = list(map(flat, block.following))
        return names[block.result]
