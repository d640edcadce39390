"""Research: two small networks, for the rate from RR and for the shape from ten percentages (Melnyk and Melnyk)."""

from dataclasses import fields

import numpy as np
from scipy.special import expit

from ecgbridge.sdk import Features, Finding, Floats, hookimpl
from ecgbridge_plugins.papers.melnyk.feature import Shares
from ecgbridge_plugins.papers.perceptron import perceptron
from ecgbridge_plugins.papers.research import finding, inputs, not_classified

PAPER = "melnyk"
NORMAL_RR_MS = (600, 1200)
RATES = {"RATE_HIGH": "Tachycardia", "RATE_NORMAL": "Normal rate", "RATE_LOW": "Bradycardia"}
SHAPES = {"NORM": "Normal shape", "MI": "Infarction", "ISC_": "Ischemia", "ABNORMAL": "Abnormal shape"}
"""Codes and statements, in the order of each network's outputs."""


@hookimpl
def classifier(features: Features) -> list[Finding]:
    keys = ["melnyk_rr_ms", *(f"melnyk_{field.name}" for field in fields(Shares))]
    rr, *shares = inputs(features, keys, "melnyk-clusters")
    if rr.value is None:
        return [not_classified(PAPER, "Rate and shape", [rr])]
    found = _outputs("melnyk-rate", RATES, rr_signs(rr.value), f"RR {rr.value:.0f} ms in {rr.method}")
    if any(share.value is None for share in shares):
        return [*found, not_classified(PAPER, "Shape", shares)]
    evidence = f"elevations and depressions in {rr.method}"
    return found + _outputs("melnyk-shape", SHAPES, np.array([share.value for share in shares]), evidence)


def rr_signs(rr_ms: float) -> Floats:
    """(-1, -1) below the normal range, (1, -1) in it, (1, 1) above."""
    return np.where([rr_ms >= NORMAL_RR_MS[0], rr_ms > NORMAL_RR_MS[1]], 1.0, -1.0)


def _outputs(network: str, classes: dict[str, str], values: Floats, evidence: str) -> list[Finding]:
    outputs = expit(perceptron(network).sums(values)).tolist()
    return [
        finding(PAPER, code, text, present=output == max(outputs), evidence=evidence, probability=output)
        for (code, text), output in zip(classes.items(), outputs, strict=True)
    ]
