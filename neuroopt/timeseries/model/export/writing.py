"""Choosing a format by the file's suffix, and writing it whole or not at all."""

import os
from pathlib import Path

from ....errors import InputError
from ....files import atomic_write, written_together
from ..committee import Committee
from ..gated.forecaster import Gated
from ..metadata import Metadata
from . import c99, to_onnx, to_torch
from .recording import record


def files_of(path: Path) -> list[Path]:
    """All that an export to `path` writes."""
    if path.suffix not in (".onnx", ".pt2", ".c"):
        raise InputError(
            f"The suffix of {path.name!r} names no format. End it in .onnx, .pt2, or .c, which "
            "also writes a .h."
        )
    files = [path, path.with_suffix(".h")] if path.suffix == ".c" else [path]
    for file in filter(Path.is_dir, files):
        raise InputError(f"Cannot write {file}: it is a folder. Choose another path.")
    return files


def write(
    path: str | os.PathLike[str], committee: Committee | Gated, metadata: Metadata, floored: bool
) -> None:
    target, *header = files_of(Path(path))
    program = record(committee, metadata, floored)
    try:
        if header:
            texts = c99.header_and_source(program, target.stem)
            with written_together(target.parent) as folder:
                for each, text in zip([*header, target], texts, strict=True):
                    (folder / each.name).write_bytes(text.encode("ascii"))
        else:
            content = (to_onnx if target.suffix == ".onnx" else to_torch).serialized(program)
            with atomic_write(target) as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
