"""The small U-Net of the ink and ownership networks, and its file, which computes in bytes throughout."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval

from ecgbridge_plugins.models import EVEN_LEVEL, LEVELS_PER_LOGIT
from lab.networks import MODELS, shipped_weights

WIDTHS = (16, 32, 48, 64)  # the processor's kernels work on 16 channels at once, so fewer would cost the same
# Without VNNI, an x86 processor adds two products in 16 bits: 2 * 255 * 64 is the most that fits.
LARGEST_WEIGHT = 63
HAS_BFLOAT16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
INPUT_MULTIPLE, OUTPUT_MULTIPLE = 4, 16  # of channels, or onnxruntime takes a slower kernel


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    padding = dilation * (size - 1) // 2
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """Works at half resolution and below, and unfolds its answer to full size. Sides are multiples of 16.

    Gives one plane of logits at full size and, if asked for, `coarse` more at a quarter. `depths` counts the further
    layers at a quarter, an eighth and a sixteenth.
    """

    def __init__(self, inputs: int, coarse: int = 0, depths: tuple[int, int, int] = (1, 1, 2)) -> None:
        super().__init__()
        a, b, c, d = WIDTHS
        self.down = nn.ModuleList([nn.Sequential(_layer(inputs, a, 4, 2), _layer(a, a))])
        for (above, width), depth in zip(pairwise(WIDTHS), depths, strict=True):
            layers = (_layer(width, width, dilation=1 + (k % 2 and width > b)) for k in range(depth))
            self.down.append(nn.Sequential(_layer(above, width, stride=2), *layers))
        self.narrow = nn.ModuleList(nn.Conv2d(wide, slim, 1) for wide, slim in ((d, c), (c, b), (b, a)))
        self.up = nn.ModuleList(_layer(width, width) for width in (c, b, a))
        self.fine = nn.Conv2d(a, 16, 4, 2, 1)
        self.coarse = nn.Conv2d(b, coarse, 3, padding=1) if coarse else None
        self.to(memory_format=torch.channels_last)

    def forward(self, picture: Tensor) -> tuple[Tensor, ...]:
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and HAS_BFLOAT16):
            levels = []
            for down in self.down:
                picture = down(picture)
                levels.append(picture)
            rising = [levels.pop()]
            for narrow, up in zip(self.narrow, self.up, strict=True):
                rising.append(up(functional.interpolate(narrow(rising[-1]), scale_factor=2.0) + levels.pop()))
            fine = functional.pixel_shuffle(self.fine(rising[-1]).float(), 4)
            return (fine, self.coarse(rising[-2]).float()) if self.coarse else (fine,)

    @property
    def hidden_kernels(self) -> list[nn.Parameter]:
        return [
            weights for part in (self.down, self.narrow, self.up) for weights in part.parameters() if weights.ndim > 1
        ]


@dataclass(frozen=True)
class Levels:
    """A byte stands for (byte - zero) * step."""

    step: float
    zero: int = 0

    @classmethod
    def around(cls, values: Tensor) -> "Levels":
        low, high = np.quantile(values.numpy(), (1e-5, 1 - 1e-5)).tolist()
        step = (high - min(low, 0)) / 255
        return cls(step, round(-min(low, 0) / step))

    def values(self, pictures: np.ndarray) -> Tensor:
        """(pictures, planes, rows, columns) as the model takes them, of bytes with their planes last."""
        return torch.from_numpy(pictures).permute(0, 3, 1, 2).float().sub_(self.zero).mul_(self.step)


@dataclass(frozen=True)
class _Value:
    name: str
    levels: Levels
    sample: Tensor
    """What the model has there for the calibration's pictures."""


