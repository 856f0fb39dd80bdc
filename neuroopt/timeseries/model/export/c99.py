"""A program as C99 that needs no heap, and only <math.h>."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from ....errors import InputError
from . import c_block
from .c_text import FUNCTIONS, INFIX, WIDTH, literal, table
from .program import Program
from .symbols import CONDITIONS, Symbol, in_order

_LEAVES = ("y", "u", "state")
_HELPERS = {
    "lookup": """\
static double lookup(const double *table, long size, double index)
{
    return index >= 0 && index < (double)size ? table[(long)index] : (double)NAN;
}
""",
    "passed": """\
/* How many of the sorted edges are at most x. */
static double passed(const double *edges, long size, double x)
{
    long low = 0, high = size;
    while (low < high) {
        long middle = low + (high - low) / 2;
        if (edges[middle] <= x) low = middle + 1; else high = middle;
    }
    return (double)low;
}
""",
    "median": """\
/* The median of the count smallest values, which it sorts. */
static double median(double *values, int size, double count)
{
    for (int i = 1; i < size; i++)
        for (int j = i; j > 0 && values[j] < values[j - 1]; j--) {
            double larger = values[j - 1];
            values[j - 1] = values[j];
            values[j] = larger;
        }
    return (values[((int)count - 1) / 2] + values[(int)count / 2]) / 2;
}
""",
}
_HEADER = """\
/* One time step of a model, written by neuroopt.
 *
{notes}
 */
#ifndef {NAME}_STEP_H
#define {NAME}_STEP_H

#ifdef __cplusplus
extern "C" {{
#endif

#define {NAME}_OUTPUTS {outputs}
#define {NAME}_INPUTS {inputs}
#define {NAME}_STATE_SIZE {size}

typedef struct {{
    double values[{NAME}_STATE_SIZE];
}} {name}_state;

/* The names of the entries of y and of u, in UTF-8. A null pointer ends each list. */
extern const char *const {name}_output_names[{NAME}_OUTPUTS + 1];
extern const char *const {name}_input_names[{NAME}_INPUTS + 1];

/* As predict starts. */
void {name}_init({name}_state *s);

/* As the model stood when it was exported. */
void {name}_resume({name}_state *s);

/* Writes the estimate of y from the past and u, then takes y in. NaN in y runs free.
 * Without inputs, u may be a null pointer. */
void {name}_step({name}_state *s, const double *y, const double *u, double *estimate);

#ifdef __cplusplus
}}
#endif

#endif
"""
_SOURCE = """\
/* Written by neuroopt. The header says how to use it. */
#include <math.h>

#include "{stem}.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "NaN marks a gap, so compile this file without -ffast-math"
#endif

{definitions}
void {name}_init({name}_state *s)
{{
    for (long i = 0; i < {NAME}_STATE_SIZE; i++) s->values[i] = 0;
}}

void {name}_resume({name}_state *s)
{{
    for (long i = 0; i < {NAME}_STATE_SIZE; i++) s->values[i] = resumed[i];
}}

