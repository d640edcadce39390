"""PP-OCR's two networks, from the files that RapidOCR installs, made two to three times as fast as they are loaded."""

import importlib.util
import string
from functools import cache
from pathlib import Path

import numpy as np

from ecgbridge.sdk import ConfigurationError
from ecgbridge_plugins.lettering.lines import IDEOGRAMS
from ecgbridge_plugins.models import Network
from ecgbridge_plugins.text.onnx_graph import RUNTIME_DOMAIN, Graph, Node, node

ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûü"
ALPHABET = frozenset(string.printable + ACCENTED + ACCENTED.upper() + "ß°ºµ±≤≥–—♥•" + "".join(IDEOGRAMS))
LARGEST_WEIGHT = 63  # seven bits: with eight, the sums overflow on processors without VNNI
_MIXER = ["Conv", "Add", "Div", "Erf", "Add", "Mul", "Mul", "Conv", "Add"]  # two pointwise layers around a GELU


@cache
def detector() -> Network:
    return Network(_quantised("PP-OCRv6_det_small.onnx").serialised())


@cache
def recogniser() -> tuple[Network, list[str]]:
    """For lines of any height, with only our characters of its 18,710. The first is the blank between two others."""
    graph = _quantised("PP-OCRv6_rec_small.onnx")
    characters = ["", *graph.metadata["character"].splitlines(), " "]
    ours = [index for index, character in enumerate(characters) if not character or character in ALPHABET]
    for last in graph.nodes[-3:-1]:  # the product and the sum before the softmax
        graph.set_weights(last.input[1], graph.weights(last.input[1])[..., ours])
    place, pool = next((place, each) for place, each in enumerate(graph.nodes) if each.op_type == "AveragePool")
    graph.nodes[place : place + 1] = [
        node("ReduceMean", [pool.input[0]], "row", axes=[2]),
        node("AveragePool", ["row"], pool.output[0], kernel_shape=[1, 2], strides=[1, 2]),
    ]
    return Network(graph.serialised(), keeps_memory=True), [characters[index] for index in ours]


def _quantised(name: str) -> Graph:
    """The mixers, which are most of the work, in whole numbers. Each input is scaled as it comes."""
    graph = Graph(_installed(name))
    for place in reversed(range(len(graph.nodes))):
        mixer = graph.nodes[place : place + len(_MIXER)]
        if [each.op_type for each in mixer] == _MIXER:
            end = mixer[-1].output[0]
            turned, widened, bent, narrowed = (f"{end}.{step}" for step in range(4))
            graph.nodes[place : place + len(_MIXER)] = [
                node("Transpose", [mixer[0].input[0]], turned, perm=[0, 2, 3, 1]),
                _product(graph, mixer[0], mixer[1], turned, widened),
                node("Gelu", [widened], bent, RUNTIME_DOMAIN),
                _product(graph, mixer[-2], mixer[-1], bent, narrowed),
                node("Transpose", [narrowed], end, perm=[0, 3, 1, 2]),
            ]
    return graph


def _product(graph: Graph, convolution: Node, bias: Node, source: str, output: str) -> Node:
    weights = graph.weights(convolution.input[1])[:, :, 0, 0].T
    steps = np.abs(weights).max(axis=0).clip(min=1e-12) / LARGEST_WEIGHT
    whole = graph.set_weights(f"{output}.whole", np.rint(weights / steps).astype(np.int8))
    added = graph.set_weights(f"{output}.bias", graph.weights(bias.input[1]).ravel())
    inputs = [source, whole, graph.set_weights(f"{output}.steps", steps), "", added]
    return node("DynamicQuantizeMatMul", inputs, output, RUNTIME_DOMAIN)


def _installed(name: str) -> Path:
    package = importlib.util.find_spec("rapidocr")  # importing it would load its whole tool chain
    path = Path(package.origin).parent / "models" / name if package and package.origin else None
    if path is None or not path.is_file():
        raise ConfigurationError(f"RapidOCR's {name} is not installed. Install rapidocr 3.10.")
    return path
