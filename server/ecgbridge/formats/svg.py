"""A result as a small picture for a notebook: a row for each lead, on the squares of ECG paper."""

from html import escape

import numpy as np

from ecgbridge.formats import overlay, wording
from ecgbridge.sdk import SAMPLE_RATE_HZ, Result

MM_PER_S, MM_PER_MV = 25, 10
SHOWN_S, ROW_MM, LEFT_MM, TOP_MM = 10, 20, 10, 10
SQUARES = (
    '<pattern id="ecg-squares" width="5" height="5" patternUnits="userSpaceOnUse">'
    '<path d="M0 0H5V5H0Z" fill="white" stroke="#f3c4c4" stroke-width=".2"/></pattern>'
)


def render(result: Result) -> str:
    """Its first ten seconds, under the verdict and its first reason, or else its statements."""
    waveform = result.waveform
    width, height = LEFT_MM + SHOWN_S * MM_PER_S, TOP_MM + ROW_MM * len(waveform.leads)
    words = [reason.message for reason in result.reasons[:1]] or [wording.headline(f) for f in result.statements]
    parts = [f'<text x="1" y="6">{escape(". ".join([result.status.capitalize(), *words]))}</text>']
    for row, lead in enumerate(waveform.leads):
        zero_mm, samples_mv = TOP_MM + (row + 0.5) * ROW_MM, waveform.lead_mv(lead)[: SHOWN_S * SAMPLE_RATE_HZ]
        across_mm = LEFT_MM + np.arange(len(samples_mv)) * (MM_PER_S / SAMPLE_RATE_HZ)
        runs = overlay.unbroken(np.column_stack([across_mm, zero_mm - samples_mv * MM_PER_MV]))
        path = "".join("M" + " ".join(f"{x:.2f} {y:.2f}" for x, y in run.tolist()) for run in runs)
        parts.append(f'<text x="1" y="{zero_mm:g}">{escape(lead)}</text>')
        parts.append(f'<path d="{path}" fill="none" stroke="black" stroke-width=".25" stroke-linejoin="round"/>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}mm" '
        f'font-family="sans-serif" font-size="3.5">{SQUARES}'
        f'<rect width="100%" height="100%" fill="url(#ecg-squares)"/>{"".join(parts)}</svg>'
    )
