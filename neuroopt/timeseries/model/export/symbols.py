"""Numbers that record what is done to them, so that NumPy code writes out its own formula."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# The operations have NumPy's names. Besides these there are the leaves "constant", "y", "u" and
# "state", and those of the functions below.
CONDITIONS = {"less", "less_equal", "not_equal", "isnan"}
CONDITIONS |= {"logical_not", "logical_and", "logical_or"}
ARITHMETIC = {"add", "subtract", "multiply", "divide", "fmod", "negative", "absolute", "sqrt"}
ARITHMETIC |= {"exp", "log", "sin", "cos", "tanh", "sinh", "arcsinh", "arctanh"}
_NEUTRAL = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1}


def _method(operation: str, reflected: bool = False) -> Callable[..., Any]:
    return lambda *each: applied(operation, *(each[::-1] if reflected else each))


@dataclass(eq=False, repr=False)
class Symbol:
    """One float64 or one condition."""

    operation: str
    operands: tuple["Symbol", ...] = ()
    data: Any = None  # a constant's value, a leaf's index, or a table
    name: str = ""  # for a reader of the C

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", True)
    __lt__, __gt__ = _method("less"), _method("less", True)
    __le__, __ge__ = _method("less_equal"), _method("less_equal", True)
    __and__, __or__ = _method("logical_and"), _method("logical_or")
    __neg__, __abs__, __invert__ = _method("negative"), _method("absolute"), _method("logical_not")
    __ne__ = _method("not_equal")

    def __pow__(self, power: int) -> Any:
        return self * self if power == 2 else NotImplemented

    def __mod__(self, period: float) -> Any:
        rest = applied("fmod", self, period)
        return where(rest < 0, rest + period, rest)

    def __bool__(self) -> bool:
        raise TypeError("it branches on a value")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        known = ufunc.__name__ in CONDITIONS | ARITHMETIC and method == "__call__"
        return applied(ufunc.__name__, *operands) if known else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return where(*operands) if function is np.where else NotImplemented

    def clip(self, lower: Any = -math.inf, upper: Any = math.inf) -> "Symbol":
        """NaN stays NaN."""
        x = where(self < lower, lower, self) if _limits(lower) else self
        return where(x > upper, upper, x) if _limits(upper) else x


def _limits(bound: Any) -> bool:
    return isinstance(bound, Symbol) or math.isfinite(bound)


def number(x: Any) -> Symbol:
    """A constant as a symbol, and a condition as 1 or 0."""
    if not isinstance(x, Symbol):
        return Symbol("constant", data=float(x))
    return where(x, 1, 0) if x.operation in CONDITIONS else x


def named(x: Any, name: str) -> Symbol:
    symbol = x if isinstance(x, Symbol) else number(x)
    symbol.name = symbol.name or name
    return symbol


def applied(operation: str, *operands: Any) -> Symbol:
    if operation.startswith("logical"):
        return Symbol(operation, operands)
    first, *others = map(number, operands)
    if operation in _NEUTRAL and _is(others[0], _NEUTRAL[operation]):
        return first
    if operation in ("add", "multiply") and _is(first, _NEUTRAL[operation]):
        return others[0]
    return Symbol(operation, (first, *others))


def _is(symbol: Symbol, value: float) -> bool:
    return symbol.operation == "constant" and symbol.data == value


def where(condition: Symbol, then: Any, otherwise: Any) -> Symbol:
    then, otherwise = number(then), number(otherwise)
    if then.operation == "constant" and _is(otherwise, then.data):
        return then
    return Symbol("where", (condition, then, otherwise))


def dot(weights: Iterable[float], values: Sequence[Any]) -> Symbol:
    if not values:
        return number(0)
    return Symbol("dot", tuple(map(number, values)), np.array(list(weights), float))


def lookup(table: np.ndarray, index: Symbol) -> Symbol:
    """`table[index]`."""
    if (table == table[0]).all():
        return number(table[0])
    return Symbol("lookup", (index,), np.array(table, float))


def passed(edges: np.ndarray, x: Symbol) -> Symbol:
    """How many of the sorted `edges` are at most `x`."""
    return Symbol("passed", (x,), np.array(edges, float))


def median(values: Sequence[Symbol], count: Symbol) -> Symbol:
    """Of the `count` smallest `values`, none of which is NaN. `count` is at least 1."""
    return Symbol("median", (count, *values))


def in_order(results: Iterable[Any], done: Iterable[Any] = ()) -> list[Any]:
    """All that `results` need and that is not `done`, each after its operands."""
    seen, order = set(done), []
    waiting = [(symbol, False) for symbol in reversed(list(results))]
    while waiting:
        symbol, ready = waiting.pop()
        if ready:
            order.append(symbol)
        elif symbol not in seen:
            seen.add(symbol)
            waiting += [(symbol, True), *((each, False) for each in reversed(symbol.operands))]
    return order
