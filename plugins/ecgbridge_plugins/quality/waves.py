"""Waves that may have been lost or invented, going by the lead's other beats and by the leads of the same seconds."""

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Ink, Segment, Waveform
from ecgbridge_plugins.signals.qrs import bridged, find_qrs

QRS = round(0.12 * SAMPLE_RATE_HZ)
SPIKE = round(0.01 * SAMPLE_RATE_HZ)  # a pacing spike is read at any height, and hides no wave
BESIDE_GAP = round(0.05 * SAMPLE_RATE_HZ)
LEAST_SHOWN = 0.7  # of the seconds, for another lead to speak of them
LABEL_MARGIN_MM = (0.3, 2.0)  # some labels stand on a bare patch


def beats_of(waveform: Waveform) -> list[np.ndarray]:
    """For each segment, the samples of the QRS complexes that it and the leads of the same seconds show."""
    found: dict[tuple[int, int], np.ndarray] = {}
    for segment in waveform.segments:
        if (span := (segment.first_sample, len(segment.samples_mv))) not in found:
            found[span] = find_qrs(np.array([segment.samples_mv, *_others_mv(segment, waveform)]))
    return [found[segment.first_sample, len(segment.samples_mv)] for segment in waveform.segments]


def odd_waves(
    index: int, waveform: Waveform, beats: np.ndarray, place_mm: Floats, ink: Ink, pen: float
) -> dict[str, Floats]:
    """Local signs of one segment, each (samples,) in mV."""
    segment = waveform.segments[index]
    leads_mv = bridged(np.array([segment.samples_mv, *_others_mv(segment, waveform, most=5)]))
    leads_mv = ndimage.median_filter(leads_mv, (1, SPIKE))
    swings_mv = ndimage.maximum_filter1d(leads_mv, QRS) - ndimage.minimum_filter1d(leads_mv, QRS)
    usual_mv = np.percentile(swings_mv, 92, axis=1, keepdims=True) + 0.05
    active = (swings_mv / usual_mv)[1:].mean(axis=0) if len(leads_mv) > 1 else swings_mv[0] / usual_mv[0]
    is_gap = np.isnan(segment.samples_mv)
    is_gap[: BESIDE_GAP // 2] = is_gap[-BESIDE_GAP // 2 :] = False  # a separator's
    hidden_mv = np.maximum(swings_mv[0], active * usual_mv[0]) * is_gap
    odd_mv, short_mv, lost_mv = _odd_beats(leads_mv, beats, place_mm, ink, pen)
    return {
        "short_at_print_mv": short_mv * ndimage.maximum_filter1d(_in_labels(place_mm, ink), QRS // 2),
        "short_beat_mv": short_mv,
        "beside_gap_mv": ndimage.maximum_filter1d(hidden_mv, BESIDE_GAP),
        "lone_wave_mv": _unrepeated(swings_mv[0], beats)
        * np.clip(1 - 2 * ndimage.maximum_filter1d(active, QRS // 2), 0, 1),
        "odd_beat_mv": odd_mv,
        "lost_in_line_mv": lost_mv,
    }


def _unrepeated(swing_mv: Floats, beats: np.ndarray) -> Floats:
    """Less the swing at the same moment of the beats before and after, so that a tall T wave does not count."""
    if len(beats) < 2:
        return swing_mv
    places, wide_mv = np.arange(len(swing_mv)), ndimage.maximum_filter1d(swing_mv, QRS // 2)
    own = np.clip(np.searchsorted(beats, places + QRS) - 1, 0, len(beats) - 1)
    alike = [places + beats[np.clip(own + step, 0, len(beats) - 1)] - beats[own] for step in (-1, 1)]
    rr = round(float(np.median(np.diff(beats))))
    alike = [np.where(other == places, places + step * rr, other) for step, other in zip((-1, 1), alike, strict=True)]
    repeated_mv = np.max([np.interp(other, places, wide_mv, left=0, right=0) for other in alike], axis=0)
    return np.asarray(np.maximum(swing_mv - repeated_mv, 0))


def _others_mv(segment: Segment, waveform: Waveform, most: int = 11) -> list[Floats]:
    """The leads that show most of this segment's seconds, on its samples."""
    first, count, found = segment.first_sample, len(segment.samples_mv), []
    for other in waveform.segments:
        start, stop = max(first, other.first_sample), min(first + count, other.first_sample + len(other.samples_mv))
        if other is not segment and stop - start > LEAST_SHOWN * count:
            shown_mv = other.samples_mv[start - other.first_sample : stop - other.first_sample]
            found.append(np.pad(shown_mv, (start - first, first + count - stop), constant_values=np.nan))
    return found[:most]


def _in_labels(place_mm: Floats, ink: Ink) -> np.ndarray:
    inside = np.zeros(len(place_mm), bool)
    for box in (mark.box_mm for mark in ink.marks or () if mark.kind == "label" and not ink.strokes_mm):
        if not len(place_mm) or box.right < place_mm[0, 0] or box.left > place_mm[-1, 0]:
            continue
        half_mm = np.array([box.width, box.height]) / 2 + LABEL_MARGIN_MM
        inside |= (np.abs(place_mm - box.centre) < half_mm).all(axis=1)
    return inside


def _odd_beats(leads_mv: Floats, beats: np.ndarray, place_mm: Floats, ink: Ink, pen: float) -> Floats:
    """(3, samples), for each beat of the first lead.

    How far it is from its likest, unless it is odd in all leads; how far its tips fall short of the usual; and the
    same where a dark line may hide the rest.
    """
    odd_mv, shorts_mv, lost_mv = found = np.zeros((3, leads_mv.shape[1]))
    if len(beats) < 2 or leads_mv.shape[1] < 3 * QRS:
        return found
    samples = np.clip(beats[:, None] + np.arange(-QRS // 2, QRS // 2), 0, leads_mv.shape[1] - 1)
    beats = np.clip(beats, QRS // 3, leads_mv.shape[1] - 1 - QRS // 3)  # no sign counts at the very ends
    windows_mv = leads_mv[:, samples]
    windows_mv = (
        windows_mv - ndimage.median_filter(leads_mv[:, ::SPIKE], (1, 3 * QRS // SPIKE))[:, beats // SPIKE, None]
    )
    tips_mv = np.stack([windows_mv.max(axis=2), -windows_mv.min(axis=2)], axis=2)  # (leads, beats, up and down)
    apart_mv = np.abs(tips_mv[:, :, None] - tips_mv[:, None]).max(axis=3) + np.diag(np.full(len(beats), np.inf))
    nearest_mv, usual_mv = apart_mv.min(axis=2), np.median(tips_mv, axis=1)
    shares = nearest_mv[1:] / (usual_mv[1:].sum(axis=1, keepdims=True) + 0.1)
    odd_mv[beats] = nearest_mv[0] * np.clip(1 - 3 * np.median(shares, axis=0), 0, 1) if len(shares) else nearest_mv[0]
    if ink.darkness is not None and not ink.strokes_mm:
        for side, sign in enumerate((1, -1)):
            tips = samples[np.arange(len(beats)), (sign * windows_mv[0]).argmax(axis=1)]
            tallest = np.argsort(tips_mv[0, :, side])[len(beats) // 2]
            for beat, tip, short_mv in zip(beats, tips, tips_mv[0, tallest, side] - tips_mv[0, :, side], strict=True):
                shorts_mv[beat] = max(shorts_mv[beat], short_mv)
                if short_mv > 0.1 and _is_dark_on(ink, place_mm[tip], place_mm[tips[tallest], 1], pen):
                    lost_mv[beat] = max(lost_mv[beat], short_mv)
    return found


def _is_dark_on(ink: Ink, tip_mm: Floats, usual_y_mm: float, pen: float) -> bool:
    """Whether an upright line, which is no trace, runs on from a tip to where the other beats have theirs."""
    assert ink.darkness is not None
    if not np.isfinite([*tip_mm, usual_y_mm]).all():
        return False
    top, bottom = sorted(max(0, round(y_mm * ink.px_per_mm)) for y_mm in (tip_mm[1], usual_y_mm))
    left, right = (max(0, round((tip_mm[0] + side * 0.5) * ink.px_per_mm)) for side in (-1, 1))
    darkness, trace = ink.darkness[top:bottom, left:right], ink.trace[top:bottom, left:right]
    if len(darkness) < 1.5 * ink.px_per_mm or not darkness.size:
        return False
    return bool(np.mean((darkness.max(axis=1) > 0.5 * pen) & (trace.max(axis=1) < 0.5)) > 0.6)
