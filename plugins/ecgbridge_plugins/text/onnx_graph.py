"""An ONNX file's nodes and weights, to be changed in memory.

The `onnx` package would do, but takes half a second to import. So the few fields of `onnx.proto` that we touch are
declared here, and protobuf carries all others along.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, message_factory

Node = Any  # protobuf makes the classes as the program runs
_FIELDS = {  # name, number and type; a star marks a list
    "Model": "ir_version 1 int64, graph 7 Graph, *opset_import 8 OperatorSet, *metadata_props 14 Entry",
    "Entry": "key 1 string, value 2 string",
    "OperatorSet": "domain 1 string, version 2 int64",
    "Graph": "*node 1 Node, *initializer 5 Tensor, *input 11 Value, *output 12 Value",
    "Node": "*input 1 string, *output 2 string, op_type 4 string, *attribute 5 Attribute, domain 7 string",
    "Attribute": "name 1 string, *ints 8 int64, type 20 int32",
    "Tensor": "*dims 1 int64, data_type 2 int32, name 8 string, raw_data 9 bytes",
    "Value": "name 1 string, type 2 Type",
    "Type": "tensor_type 1 TensorType",
    "TensorType": "shape 2 bytes",
}
_DATA_TYPES = {"float32": 1, "int8": 3}
_INTS = 7  # the type of an attribute
RUNTIME_DOMAIN = "com.microsoft"  # of onnxruntime's own operators


class Graph:
    """`nodes` are in the order in which they run, without those that only rename a value."""

    def __init__(self, path: Path) -> None:
        self._model = _messages()["Model"].FromString(path.read_bytes())
        graph, renamed = self._model.graph, dict[str, str]()
        self._weights = {tensor.name: tensor for tensor in graph.initializer}
        self.nodes: list[Node] = []
        for each in graph.node:
            each.input[:] = [renamed.get(name, name) for name in each.input]
            if each.op_type == "Identity" and each.output[0] != graph.output[0].name:
                renamed[each.output[0]] = each.input[0]
            else:
                self.nodes.append(each)

    def weights(self, name: str) -> np.ndarray:
        return np.frombuffer(self._weights[name].raw_data, "<f4").reshape(self._weights[name].dims)

    def set_weights(self, name: str, values: np.ndarray) -> str:
        kind = _DATA_TYPES[values.dtype.name]
        self._weights[name] = _messages()["Tensor"](
            dims=values.shape, data_type=kind, name=name, raw_data=values.tobytes()
        )
        return name

    def serialised(self) -> bytes:
        """With only the weights that are still used, and with input and output of any shape."""
        graph, used = self._model.graph, {name for each in self.nodes for name in each.input}
        weights = [tensor for name, tensor in self._weights.items() if name in used]
        for value in (*graph.input, *graph.output):
            value.type.tensor_type.ClearField("shape")
        changed = {"node": self.nodes, "initializer": weights, "input": graph.input, "output": graph.output}
        operators = [*self._model.opset_import, {"domain": RUNTIME_DOMAIN, "version": 1}]
        model = _messages()["Model"](ir_version=self._model.ir_version, graph=changed, opset_import=operators)
        return bytes(model.SerializeToString())

    @property
    def metadata(self) -> dict[str, str]:
        return {entry.key: entry.value for entry in self._model.metadata_props}


def node(operator: str, inputs: list[str], output: str, domain: str = "", **attributes: list[int]) -> Node:
    listed = [{"name": name, "ints": ints, "type": _INTS} for name, ints in attributes.items()]
    return _messages()["Node"](op_type=operator, input=inputs, output=[output], domain=domain, attribute=listed)


@cache
def _messages() -> dict[str, type[Node]]:
    file, field = descriptor_pb2.FileDescriptorProto(name="onnx.proto"), descriptor_pb2.FieldDescriptorProto
    for message, fields in _FIELDS.items():
        declared = file.message_type.add(name=message)
        for name, number, kind in map(str.split, fields.split(",")):
            label = field.LABEL_REPEATED if name.startswith("*") else field.LABEL_OPTIONAL
            typed = {"type_name": kind} if kind in _FIELDS else {"type": f"TYPE_{kind.upper()}"}
            declared.field.add(name=name.lstrip("*"), number=int(number), label=label, **typed)
    return dict(message_factory.GetMessages([file]))
