"""Operators, numbers and tables as C writes them."""

import math
import textwrap
from collections.abc import Iterable

WIDTH = 96
INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "less": "<"}
INFIX |= {"less_equal": "<=", "not_equal": "!=", "logical_and": "&&", "logical_or": "||"}
FUNCTIONS = {"absolute": "fabs", "arcsinh": "asinh", "arctanh": "atanh"}


def literal(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "(double)NAN" if math.isnan(value) else "-HUGE_VAL" if value < 0 else "HUGE_VAL"


def table(declaration: str, items: Iterable[str], wrapped: bool = True) -> str:
    lines = (
        textwrap.wrap(", ".join(items), WIDTH - 4, break_on_hyphens=False)
        if wrapped
        else [f"{item}," for item in items]
    )
    return f"{declaration}[] = {{\n" + "".join(f"    {line}\n" for line in lines) + "};\n"
