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
MOMENTUM = 0.95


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

    `kernels` are stepped by Muon instead, which gets further in few steps.
    """
    others = [weights for weights in model.parameters() if not any(weights is kernel for kernel in kernels)]
    adam = torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.02, fused=True)
    momenta, total = [torch.zeros_like(kernel) for kernel in kernels], 0.0
    for step in range(1, steps + 1):
        model.train().zero_grad()
        loss = loss_of_batch()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        adam.param_groups[0]["lr"] = rate_now = rate * min(step / 50, 1, 2 * (1 - (step - 1) / steps))
        adam.step()
        for kernel, momentum in zip(kernels, momenta, strict=True):
            _muon_step(kernel, momentum, rate_now)
        total += loss.item()
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            print(f"step {step}  loss {total / CHECKPOINT_STEPS:.4f}  {time.process_time():.0f} CPU s", flush=True)
            total = 0.0
            save()


@torch.no_grad()
def _muon_step(kernel: Tensor, momentum: Tensor, rate: float) -> None:
    """`torch.optim.Muon` computes in bfloat16, which takes ten times a whole step on a processor that lacks it."""
    update = kernel.grad.lerp(momentum.lerp_(kernel.grad, 1 - MOMENTUM), MOMENTUM).flatten(1)
    update = update / (update.norm() + 1e-7)
    for _ in range(5):  # Newton and Schulz's way to the nearest orthogonal matrix, with Jordan's coefficients
        square = update @ update.T
        update = 3.4445 * update + (2.0315 * square @ square - 4.775 * square) @ update
    kernel -= rate * (0.05 * kernel + 0.2 * max(update.shape) ** 0.5 * update.reshape(kernel.shape))


def export(model: nn.Module, name: str, example: Tensor, work: Path) -> None:
    """Write the plugin's ONNX file, with every axis but the channels free, and the weights into `work`."""
    model.eval()
    torch.save(model.state_dict(), work / f"{name}.pt")
    free = {"input": {axis: f"n{axis}" for axis in range(example.dim()) if axis != 1}}
    draft = MODELS / f"{name}.part"
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(model, (example,), draft, input_names=["input"], dynamic_axes=free, dynamo=False)
    draft.replace(MODELS / f"{name}.onnx")
