"""The networks that we ship. Each file is rebuilt by a command in `lab/`."""

from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from ecgbridge.sdk import Floats, Pixels

EVEN_LEVEL, LEVELS_PER_LOGIT = 128, 24  # how a U-Net's bytes stand for logits
CHANCES = (1 / (1 + np.exp((EVEN_LEVEL - np.arange(256)) / LEVELS_PER_LOGIT))).astype(np.float32)
"""The chance that each of those bytes stands for."""


class Network:
    """An ONNX model on one thread, since workers are single-threaded and many run side by side."""

    def __init__(self, model: Path | bytes, *, keeps_memory: bool = False) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = keeps_memory  # faster, but it keeps the largest input's memory for ever
        options.log_severity_level = 3
        self.session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        self._names = [argument.name for argument in self.session.get_inputs()]

    def __call__(self, *inputs: Floats) -> list[Floats]:
        arrays = (np.ascontiguousarray(array, dtype=np.float32) for array in inputs)
        return list(self.session.run(None, dict(zip(self._names, arrays, strict=True))))


@cache
def network(name: str) -> Network:
    return Network(Path(__file__).with_name(f"{name}.onnx"))


def unet(name: str, picture: Pixels) -> list[Pixels]:
    """Levels of `CHANCES` for (rows, columns, 4) bytes: a plane of that size, and any (rows / 4, columns / 4, planes).

    Sides are multiples of 16.
    """
    squares, *coarse = network(name).session.run(None, {"picture": np.ascontiguousarray(picture[None])})
    fine = squares[0].view(np.uint32).swapaxes(1, 2).copy().view(np.uint8)  # each cell holds four rows of four bytes
    return [fine.reshape(picture.shape[:2]), *(planes[0] for planes in coarse)]
