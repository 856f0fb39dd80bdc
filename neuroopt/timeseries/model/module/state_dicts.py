"""All of a model but its weights, as one entry of its state dict."""

import json
from collections.abc import Mapping

import torch
from torch import Tensor

from ....errors import InputError
from ..committee import Committee
from ..gated.forecaster import Gated
from ..metadata import Metadata
from ..storage import files

KEY = "document"


def packed(committee: Committee | Gated, metadata: Metadata) -> Tensor:
    """JSON as a tensor of bytes, since much code takes every entry of a state dict for a tensor."""
    text = json.dumps(files.without_weights(committee, metadata))
    return torch.frombuffer(bytearray(text, "ascii"), dtype=torch.uint8).clone()


def unpacked(
    entries: Mapping[str, Tensor], prefix: str, present: Committee | Gated
) -> tuple[Committee | Gated, Metadata]:
    """The model in `entries`, ready for torch to copy its weights in.

    It keeps each parameter of the `present` one that fits, so that an optimizer still holds it.
    """
    try:
        # An average of state dicts has turned the bytes into floats.
        codes = entries[prefix + KEY].cpu().float().round().to(torch.uint8)
        document = dict(json.loads(codes.numpy().tobytes()))
    except (AttributeError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"The state dict's {prefix + KEY!r} is damaged: it holds text, which arithmetic "
            "spoils. Leave it out to load the weights alone."
        ) from None
    committee, metadata = files.parse(document, "The state dict")
    kept = dict(present.named_parameters())
    committee.to(next(iter(kept.values()))).train(present.training)
    for (name, weight), layer in zip(committee.named_parameters(), committee.layers, strict=True):
        key, fits = f"{prefix}committee.{name}", name in kept and kept[name].shape == weight.shape
        if getattr(entries.get(key, kept.get(name)), "shape", None) != weight.shape:
            raise InputError(f"The state dict needs {len(weight)} weights under {key!r}.")
        if fits:
            layer.weight = kept[name]
    return committee, metadata
