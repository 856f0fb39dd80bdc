"""A program as an ONNX model in float64."""

import json
import math
from typing import Any

import numpy as np

from ....errors import InputError
from .graph import Graph
from .program import Program

_OPSET, _IR_VERSION = 17, 8  # old enough for the runtimes in use
_SAME = {
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "negative": "Neg",
    "absolute": "Abs",
    "sqrt": "Sqrt",
    "exp": "Exp",
    "log": "Log",
    "sin": "Sin",
    "tanh": "Tanh",
    "less": "Less",
    "less_equal": "LessOrEqual",
    "isnan": "IsNaN",
    "logical_and": "And",
    "logical_or": "Or",
    "logical_not": "Not",
    "where": "Where",
    "take": "Gather",
    "sum": "ReduceSum",
    "pick": "Gather",
    "matmul": "MatMul",
    "maximum": "Max",
    "minimum": "Min",
}


def serialized(program: Program) -> bytes:
    try:
        from onnx import TensorProto, helper, numpy_helper
    except ImportError:
        raise InputError(
            "Writing ONNX needs the onnx package. Install it with: pip install 'neuroopt[onnx]'"
        ) from None

    graph, nodes = Graph(program), list[Any]()

    def add(kind: str, *operands: str | float, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else graph.constant(each) for each in operands]
        results = [f"{kind}_{len(nodes)}_{i}" for i in range(1 + (kind == "TopK"))]
        nodes.append(helper.make_node(kind, names, results, **attributes))
        return results[0]

    def whole(*values: int) -> str:
        return graph.constant(values, np.int64)

    def arcsinh(x: str) -> str:
        size = add("Abs", x)
        # Beyond 1e100 the square could overflow, and the root is the size itself.
        root = add("Sqrt", add("Add", add("Mul", x, x), 1))
        root = add("Where", add("Less", size, 1e100), root, size)
        result = add("Log", add("Add", size, root))
        return add("Where", add("Less", x, 0), add("Neg", result), result)

    # ONNX Runtime has no float64 kernels for the first four.
    spelled_out: dict[str, Any] = {
        "cos": lambda x: add("Sin", add("Add", x, math.pi / 2)),
        "sinh": lambda x: add("Div", add("Sub", add("Exp", x), add("Exp", add("Neg", x))), 2),
        "arcsinh": arcsinh,
        "arctanh": lambda x: add(
            "Div", add("Log", add("Div", add("Add", 1, x), add("Sub", 1, x))), 2
        ),
        "not_equal": lambda *each: add("Not", add("Equal", *each)),
        "fmod": lambda *each: add("Mod", *each, fmod=1),
        "concatenate": lambda *each: add("Concat", *each, axis=0),
        "sort": lambda x: add("TopK", x, add("Shape", x), largest=0),
        "index": lambda x: add("Cast", x, to=TensorProto.INT64),
        "number": lambda x: add("Cast", x, to=TensorProto.DOUBLE),
        "put": lambda x, rows, values: add(
            "ScatterND", x, add("Reshape", rows, whole(-1, 1)), values
        ),
        "reshape": lambda shape, x: add("Reshape", x, whole(*shape)),
        "span": lambda ends, x: add("Slice", x, *map(whole, ends)),
        "join": lambda axis, *each: add("Concat", *each, axis=axis),
        "total": lambda axis, x: add("ReduceSum", x, whole(axis), keepdims=0),
        "greatest": lambda axis, x: add("ReduceMax", x, axes=[axis], keepdims=0),
    }
    renamed: dict[str, str] = {}
    for operation, operands, result, data in graph.nodes:
        given = [data] * (data is not None) + [renamed.get(each, each) for each in operands]
        same = _SAME.get(operation)
        renamed[result] = add(same, *given) if same else spelled_out[operation](*given)
    for result, name in ((graph.estimate, "estimate"), (graph.next_state, "next_state")):
        nodes.append(helper.make_node("Identity", [renamed.get(result, result)], [name]))

    def vectors(**sizes: int) -> list[Any]:
        make = helper.make_tensor_value_info
        return [make(name, TensorProto.DOUBLE, [size]) for name, size in sizes.items() if size]

    outputs, size = len(program.outputs), len(program.resumed)
    model = helper.make_model(
        helper.make_graph(
            nodes,
            "step",
            vectors(y=outputs, u=len(program.inputs), state=size),
            vectors(estimate=outputs, next_state=size),
            [numpy_helper.from_array(array, name) for name, array in graph.constants.items()],
        ),
        producer_name="neuroopt",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
    )
    helper.set_model_props(model, {k: json.dumps(v) for k, v in program.description().items()})
    return model.SerializeToString()