class _Graph:
    """Built by hand: onnxruntime's own quantiser leaves floats at both ends and a slow Resize, half of all the time."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.arrays: list[TensorProto] = []

    def node(self, operator: str, *inputs: str | np.ndarray | np.generic, **attributes: object) -> str:
        names = [given if isinstance(given, str) else self._constant(given) for given in inputs]
        self.nodes.append(helper.make_node(operator, names, [f"value{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def _constant(self, array: np.ndarray | np.generic) -> str:
        self.arrays.append(onnx.numpy_helper.from_array(np.asarray(array), f"array{len(self.arrays)}"))
        return self.arrays[-1].name

    def convolved(self, given: _Value, layer: nn.Module, levels: Levels | None = None) -> _Value:
        """Levels that begin at zero do the work of a ReLU."""
        conv = layer if isinstance(layer, nn.Conv2d) else fuse_conv_bn_eval(layer[0], layer[1])
        sample = layer(given.sample)
        levels = levels or Levels.around(sample)
        outputs, inputs = (0, -conv.out_channels % OUTPUT_MULTIPLE), (0, -conv.in_channels % INPUT_MULTIPLE)
        weights = np.pad(conv.weight.numpy(), (outputs, inputs, (0, 0), (0, 0)))
        steps = np.maximum(np.abs(weights).max(axis=(1, 2, 3)), 1e-3) / np.float32(LARGEST_WEIGHT)
        whole = np.rint(weights / steps[:, None, None, None])
        # What rounding adds on average is taken off the bias.
        error = (whole * steps[:, None, None, None] - weights).sum(axis=(2, 3))[:, : conv.in_channels]
        bias = np.pad(conv.bias.numpy(), outputs) - error @ given.sample.mean((0, 2, 3)).numpy()
        name = self.node(
            "QLinearConv",
            *_scaled(given),
            *(whole.astype(np.int8), steps, np.int8(0)),
            *(np.float32(levels.step), np.uint8(levels.zero)),
            np.rint(bias / steps / given.levels.step).astype(np.int32),
            strides=conv.stride,
            pads=conv.padding * 2,
            dilations=conv.dilation,
        )
        return _Value(name, levels, sample)

    def merged(self, low: _Value, skip: _Value) -> _Value:
        """The sum, with each cell of `low` repeated two by two."""
        cells = self.planes_last(low.name)
        for axis in (3, 2):
            cells = self.node("Concat", cells, cells, axis=axis)
        cells = self.node("Reshape", cells, self.node("Shape", self.planes_last(skip.name)))
        risen = _Value(self.planes_first(cells), low.levels, functional.interpolate(low.sample, scale_factor=2.0))
        total = self.node("Add", *(self.node("DequantizeLinear", *_scaled(part)) for part in (risen, skip)))
        levels = Levels.around(sample := risen.sample + skip.sample)
        return _Value(self.node("QuantizeLinear", *_scaled(_Value(total, levels, sample))), levels, sample)

    def planes_last(self, name: str) -> str:
        """The runtime keeps bytes that way, so these turns cancel against its own."""
        return self.node("Transpose", name, perm=(0, 2, 3, 1))

    def planes_first(self, name: str) -> str:
        return self.node("Transpose", name, perm=(0, 3, 1, 2))


def _scaled(value: _Value) -> tuple[str, np.float32, np.uint8]:
    return value.name, np.float32(value.levels.step), np.uint8(value.levels.zero)


@torch.no_grad()
def export_bytes(model: UNet, name: str, levels: Levels, pictures: np.ndarray, folder: Path = MODELS) -> None:
    """Write the file that `models.unet` runs. Each layer's levels are fitted to what these pictures make of it."""
    model.eval()
    graph, logits = _Graph(), Levels(1 / LEVELS_PER_LOGIT, EVEN_LEVEL)
    value, skips = _Value(graph.planes_first("picture"), levels, levels.values(pictures)), []
    for down in model.down:
        for layer in down:
            value = graph.convolved(value, layer)
        skips.append(value)
    rising = [skips.pop()]
    for narrow, up in zip(model.narrow, model.up, strict=True):
        rising.append(graph.convolved(graph.merged(graph.convolved(rising[-1], narrow), skips.pop()), up))
    heads = zip(rising[::-1], filter(None, (model.fine, model.coarse)), strict=False)
    answers = [graph.planes_last(graph.convolved(value, head, logits).name) for value, head in heads]
    picture = helper.make_tensor_value_info("picture", TensorProto.UINT8, (1, "rows", "columns", INPUT_MULTIPLE))
    outputs = [helper.make_tensor_value_info(answer, TensorProto.UINT8, [None] * 4) for answer in answers]
    body = helper.make_graph(graph.nodes, name, [picture], outputs, graph.arrays)
    onnx.save(
        helper.make_model(body, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), folder / f"{name}.onnx"
    )


@torch.no_grad()
def resume(model: UNet, name: str, work: Path, batch: Tensor) -> None:
    """From the last checkpoint; or else from the plugin's file, which has each normalisation folded into its layer."""
    if (checkpoint := work / f"{name}.pt").exists():
        model.load_state_dict(torch.load(checkpoint))
        return
    graph, arrays = shipped_weights(name)
    shipped = ([arrays[key] for key in node.input[1:]] for node in graph.node if node.op_type == "QLinearConv")
    folded: list[Tensor] = []

    def fill(layer: nn.Module, inputs: tuple[Tensor]) -> None:
        if isinstance(layer, nn.Conv2d):
            input_step, _, whole, steps, *_, bias = next(shipped)
            layer.weight.copy_((whole * steps[:, None, None, None])[: layer.out_channels, : layer.in_channels])
            bias = (bias * steps * input_step)[: layer.out_channels]
            folded.append(bias) if layer.bias is None else layer.bias.copy_(bias)
        elif isinstance(layer, nn.BatchNorm2d):
            layer.running_var, layer.running_mean = torch.var_mean(inputs[0], dim=(0, 2, 3))
            layer.weight.copy_((layer.running_var + layer.eps).sqrt())
            layer.bias.copy_(folded.pop() + layer.running_mean)

    hooks = [layer.register_forward_pre_hook(fill) for layer in model.modules()]
    model.eval()(batch)
    for hook in hooks:
        hook.remove()
