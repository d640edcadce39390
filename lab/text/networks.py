"""Makes `lines.onnx` and `text.onnx` from the PP-OCR networks that RapidOCR ships: `python -m lab.text.networks`.

Of the recogniser's 18,710 classes only ours are kept. In both, the wide convolutions are put into 8 bits, with ranges
measured on the printer's headers. Nothing is trained. It needs `pip install onnx rapidocr==3.10.0`.
"""

import importlib.util
import string
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import numpy_helper
from onnxruntime.quantization import CalibrationDataReader, QuantFormat, QuantType, quantize_static

from ecgbridge.sdk import Box, Floats, Ink, Page
from ecgbridge_plugins import models
from ecgbridge_plugins.lettering.lines import IDEOGRAMS
from ecgbridge_plugins.text.finding import Print, Run, detector_input
from ecgbridge_plugins.text.recogniser import SQUEEZE, network_input, picture_of
from lab.text.printed import headed_page

DETECTOR, RECOGNISER = "PP-OCRv6_det_small.onnx", "PP-OCRv6_rec_small.onnx"
ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûü"
ALPHABET = frozenset(string.printable + ACCENTED + ACCENTED.upper() + "ß°ºµ±≤≥–—♥•" + "".join(IDEOGRAMS))
LAST_LAYER = "linear_8."
OPSET = 20  # the first with Gelu, which is otherwise five passes over the memory
CALIBRATION_SEEDS = range(24)
LINES_A_PAGE = 3


def with_our_classes(model: onnx.ModelProto) -> tuple[onnx.ModelProto, str]:
    """Also the characters of the classes after the first, which is the blank."""
    characters = ["", *next(p.value for p in model.metadata_props if p.key == "character").splitlines(), " "]
    kept = [index for index, character in enumerate(characters) if not character or character in ALPHABET]
    for weights in model.graph.initializer:
        if weights.name.startswith(LAST_LAYER):
            weights.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(weights)[..., kept], weights.name))
    model.graph.output[0].type.tensor_type.shape.dim[2].dim_value = len(kept)
    return model, "".join(characters[index] for index in kept)


def folded(model: onnx.ModelProto) -> onnx.ModelProto:
    """Biases and norms folded into their convolutions, in standard operators only."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    del model.graph.value_info[:]
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = str(Path(folder) / "folded.onnx")
        onnxruntime.InferenceSession(onnx.version_converter.convert_version(model, OPSET).SerializeToString(), options)
        model = onnx.load(options.optimized_model_filepath)
    del model.opset_import[:]
    model.opset_import.add(domain="", version=OPSET)
    return model


def wide_convolutions(model: onnx.ModelProto) -> list[str]:
    """The pointwise ones that feed or follow a Gelu. They are most of the work and of the weights."""
    around = {name for node in model.graph.node if node.op_type == "Gelu" for name in (*node.input, *node.output)}
    return [node.name for node in model.graph.node if node.op_type == "Conv" and around & {*node.input, *node.output}]


class Samples(CalibrationDataReader):
    def __init__(self, inputs: Iterable[Floats]) -> None:
        self._feeds = ({"x": np.ascontiguousarray(picture)} for picture in inputs)

    def get_next(self) -> dict[str, Floats] | None:
        return next(self._feeds, None)


def ship(name: str, model: onnx.ModelProto, inputs: Iterable[Floats], **properties: str) -> None:
    target, model = Path(models.__file__).with_name(f"{name}.onnx"), folded(model)
    quantize_static(
        model,
        target,
        Samples(inputs),
        quant_format=QuantFormat.QOperator,
        nodes_to_quantize=wide_convolutions(model),
        per_channel=True,
        reduce_range=True,  # so that a processor without VNNI does not overflow
        activation_type=QuantType.QUInt8,
        weight_type=QuantType.QInt8,
    )
    model = onnx.load(target)
    onnx.helper.set_model_props(model, properties)
    onnx.save(model, target)
    print(f"{target.name}: {target.stat().st_size / 1e6:.1f} MB")


def main() -> None:
    source = Path(importlib.util.find_spec("rapidocr").origin).parent / "models"
    headers, lines = [], []
    for seed in CALIBRATION_SEEDS:
        sheet = headed_page(seed, ("scan", "photo", "screenshot")[seed % 3])
        page = Page.from_pixels(sheet.pixels)
        seen = Print.of(page, sheet.paper, Ink(np.zeros((1, 1), np.float32), 1.0))
        headers.append(detector_input(seen, Box(0, 0, 200, 50)))
        for index in np.random.default_rng(seed).choice(len(sheet.texts), LINES_A_PAGE):
            picture = picture_of(seen, Run(sheet.texts[index].box), with_grid=bool(index % 2))
            lines.append(network_input(picture, SQUEEZE))
    ship("lines", onnx.load(source / DETECTOR), headers)
    recogniser, characters = with_our_classes(onnx.load(source / RECOGNISER))
    ship("text", recogniser, lines, characters=characters)


if __name__ == "__main__":
    main()
