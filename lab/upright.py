"""Train upright.onnx, which tells a trace from the same trace on its head: `python -m lab.upright`."""

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn
from torch.nn import functional

from ecgbridge_plugins.layout.upright import network_input
from ecgbridge_plugins.signals.qrs import COARSE_HZ
from lab.analysis.fitting import Residual, channels_last, convolution, export, fit
from lab.analysis.records import MODELS, recorded_noise_mv, records

STEPS, BATCH_SAMPLES = 4000, 24_000
LENGTHS = (200, 300, 500, 800)  # in samples
STRIP_SHARE = 0.12  # from monitors, with ventricular rhythms
JUDGED = 2000  # PTB-XL's last training records, which take no part


class Upright(nn.Module):
    """Log-odds, which change their sign when the trace is turned."""

    def __init__(self) -> None:
        super().__init__()
        wide = (Residual(32, dilation=dilation) for dilation in (1, 2, 4, 1))
        self.body = nn.Sequential(convolution(1, 16, 9, 2), convolution(16, 32, 5, 2), *wide, nn.Conv2d(32, 1, 1))

    def forward(self, traces: Tensor) -> Tensor:
        both = torch.cat([traces, -traces.flip(1)])
        as_given, turned = self.body(channels_last(both[:, None, None])).mean((1, 2, 3)).reshape(2, -1)
        return 4 * (as_given - turned)


def main() -> None:
    rng, model = np.random.default_rng(0), Upright()
    hearts_mv, strips = records("ptbxl100").signals_mv, records("vfdb")
    strips_mv = signal.resample_poly(strips.signals_mv, COARSE_HZ, strips.rate_hz, axis=2, padtype="line")
    noise_mv = signal.resample_poly(np.concatenate([mv / mv.std() for mv in recorded_noise_mv()]), COARSE_HZ, 360)

    def trace_mm(leads_mv: np.ndarray, samples: int) -> np.ndarray:
        """One lead, at another rate and gain, and now and then with its cables exchanged."""
        lead_mv = leads_mv[rng.integers(len(leads_mv))] * rng.choice([1, -1], p=[0.9, 0.1])
        step = min(np.exp(rng.normal(0, 0.2)), (len(lead_mv) - 1) / samples)
        places = rng.uniform(0, len(lead_mv) - step * samples) + step * np.arange(samples)
        noise = noise_mv[rng.integers(len(noise_mv) - samples) :][:samples] * rng.exponential(0.03)
        return (np.interp(places, np.arange(len(lead_mv)), lead_mv) + noise) * rng.uniform(5, 15)

    def batch_loss() -> Tensor:
        samples = int(rng.choice(LENGTHS))
        sources = (
            strips_mv if rng.random() < STRIP_SHARE else hearts_mv[:-JUDGED] for _ in range(BATCH_SAMPLES // samples)
        )
        traces_mm = np.array([trace_mm(source[rng.integers(len(source))], samples) for source in sources])
        return functional.softplus(-model(torch.from_numpy(network_input(traces_mm)))).mean()

    fit(model, batch_loss, STEPS)
    traces = torch.from_numpy(network_input(np.array([trace_mm(leads, 600) for leads in hearts_mv[-JUDGED:]])))
    with torch.no_grad():
        print("log-odds at the percentiles 0.1, 1, 5 and 50:", np.percentile(model(traces), (0.1, 1, 5, 50)).round(1))
    export(model, (traces[:2],), {"traces": {0: "traces", 1: "samples"}}, MODELS / "upright.onnx")


if __name__ == "__main__":
    main()
