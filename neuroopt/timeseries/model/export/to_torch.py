"""A program as a `torch.export` archive of torch's own operators, which loads without neuroopt."""

import io
import json
from typing import Any

import torch
from torch import Tensor, nn

from .graph import Graph
from .program import Program

# Any other has its NumPy name in torch too.
_OPERATIONS: dict[str, Any] = {
    "concatenate": lambda *parts: torch.cat(parts),
    "take": lambda x, index: x.index_select(0, index),
    "sum": lambda x: x.sum(0, keepdim=True),
    "sort": lambda x: x.sort().values,
    "index": Tensor.long,
    "number": Tensor.double,
    "pick": lambda x, rows: x[rows],
    "put": lambda x, rows, values: x.index_copy(0, rows, values),
    "reshape": lambda shape, x: x.reshape(shape),
    "span": lambda ends, x: x[slice(*ends)],
    "join": lambda axis, *parts: torch.cat(parts, axis),
    "total": lambda axis, x: x.sum(axis),
    "greatest": lambda axis, x: x.amax(axis),
}


class Step(nn.Module):
    def __init__(self, program: Program) -> None:
        super().__init__()
        self._graph = Graph(program)
        self.register_buffer("resume_state", torch.tensor(program.resumed, dtype=torch.float64))
        for name, array in self._graph.constants.items():
            self.register_buffer(name, torch.tensor(array))

    def forward(self, y: Tensor, u: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        values = {"y": y, "u": u, "state": state} | dict(self.named_buffers())
        for operation, operands, result, data in self._graph.nodes:
            function = _OPERATIONS.get(operation) or getattr(torch, operation)
            values[result] = function(
                *[data] * (data is not None), *(values[each] for each in operands)
            )
        return values[self._graph.estimate], values[self._graph.next_state]


def serialized(program: Program) -> bytes:
    sizes = map(len, (program.outputs, program.inputs, program.resumed))
    example = tuple(torch.zeros(size, dtype=torch.float64) for size in sizes)
    described = {key: json.dumps(value) for key, value in program.description().items()}
    with io.BytesIO() as buffer:
        exported = torch.export.export(Step(program), example, strict=False)
        torch.export.save(exported, buffer, extra_files=described)
        return buffer.getvalue()
