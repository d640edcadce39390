"""Research: an extreme learning machine tells infarction from normal by two numbers of lead V6 (Cintra and Souza)."""

import cv2
import numpy as np

from ecgbridge.sdk import Context, Features, Finding, Floats, Pixels, hookimpl
from ecgbridge_plugins.papers.perceptron import Perceptron, perceptron
from ecgbridge_plugins.papers.research import finding, inputs, not_classified
from ecgbridge_plugins.papers.sketch import BLACK, BLUE, MARGIN_PX, RED, write

PAPER = "cintra"
INFARCTION_FROM = 0.5  # it was trained to give 0 for normal and 1 for infarction
SURFACE_PX = 560


@hookimpl
def classifier(features: Features, context: Context) -> list[Finding]:
    energy, frequency = measured = inputs(features, ("cintra_energy_mv2", "cintra_frequency_hz"), "cintra-spectrum")
    if energy.value is None or frequency.value is None:
        return [not_classified(PAPER, "Energy and frequency", measured)]
    machine, pair = perceptron("cintra"), np.array([energy.value, frequency.value])
    output = float(np.clip(machine.sums(pair)[0], 0, 1))
    context.explain("the network's surface", lambda: _surface(machine, pair))
    evidence = f"energy {energy.value:.4f} mV2, strongest at {frequency.value:.1f} Hz in {energy.method}"
    infarction = output >= INFARCTION_FROM
    return [
        finding(PAPER, "MI", "Infarction", present=infarction, evidence=evidence, probability=output),
        finding(PAPER, "NORM", "Normal", present=not infarction, evidence=evidence, probability=1 - output),
    ]


def _surface(machine: Perceptron, pair: Floats) -> Pixels:
    """Blue for normal, through white, to red for infarction. The ring is this recording."""
    energies, frequencies = np.linspace(machine.low, machine.high, SURFACE_PX).T
    outputs = np.array([machine.sums(np.column_stack(np.broadcast_arrays(energies, hz)))[:, 0] for hz in frequencies])
    channels = [np.interp(outputs[::-1], (0, INFARCTION_FROM, 1), (b, 255, r)) for b, r in zip(BLUE, RED, strict=True)]
    surface = np.stack(channels, axis=-1).astype(np.uint8)
    x, y = machine.normalised(pair) * (SURFACE_PX - 1)
    picture = np.pad(surface, ((MARGIN_PX, MARGIN_PX), (MARGIN_PX, MARGIN_PX), (0, 0)), constant_values=255)
    cv2.circle(picture, (MARGIN_PX + round(x), MARGIN_PX + SURFACE_PX - round(y)), 7, BLACK, 2, cv2.LINE_AA)
    write(picture, f"up: {frequencies[0]:.1f} to {frequencies[-1]:.1f} Hz. Red is infarction.", MARGIN_PX, 18)
    write(picture, f"right: {energies[0]:.4f} to {energies[-1]:.4f} mV2", MARGIN_PX, len(picture) - 9)
    return picture
