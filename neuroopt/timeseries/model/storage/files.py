"""A model's document in a JSON file, or in a pickle."""

import json
import os
from pathlib import Path
from typing import Any

from ....errors import InputError
from ....files import atomic_write
from ..committee import Committee
from ..gated.document import NewerGate
from ..gated.forecaster import Gated
from ..metadata import Metadata
from .document import FORMAT, FORMAT_VERSION, from_document, to_document
from .migrations import from_attributes, migrated

_REMEDY = "Restore it from a copy, or fit the model again."


def write(path: str | os.PathLike[str], committee: Committee | Gated, metadata: Metadata) -> None:
    stored = to_document(committee, metadata)
    try:
        lines = [f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in stored.items()]
    except ValueError:
        raise InputError(
            "The model has weights that are not finite, so it was not saved."
        ) from None
    try:
        with atomic_write(path) as file:
            file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def read(path: str | os.PathLike[str]) -> tuple[Committee | Gated, Metadata]:
    try:
        stored = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a model: it is not JSON. {_REMEDY}"
        ) from error
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a neuroopt model. Pass the model.json that a fit wrote.")
    return parse(stored, str(path))


def parse(stored: dict[str, Any], source: str) -> tuple[Committee | Gated, Metadata]:
    """A document of any version. `source` names it in an error."""
    version = stored.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, which is newer than this neuroopt can read "
            f"({FORMAT_VERSION}). Upgrade neuroopt."
        )
    try:
        return from_document(migrated(stored))
    except NewerGate as error:
        raise InputError(f"{source} {error}. Upgrade neuroopt.") from None
    except KeyError as error:
        raise InputError(f"{source} is damaged: it lacks {error}. {_REMEDY}") from error
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{source} is damaged: {str(error).rstrip('.')}. {_REMEDY}") from error


def without_weights(
    committee: Committee | Gated, metadata: Metadata, stateful: bool = True
) -> dict[str, Any]:
    """The document with zeros for the weights, which travel beside it as tensors."""
    document = to_document(committee, metadata, stateful)
    for member in filter(None, [document["gated"], *document["members"]]):
        member["weights"] = [0.0] * len(member["weights"])
    return document


def to_pickled(committee: Committee | Gated, metadata: Metadata) -> dict[str, Any]:
    """The weights stay tensors, so that an optimizer in the same pickle still holds them."""
    weights = [layer.weight for layer in committee.layers]
    return {"document": without_weights(committee, metadata), "weights": weights}


def from_pickled(state: dict[str, Any]) -> tuple[Committee | Gated, Metadata]:
    """Of `to_pickled`, or of the attributes that the first release pickled."""
    if "document" in state:
        document, weights = state["document"], state["weights"]
    else:
        document, weights = from_attributes(state)
    committee, metadata = parse(document, "The pickled model")
    for layer, weight in zip(committee.layers, weights, strict=True):
        layer.weight = weight
    return committee, metadata
