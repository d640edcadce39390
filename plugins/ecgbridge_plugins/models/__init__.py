"""The networks that we ship. Each file is rebuilt by a command in `lab/`."""

from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from ecgbridge.sdk import Floats


class Network:
    """An ONNX model on one thread, since workers are single-threaded and many run side by side."""

    def __init__(self, path: Path, *, keeps_memory: bool = False) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = keeps_memory  # faster, but it keeps the largest input's memory for ever
        options.log_severity_level = 3
        self.session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        self._names = [argument.name for argument in self.session.get_inputs()]

    def __call__(self, *inputs: Floats) -> list[Floats]:
        arrays = (np.ascontiguousarray(array, dtype=np.float32) for array in inputs)
        return list(self.session.run(None, dict(zip(self._names, arrays, strict=True))))


@cache
def network(name: str) -> Network:
    return Network(Path(__file__).with_name(f"{name}.onnx"))
