"""The training loop and the export that all three kinds of network share."""

import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

torch.set_num_threads(1)
torch.set_flush_denormal(True)


def convolution(
    channels_in: int, channels_out: int, size: int, stride: int = 1, dilation: int = 1, *, relu: bool = True
) -> nn.Sequential:
    """Along time, on (batch, channels, rows, samples): on a CPU the two-dimensional kernels are the quick ones."""
    padding = (0, dilation * (size - 1) // 2)
    layer = nn.Conv2d(channels_in, channels_out, (1, size), (1, stride), padding, (1, dilation), bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(channels_out), nn.ReLU(inplace=True) if relu else nn.Identity())


class Residual(nn.Module):
    def __init__(self, channels: int, size: int = 3, dilation: int = 1) -> None:
        super().__init__()
        self.branch = convolution(channels, channels, size, dilation=dilation)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.branch(x)


class Mean(nn.Module):
    def __init__(self, members: list[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, *inputs: Tensor) -> Tensor:
        return torch.stack([member(*inputs) for member in self.members]).mean(0)


def channels_last(x: Tensor) -> Tensor:
    return x.contiguous(memory_format=torch.channels_last)


def fit(
    model: nn.Module, batch_loss: Callable[[], Tensor], steps: int, rate: float = 3e-3, decay: float = 0.05
) -> None:
    """One cycle of AdamW. `batch_loss` draws a batch of its own."""
    model.to(memory_format=torch.channels_last).train()
    optimizer = torch.optim.AdamW(model.parameters(), rate, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=steps, pct_start=0.12)
    started_s, losses = time.process_time(), []
    for step in range(1, steps + 1):
        optimizer.zero_grad()
        loss = batch_loss()
        loss.backward()
        optimizer.step()
        schedule.step()
        losses.append(loss.item())
        if step % max(1, steps // 5) == 0:
            spent_s = time.process_time() - started_s
            print(f"step {step}: loss {sum(losses) / len(losses):.4f}, {spent_s:.0f} CPU s", flush=True)
            losses.clear()
    model.eval()


def export(model: nn.Module, example: Sequence[Tensor], free_axes: dict[str, dict[int, str]], path: Path) -> Path:
    """As ONNX. `free_axes` names each input, in order, with those of its axes that may have any length."""
    model.to(memory_format=torch.contiguous_format).eval()
    with warnings.catch_warnings(action="ignore"):  # the newer exporter needs onnxscript, and gives the same graph
        torch.onnx.export(
            model, tuple(example), path, input_names=list(free_axes), dynamic_axes=free_axes, dynamo=False
        )
    print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")
    return path