void {name}_step({name}_state *s, const double *y, const double *u, double *estimate)
{{
    double *const state = s->values;
    (void)u;
{body}
}}
"""


def header_and_source(program: Program, stem: str) -> tuple[str, str]:
    if not re.fullmatch(r"[A-Za-z][\w .-]*", stem, re.ASCII):
        raise InputError(
            f"The names in the C begin with the file's, {stem!r}. Choose one that begins with a "
            "letter, and goes on in ASCII letters, digits, '_' and '-'."
        )
    name = re.sub(r"\W", "_", stem)
    columns = {"y": program.outputs, "u": program.inputs}
    notes = [line for note in program.notes for line in textwrap.wrap(_escaped(note), WIDTH)]
    notes += [f'{x}[{i}] is "{_escaped(n)}"' for x in columns for i, n in enumerate(columns[x])]
    body = _Body(program)
    definitions = [
        table(
            f"const char *const {name}_{kind}_names",
            [*(f'"{_escaped(n)}"' for n in each), "0"],
            False,
        )
        for kind, each in (("output", program.outputs), ("input", program.inputs))
    ]
    definitions.append(table("static const double resumed", map(literal, program.resumed)))
    definitions += [*body.tables, *(text for key, text in _HELPERS.items() if key in body.used)]
    definitions += c_block.Function(program.block).definitions if program.block else []
    parts = {
        "name": name,
        "NAME": name.upper(),
        "stem": stem,
        "outputs": len(program.outputs),
        "inputs": len(program.inputs),
        "size": len(program.resumed),
        "notes": "\n".join(f" * {note}" for note in notes),
        "definitions": "\n".join(definitions),
        "body": "\n".join(body.lines),
    }
    return _HEADER.format_map(parts), _SOURCE.format_map(parts)


def _escaped(text: str) -> str:
    """Safe in a string and in a comment: nothing ends either, joins lines or forms a trigraph."""
    return "".join(
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\*?' else f"\\{byte:03o}"
        for byte in text.encode(errors="backslashreplace")
    )


class _Body:
    """The statements of a step. A value gets a variable if it has a name or is used again."""

    def __init__(self, program: Program) -> None:
        self.lines: list[str] = []
        self.tables: list[str] = []
        slots, self._slots = program.slots, len(program.slots)
        firsts = [program.starting, *(slot.first for slot in slots if slot.first is not None)]
        results = [*program.estimates, *(slot.following for slot in slots)]
        early = in_order(firsts)
        late = in_order(results, early)
        self.used = {symbol.operation for symbol in early + late}
        uses = Counter([*firsts, *(each for symbol in early + late for each in symbol.operands)])
        # Results too, since they must all be computed before the state or an estimate is written.
        self._kept = {*results, *(each for each in early + late if each.name or uses[each] > 1)}
        self._texts: dict[Symbol, str] = {}
        self._names: Counter[str] = Counter()

        self._define(early)
        self._say(f"if ({self._texts[program.starting]}) {{")
        self._store([None if s.first is None else self._texts[s.first] for s in slots], 2)
        self._say("}")
        self._define(late)
        for i, estimate in enumerate(program.estimates):
            self._say(f"estimate[{i}] = {self._texts[estimate]};")
        following = [self._texts[slot.following] for slot in slots]
        moves = [
            {f"state[{i}]": None, f"state[{i + 1}]": "state[i + 1]"} for i in range(len(slots))
        ]
        self._store([move.get(text, text) for move, text in zip(moves, following, strict=True)], 1)

    def _say(self, statement: str, depth: int = 1) -> None:
        indent = "    " * depth
        self.lines += textwrap.wrap(
            statement,
            WIDTH,
            initial_indent=indent,
            subsequent_indent=indent + "    ",
            break_long_words=False,
            break_on_hyphens=False,
        )

    def _store(self, texts: Sequence[str | None], depth: int) -> None:
        """Write each slot that has a text, and a run of the same in a loop."""
        for text, run in groupby(range(len(texts)), texts.__getitem__):
            first, *others = run
            if text and others:
                loop = f"for (long i = {first}; i <= {others[-1]}; i++)"
                self._say(f"{loop} state[i] = {text};", depth)
            elif text:
                self._say(f"state[{first}] = {text.replace('[i + 1]', f'[{first + 1}]')};", depth)

    def _define(self, symbols: list[Symbol]) -> None:
        for symbol in symbols:
            text = self._expression(symbol)
            if symbol.operands and symbol in self._kept:
                kind = "int" if symbol.operation in CONDITIONS else "double"
                name = self._unique(symbol.name or "t")
                self._say(f"const {kind} {name} = {text};")
                text = name
            elif symbol.operation in (*INFIX, "dot", "where", "logical_not") or text[0] == "-":
                text = f"({text})"
            self._texts[symbol] = text

    def _unique(self, name: str) -> str:
        self._names[name] += 1
        plain = self._names[name] == 1 and name not in ("t", "table")
        return name if plain else f"{name}_{self._names[name]}"

    def _expression(self, symbol: Symbol) -> str:
        operation, operands = symbol.operation, [self._texts[each] for each in symbol.operands]
        if operation == "constant":
            return literal(symbol.data)
        if operation in _LEAVES:
            return f"{operation}[{symbol.data}]"
        if operation in INFIX:
            return f" {INFIX[operation]} ".join(operands)
        if operation in ("negative", "logical_not"):
            return ("-" if operation == "negative" else "!") + operands[0]
        if operation == "where":
            return "{} ? {} : {}".format(*operands)
        if operation == "dot":
            return " ".join(_terms(symbol.data, operands)).removeprefix("+ ")
        if operation == "block":
            return f"gated(state + {self._slots}, (const double[]){{{', '.join(operands)}}})"
        if operation == "median":
            count, *values = operands
            operands = [f"(double[]){{{', '.join(values)}}}", str(len(values)), count]
        elif operation in ("lookup", "passed"):
            name = self._unique("table")
            self.tables.append(table(f"static const double {name}", map(literal, symbol.data)))
            operands = [name, str(len(symbol.data)), *operands]
        return f"{FUNCTIONS.get(operation, operation)}({', '.join(operands)})"


def _terms(weights: Iterable[float], values: Iterable[str]) -> Iterator[str]:
    for weight, value in zip(weights, values, strict=True):
        factors = [text for text in (literal(abs(weight)), value) if text != "1.0"] or ["1.0"]
        yield f"{'-' if weight < 0 else '+'} {'*'.join(factors)}"
