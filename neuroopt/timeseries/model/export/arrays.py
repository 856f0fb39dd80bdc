"""Arrays that record what is done to them, as `symbols` does for single numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .symbols import ARITHMETIC, CONDITIONS

# Besides these there are the leaves "constant", "given" and "state", and the methods below.
ELEMENTWISE = ARITHMETIC | CONDITIONS | {"maximum", "minimum", "where"}
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}


def _method(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    return lambda *each: ufunc(*(each[::-1] if reflected else each))


@dataclass(eq=False, repr=False)
class Array:
    """Of float64 or of conditions, with at least one axis. An empty result is a NumPy array."""

    operation: str
    shape: tuple[int, ...]
    operands: tuple["Array", ...] = ()
    data: Any = None  # a constant's values, an axis, an offset in the state, or flat indexes

    __add__, __radd__ = _method(np.add), _method(np.add, True)
    __sub__, __rsub__ = _method(np.subtract), _method(np.subtract, True)
    __mul__, __rmul__ = _method(np.multiply), _method(np.multiply, True)
    __truediv__, __rtruediv__ = _method(np.divide), _method(np.divide, True)
    __lt__, __gt__ = _method(np.less), _method(np.greater)
    __le__, __ge__ = _method(np.less_equal), _method(np.greater_equal)
    __and__, __or__ = _method(np.logical_and), _method(np.logical_or)
    __neg__, __abs__, __invert__ = _method(np.negative), _method(np.abs), _method(np.logical_not)
    __matmul__, __mod__ = _method(np.matmul), _method(np.remainder)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __pow__(self, power: int) -> Any:
        return self if power == 1 else self * self ** (power - 1)

    def __bool__(self) -> bool:
        raise TypeError("it branches on a value")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        name = ufunc.__name__.replace("bitwise", "logical")
        if name == "remainder":
            rest = _each("fmod", *operands)
            return _each("where", rest < 0, rest + operands[1], rest)
        if name == "matmul":  # of two matrices, or of two stacks of them
            a, b = map(array, operands)
            stacks = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
            return Array(name, (*stacks, a.shape[-2], b.shape[-1]), (a, b))
        if name in _MIRRORED:
            return _each(_MIRRORED[name], *operands[::-1])
        return _each(name, *operands) if name in ELEMENTWISE else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return _FUNCTIONS.get(function, lambda *_: NotImplemented)(*operands, **options)

    def __getitem__(self, key: Any) -> Any:
        index = np.arange(self.size).reshape(self.shape)[key]
        if not index.size:
            return np.zeros(index.shape)
        if (np.diff(index.ravel()) != 1).any():
            return Array("gather", index.shape, (self,), index)
        whole = index.size == self.size
        return (
            self.reshape(*index.shape)
            if whole
            else Array("slice", index.shape, (self,), int(index.flat[0]))
        )

    def reshape(self, *shape: int) -> "Array":
        return Array("reshape", np.empty(self.shape, bool).reshape(shape).shape, (self,))

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        x = self if lower is None else _each("maximum", self, lower)
        return x if upper is None else _each("minimum", x, upper)

    def reduced(self, operation: str, axis: int) -> "Array":
        return Array(operation, self.shape[:axis] + self.shape[axis + 1 :], (self,), axis)

    def sum(self, axis: int) -> "Array":
        return self.reduced("total", axis)

    def picked(self, rows: "Array") -> "Array":
        return Array("pick", rows.shape + self.shape[1:], (self, rows))

    def replaced(self, rows: "Array", values: "Array") -> "Array":
        return Array("put", self.shape, (self, rows, values))


def array(x: Any) -> Array:
    if isinstance(x, Array):
        return x
    values = np.array(x, bool if np.asarray(x).dtype == bool else float, ndmin=1)
    return Array("constant", values.shape, data=values)


def _each(operation: str, *operands: Any) -> Array:
    own = tuple(map(array, operands))
    return Array(operation, np.broadcast_shapes(*(each.shape for each in own)), own)


def _concatenate(parts: Sequence[Any], axis: int = 0) -> Array:
    first, *others = own = tuple(each for each in map(array, parts) if each.size)
    axis, shape = axis % len(first.shape), list(first.shape)
    shape[axis] = sum(each.shape[axis] for each in own)
    return Array("join", tuple(shape), own, axis) if others else first


def _stack(parts: Sequence[Any], axis: int = 0) -> Array:
    return _concatenate([each[(slice(None),) * axis + (None,)] for each in parts], axis)


_FUNCTIONS: dict[Any, Any] = {
    np.where: lambda *operands: _each("where", *operands),
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.amax: lambda x, axis: x.reduced("greatest", axis),
    np.amin: lambda x, axis: -(-x).reduced("greatest", axis),
}


@dataclass(frozen=True, eq=False)
class Block:
    """A function of some numbers with a state of its own, which follows a program's slots."""

    given: Array
    result: Array  # one number
    following: tuple[Array, ...]  # the parts of the state, in order, at the next step
    resumed: np.ndarray
