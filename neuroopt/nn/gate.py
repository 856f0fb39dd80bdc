"""The gate: a small network that weighs any number of forecasters by their accounts."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from ..arrays import library, like
from ..checks import check_count
from ..compat.pickles import PublicPickle, VersionedState
from ..errors import InputError
from ..files import atomic_write
from ..stored import require
from .quantiles import LEVELS, MEAN_WEIGHTS, MIDDLE

FORMAT_VERSION = 1
# Its quantiles start as those of a normal error whose mean size is 1.
_GAPS = np.diff([NormalDist(0, 1.25).inv_cdf(level) for level in LEVELS])
# Each quantile's distance from the median, as a sum of gaps.
_SUMS = np.triu(np.ones((len(_GAPS), len(LEVELS))), 1) - (np.arange(len(_GAPS)) < MIDDLE)[:, None]
_TRUST = 3.0  # the power of an account by which the votes fall, before the network has its say
_ASTRAY = 20.0  # units from the others, at which a forecast loses half its vote
_FEATURES = {"members": 30, "traits": 18, "series": 51, "target": 6, "scales": 4}
_OF_THE_VOTE = 4  # features of the target that the votes decide


class Evidence(NamedTuple):
    """What a gate is given. The first axis is of rows, and the second of some is of members."""

    members: Any  # features of each member's account
    traits: Any  # of each member, the same for all rows or else with an axis for them
    series: Any  # features of the series and of the step ahead
    target: Any  # features of the phase that is forecast
    standing: Any  # the log of each member's error over the best one's
    offsets: Any  # each member's forecast less the `centre`, in units
    levels: Any  # the centre and two running sizes of the series, in units
    scales: Any  # the logs of a few running sizes of the errors, in units
    can_be_zero: Any
    zero_odds: Any  # the logit of the share of zeros so far
    sparse: Any  # from 0 to 1: how far zeros are the series' nature
    centre: Any  # a first guess at the forecast
    unit: Any  # and at the size of its error


class Verdict(NamedTuple):
    """A value is zero with the chance `zero`. The rest have the `quantiles` over 1 − `zero`.

    So their mean is that of the quantiles, whatever that chance. They are in the evidence's units,
    from its centre.
    """

    votes: Any
    quantiles: Any
    zero: Any
    spread: Any  # the size of the error, in units


def _layers(width: int, context: int) -> dict[str, tuple[int, int]]:
    sizes, outputs = _FEATURES, 3 + _FEATURES["scales"] + len(_GAPS)
    return {
        "account": (sizes["members"], width),
        "traits": (sizes["traits"], width),
        "series": (sizes["series"], width),
        "pool": (2 * width + sizes["series"], context),
        "think": (context, context),
        "advise": (context, width),
        "member": (width, width),
        "judge": (width, width // 2),
        "vote": (width // 2, 1),
        "gather": (width + context + sizes["target"] + _OF_THE_VOTE, context),
        "shape": (context, context // 2),
        "answer": (context // 2, outputs),
    }


class Gate(PublicPickle, VersionedState, nn.Module):
    """Weighs any number of forecasters by their accounts, and gives the forecast's distribution.

    One small network reads every member, beside what it has pooled of them all. So it knows a
    member by its traits and its errors, and never by its place. A new one has random weights:
    `neuroopt.train_gate` makes a useful one, and `neuroopt.fit(gate=)` takes it.

    Args:
        width: of the layers that read each member.
        context: of those that read them all.
    """

    _exported_by = "neuroopt.nn"

    def __init__(self, width: int = 32, context: int = 128) -> None:
        super().__init__()
        shapes = _layers(
            check_count("width", width, least=2), check_count("context", context, least=2)
        )
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})
        with torch.no_grad():
            for name in ("vote", "answer"):
                self.layers.get_parameter(f"{name}.weight").mul_(0.1)

    def forward(self, evidence: Evidence) -> Verdict:
        """The votes, the quantiles and the chance of a zero, for each row of the evidence."""
        return weigh(evidence, dict(self.layers.named_parameters()))

    def arrays(self) -> dict[str, np.ndarray]:
        """A copy of its weights, by name."""
        named = self.layers.named_parameters()
        return {name: each.detach().float().numpy(force=True).copy() for name, each in named}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write its weights as a NumPy archive, atomically.

        Args:
            path: the file, whose usual suffix is ".npz". Missing folders are made.
        """
        arrays: dict[str, Any] = self.arrays()
        if not all(np.isfinite(each).all() for each in arrays.values()):
            raise InputError("The gate has weights that are not finite, so it was not saved.")
        try:
            with atomic_write(path) as file:
                np.savez(file, format_version=FORMAT_VERSION, **arrays)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another path."
            ) from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Gate":
        """Read a gate that `save` wrote. Nothing in the file is ever executed.

        Args:
            path: the file.
        """
        weights = read_weights(path)
        with torch.random.fork_rng(devices=[]):
            gate = cls(*weights["advise.weight"].shape)
        gate.layers.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
        return gate

    def extra_repr(self) -> str:
        # A batch's checkpoint tells its options apart by their text.
        digest = hashlib.sha256(b"".join(each.tobytes() for each in self.arrays().values()))
        return f"weights={digest.hexdigest()[:16]}"


