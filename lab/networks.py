"""What the digitizer's networks share: the training loop, and the export."""

import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from ecgbridge_plugins import models

MODELS = Path(models.__file__).parent
CHECKPOINT_STEPS = 250


def shipped_weights(name: str) -> tuple[onnx.GraphProto, dict[str, Tensor]]:
    graph = onnx.load(MODELS / f"{name}.onnx").graph
    return graph, {array.name: torch.tensor(onnx.numpy_helper.to_array(array)) for array in graph.initializer}


def train(
    model: nn.Module,
    loss_of_batch: Callable[[], Tensor],
    steps: int,
    rate: float,
    save: Callable[[], None],
    kernels: Sequence[nn.Parameter] = (),
) -> None:
    """AdamW at a steady rate that falls to nothing over the last half. `save` is called along the way.

    `kernels` are stepped by Muon instead, which gets further in few steps. It takes each as a matrix.
    """
    others = [weights for weights in model.parameters() if not any(weights is kernel for kernel in kernels)]
    optimisers: list[torch.optim.Optimizer] = [
        torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.02, fused=True)
    ]
    if matrices := [_as_matrix(kernel.data) for kernel in kernels]:
        optimisers.append(torch.optim.Muon(matrices, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"))
    total = 0.0
    for step in range(1, steps + 1):
        model.train().zero_grad()
        loss = loss_of_batch()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for matrix, kernel in zip(matrices, kernels, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(step / 50, 1, 2 * (1 - (step - 1) / steps))
            optimiser.step()
        total += loss.item()
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            print(f"step {step}  loss {total / CHECKPOINT_STEPS:.4f}  {time.process_time():.0f} CPU s", flush=True)
            total = 0.0
            save()


def _as_matrix(kernel: Tensor) -> Tensor:
    """A view with a row for each output, in whatever order the rest lies in memory."""
    return kernel.as_strided((len(kernel), kernel[0].numel()), (kernel[0].numel(), 1))


def export(model: nn.Module, name: str, example: Tensor, work: Path) -> None:
    """Write the plugin's ONNX file, with every axis but the channels free, and the weights into `work`."""
    model.eval()
    torch.save(model.state_dict(), work / f"{name}.pt")
    free = {"input": {axis: f"n{axis}" for axis in range(example.dim()) if axis != 1}}
    draft = MODELS / f"{name}.part"
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(model, (example,), draft, input_names=["input"], dynamic_axes=free, dynamo=False)
    draft.replace(MODELS / f"{name}.onnx")
