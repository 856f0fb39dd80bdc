"""Keeping users' text as text, in a terminal, a plot or a TensorBoard page."""

import re

# Control codes, line separators, the marks that reorder text, and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` on one line, with anything that a terminal would obey written as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """Like `printable`, but keeping the line breaks."""
    return "\n".join(map(printable, text.split("\n")))


def code_block(text: str) -> str:
    """Markdown that shows `text` as it is. An indented block, unlike a fence, can't be closed."""
    return "\n".join(f"    {line}" for line in printable_lines(text).split("\n"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