def check_weights(weights: Mapping[str, np.ndarray]) -> None:
    """Raises a ValueError or a KeyError for any that no gate could have."""
    for name, (inputs, outputs) in _layers(*weights["advise.weight"].shape).items():
        weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
        require((weight.shape, bias.shape) == ((outputs, inputs), (outputs,)), f"layer {name!r}")
        require(np.isfinite(weight).all() and np.isfinite(bias).all(), f"layer {name!r}")
    require(len(weights) == 2 * len(_layers(1, 1)), "list of layers")


def read_weights(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    try:
        with Path(path).open("rb") as file:
            stored = np.load(file, allow_pickle=False)
            weights = {name: stored[name].astype(np.float32) for name in stored.files}
        version = weights.pop("format_version").item()
        if version <= FORMAT_VERSION:
            check_weights(weights)
            return weights
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read the gate {path}: {error.strerror}.") from error
    except Exception as error:  # a damaged archive raises errors of many kinds
        raise InputError(
            f"{path} is damaged, or is not a gate. Pass a file that Gate.save wrote."
        ) from error
    raise InputError(
        f"{path} has format version {version:g}, which is newer than this neuroopt can read "
        f"({FORMAT_VERSION}). Upgrade neuroopt."
    )


def weigh(evidence: Evidence, weights: Mapping[str, Any]) -> Verdict:
    """The gate's arithmetic, on tensors, arrays or an export's symbols."""
    xp = library(evidence.members)

    def linear(name: str, *parts: Any) -> Any:
        x = xp.concatenate(parts, -1) if len(parts) > 1 else parts[0]
        weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
        if xp is torch:
            return nn.functional.linear(x, weight, bias)
        return (x.reshape(-1, x.shape[-1]) @ weight.T + bias).reshape(*x.shape[:-1], -1)

    def rectified(x: Any) -> Any:
        return x.relu() if xp is torch else np.maximum(x, 0.0)

    def shares(logits: Any) -> Any:
        odds = xp.exp(logits - xp.amax(logits, 1)[:, None])
        return odds / odds.sum(1)[:, None]

    def pooled(by: Any, hidden: Any) -> Any:
        return (by[:, None] @ hidden)[:, 0]

    series, standing, offsets = evidence.series, evidence.standing, evidence.offsets
    own = linear("account", evidence.members) + linear("traits", evidence.traits)
    own = rectified(own + linear("series", series)[:, None])
    pools = (pooled(shares(-power * standing), own) for power in (4 * _TRUST, _TRUST / 2))
    context = rectified(linear("pool", *pools, series))
    context = context + rectified(linear("think", context))
    own = own + rectified(linear("member", own) + linear("advise", context)[:, None])
    logits = linear("vote", rectified(linear("judge", own)))[:, :, 0]
    votes = shares(3 * logits - _TRUST * standing - xp.log(1 + (offsets / _ASTRAY) ** 2))

    middle = (votes * offsets).sum(1)[:, None]
    apart = (votes * xp.abs(offsets - middle)).sum(1)[:, None]
    level, sizes = evidence.levels[:, :1] + middle, evidence.levels[:, 1:]
    ratios = xp.log((xp.abs(level) + 0.02 * sizes + 1e-3) / (sizes + 1e-3)).clip(-4, 4)
    hidden = linear(
        "gather",
        *(pooled(votes, own), context, evidence.target, ratios),
        *(xp.log(apart + 0.05) / 2, xp.asinh(level) / 3),
    )
    answer = linear("answer", rectified(linear("shape", rectified(hidden))))
    mix, gaps = answer[:, 3 : -len(_GAPS)], answer[:, -len(_GAPS) :]
    spread = xp.exp((shares(mix) * evidence.scales).sum(1)[:, None] + answer[:, :1].clip(-9, 9))
    gaps = xp.exp(gaps.clip(-9, 5)) * like(middle, _GAPS)
    shape = 0.5 * answer[:, 1:2] + (gaps[:, :, None] * like(middle, _SUMS)).sum(1)
    # Sparse sales are positive, and their mean is the members' own: the quantiles share it out.
    factors = xp.exp((shape * spread / (xp.abs(level) + spread)).clip(-9, 6))
    factors = factors / (factors * like(middle, MEAN_WEIGHTS)).sum(1)[:, None]
    shape = spread * shape + evidence.sparse * (xp.abs(level) * (factors - 1) - spread * shape)
    odds = (evidence.zero_odds + 3 * answer[:, 2:3]).clip(-12, 8)
    zero = evidence.can_be_zero / (1 + xp.exp(-odds))
    return Verdict(votes, middle + shape, zero, spread)
