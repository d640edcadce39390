"""A lead whose every wave is known, as a signal and as ink."""

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Box, Ink, Layout, Region, Segment, Waveform
from ecgbridge_plugins.sheet.standard_pen import draw_trace

PX_PER_MM, ZERO_MM = 12, 30.0
QRS = ((-0.05, -0.03, 0, 0.035, 0.06), (0, -0.1, 1, -0.25, 0))


def lead_mv(rr_s=0.9, duration_s=5, r_mv=0.86, t_mv=0.3):
    """The beat of Khleaf's Table I: P 120 ms and 0.1 mV, PR 160, QRS 110, T 240, QT 420. The first R is at 0.4 s."""
    from_r_s = (
        np.arange(round(duration_s * SAMPLE_RATE_HZ)) / SAMPLE_RATE_HZ - np.arange(0.4, duration_s, rr_s)[:, None]
    )

    def arch(on_s, length_s):
        return np.sin(np.pi * np.clip((from_r_s - on_s) / length_s, 0, 1))

    qrs = np.interp(from_r_s, QRS[0], np.where(np.equal(QRS[1], 1), r_mv, QRS[1]))
    return (0.1 * arch(-0.21, 0.12) + qrs + t_mv * arch(0.13, 0.24)).sum(axis=0)


def waveform(**leads):
    return Waveform(tuple(Segment(lead, 0.0, mv) for lead, mv in leads.items()))


def inked(*leads_mv, pen_mm=0.3, pitch_mm=30.0):
    """Each lead on a row of its own, with no grid. `Ink.trace` is a view of the canvas, which may be drawn on."""
    x_mm = 5 + np.arange(len(leads_mv[0])) * 25 / SAMPLE_RATE_HZ
    canvas = np.zeros((round((2 * ZERO_MM + pitch_mm) * PX_PER_MM), round((x_mm[-1] + 5) * PX_PER_MM)), np.float32)
    regions = []
    for row, mv in enumerate(leads_mv):
        zero_mm = ZERO_MM + row * pitch_mm
        draw_trace(canvas, np.column_stack([x_mm, zero_mm - 10 * mv]), PX_PER_MM, pen_mm / 2)
        box = Box(5, zero_mm - pitch_mm / 2, x_mm[-1] + 0.05, zero_mm + pitch_mm / 2)
        regions.append(Region(("II", "V6")[row], box, 0, zero_mm, 10, row))
    return canvas, Ink(canvas.view(), PX_PER_MM), Layout(f"{len(regions)}x1", tuple(regions), 25, 10)


def snr_db(true_mv, segment):
    error_mv = (true_mv - segment.samples_mv)[10:-10]
    return 10 * np.log10(true_mv.var() / error_mv.var())
