"""Who holds a gated forecaster's vote, in a few lines of plain text."""

import re
from itertools import groupby

import numpy as np

from ....reporting.text import counted
from ..metadata import Metadata
from .forecaster import Gated

_SHOWN, _LEAST_SHOWN = 8, 0.025  # members, and the share at any time that earns a line
_FARTHEST = 1000  # steps ahead


def _with_ranges(wiring: str) -> str:
    """With "1 to 5" for "1 2 3 4 5"."""

    def short(lags: re.Match[str]) -> str:
        runs = groupby(enumerate(map(int, lags[0].split())), lambda each: each[1] - each[0])
        own = ([str(lag) for _, lag in run] for _, run in runs)
        return " ".join(f"{run[0]} to {run[-1]}" if len(run) > 3 else " ".join(run) for run in own)

    return re.sub(r"(?<=: )\d+( \d+)*", short, wiring)


def vote_lines(model: Gated, metadata: Metadata) -> list[str]:
    history, labels, far = model.history, model.labels, min(metadata.horizon, _FARTHEST)
    steps = sorted({1, far})
    votes = np.array([*history.votes, *(model.votes(step, metadata.length) for step in steps)])
    headings = [model.calendar.labels(position, 1)[0] for position in history.positions]
    headings += ["now", f"{far} ahead"][: len(steps)]
    weight = votes[-len(steps) :].sum(0) + votes.max(0)
    shown = [i for i in np.argsort(-weight, kind="stable") if votes[:, i].max() >= _LEAST_SHOWN][
        :_SHOWN
    ]
    rows = {labels[i]: votes[:, i] for i in shown}
    rows[f"the other {len(labels) - len(shown)}"] = (1 - votes[:, shown].sum(1)).clip(0)

    gate = f"the gate {model.judge.name!r}" if model.judge.name else "a gate of your own"
    among = f", with {counted(len(model.members), 'perceptron')}," if model.members else ""
    lines = [f"Model: {len(labels)} members{among} under {gate}"]
    first = len(labels) - len(model.members)
    for i in sorted(i for i in shown if i >= first):
        lines.append(f"  {labels[i]}: {_with_ranges(str(model.members[i - first].wiring))}")
    width = max(34, *map(len, rows))
    widths = [max(len(each) + 2, 8) for each in headings]
    title = f"{'Share of the vote, one step ahead':<{width + 2}}"
    lines.append(title + "".join(f"{each:>{n}}" for each, n in zip(headings, widths, strict=True)))
    for label, shares in rows.items():
        cells = "".join(f"{share:>{n}.0%}" for share, n in zip(shares, widths, strict=True))
        lines.append(f"  {label:<{width}}{cells}")
    return lines
