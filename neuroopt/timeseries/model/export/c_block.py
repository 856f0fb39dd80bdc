"""A block of array operations as one C function: a loop for each, over an array on the stack."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .arrays import ELEMENTWISE, Array, Block
from .c_text import FUNCTIONS, INFIX, literal, table
from .symbols import in_order

_FORMS = {
    "negative": "-{0}",
    "logical_not": "!{0}",
    "isnan": "isnan({0}) != 0",
    "where": "{0} ? {1} : {2}",
    "maximum": "{0} > {1} ? {0} : {1}",
    "minimum": "{0} < {1} ? {0} : {1}",
}
_VIEWS = ("reshape", "slice")  # they share their operand's numbers
_ROW = """\
/* A row of a table, whatever the state holds. */
static long row(double index, long rows)
{
    return index >= 0 && index < (double)rows ? (long)index : 0;
}
"""


def _owner(x: Array) -> Array:
    return _owner(x.operands[0]) if x.operation in _VIEWS else x


def _offset(shape: Sequence[int], whole: Sequence[int]) -> str:
    """Of the item of `shape` that is broadcast to the place i0, i1... of the `whole`."""
    first = len(whole) - len(shape)
    strides = [
        (first + axis, math.prod(shape[axis + 1 :])) for axis, n in enumerate(shape) if n > 1
    ]
    return (
        " + ".join(f"i{axis}" if step == 1 else f"{step}*i{axis}" for axis, step in strides) or "0"
    )


class Function:
    """`definitions` ends with `static double gated(double *state, const double *given)`."""

    def __init__(self, block: Block) -> None:
        self.definitions, self._lines = [_ROW], list[str]()
        self._places: dict[Array, tuple[str, int]] = {}  # an array's name, and an offset in it
        self._tables: dict[bytes, str] = {}
        self._taken: dict[Array, tuple[int, int]] = {}
        self._peak = 0
        results = [block.result, *block.following]
        order = in_order(results)
        last = {_owner(each): i for i, x in enumerate(order) for each in x.operands}
        last |= dict.fromkeys(map(_owner, results), len(order))
        for i, x in enumerate(order):
            self._define(x)
            self._taken = {each: span for each, span in self._taken.items() if last[each] > i}
        start = 0
        for part in block.following:
            self._loops([part.size], f"state[{start} + i0] = {self._at(part, 'i0')};")
            start += part.size
        body = "\n".join(
            [f"double work[{self._peak}];", *self._lines, f"return {self._at(block.result, '0')};"]
        )
        body = body.replace("\n", "\n    ")
        self.definitions.append(
            f"static double gated(double *state, const double *given)\n{{\n    {body}\n}}\n"
        )

    def _table(self, kind: str, values: np.ndarray, text: Callable[..., str]) -> str:
        if (key := kind.encode() + values.tobytes()) not in self._tables:
            self._tables[key] = f"array_{len(self._tables)}"
            declaration = f"static const {kind} {self._tables[key]}"
            self.definitions.append(table(declaration, map(text, values.ravel().tolist())))
        return self._tables[key]

    def _at(self, x: Array, offset: str) -> str:
        if x.operation == "constant" and x.size == 1:
            return f"({literal(float(x.data.item()))})"
        if x not in self._places:  # a constant
            self._places[x] = self._table("double", x.data * 1.0, literal), 0
        name, start = self._places[x]
        return f"{name}[{offset}]" if not start else f"{name}[{start} + {offset}]"

    def _loops(self, counts: Sequence[int], statement: str) -> None:
        loops = [
            f"for (long i{k} = 0; i{k} < {n}; i{k}++) "
            for k, n in enumerate(counts)
            if f"i{k}" in statement
        ]
        self._lines.append("".join(loops) + statement)

    def _allot(self, x: Array) -> None:
        start = 0
        for first, stop in sorted(self._taken.values()):
            if first - start >= x.size:
                break
            start = stop
        self._taken[x], self._places[x] = (start, start + x.size), ("work", start)
        self._peak = max(self._peak, start + x.size)

    def _define(self, x: Array) -> None:
        operation, operands, at = x.operation, x.operands, self._at
        if operation in ("given", "state"):
            self._places[x] = operation, x.data or 0
        elif operation in _VIEWS:
            if operands[0] not in self._places:
                self._places[operands[0]] = (
                    self._table("double", operands[0].data * 1.0, literal),
                    0,
                )
            name, start = self._places[operands[0]]
            self._places[x] = name, start + (x.data or 0)
        if operation in ("constant", "given", "state", *_VIEWS):
            return
        self._allot(x)
        if operation in ELEMENTWISE:
            texts = [at(each, _offset(each.shape, x.shape)) for each in operands]
            if operation in INFIX:
                value = f" {INFIX[operation]} ".join(texts)
            else:
                call = f"{FUNCTIONS.get(operation, operation)}({', '.join(texts)})"
                value = _FORMS[operation].format(*texts) if operation in _FORMS else call
            self._loops(x.shape, f"{at(x, _offset(x.shape, x.shape))} = {value};")
        elif operation == "gather":
            index = self._table("long", x.data, str)
            self._loops([x.size], f"{at(x, 'i0')} = {at(operands[0], f'{index}[i0]')};")
        elif operation == "join":
            width, start = math.prod(x.shape[x.data :]), 0
            for part in operands:
                own = math.prod(part.shape[x.data :])
                target = at(x, f"{width}*i0 + {start} + i1")
                self._loops([x.size // width, own], f"{target} = {at(part, f'{own}*i0 + i1')};")
                start += own
        elif operation in ("pick", "put"):
            self._rows(x)
        else:
            self._reduce(x)

    def _rows(self, x: Array) -> None:
        (whole, rows, *values), at = x.operands, self._at
        width = math.prod(whole.shape[1:])
        there, here = f"{width}*row({at(rows, 'i0')}, {whole.shape[0]}) + i1", f"{width}*i0 + i1"
        if values:
            self._loops([x.size], f"{at(x, 'i0')} = {at(whole, 'i0')};")
        source = at(values[0], here) if values else at(whole, there)
        self._loops([rows.size, width], f"{at(x, there if values else here)} = {source};")

    def _reduce(self, x: Array) -> None:
        at, first = self._at, x.operands[0]
        self._loops([x.size], f"{at(x, 'i0')} = {'-HUGE_VAL' if x.operation == 'greatest' else 0};")
        if x.operation == "matmul":
            (*stacks, n, m), k, second = x.shape, first.shape[-1], x.operands[1]
            counts = *stacks, n, k, m
            target = at(x, _offset((*stacks, n, 1, m), counts))
            a, b = (*first.shape, 1), (*second.shape[:-2], 1, k, m)
            self._loops(
                counts,
                f"{target} += {at(first, _offset(a, counts))} * {at(second, _offset(b, counts))};",
            )
            return
        kept = tuple(1 if axis == x.data else n for axis, n in enumerate(first.shape))
        target = at(x, _offset(kept, first.shape))
        value = at(first, _offset(first.shape, first.shape))
        added = (
            f"{target} + {value}"
            if x.operation == "total"
            else _FORMS["maximum"].format(target, value)
        )
        self._loops(first.shape, f"{target} = {added};")
