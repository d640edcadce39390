"""What the gaps in a lead may hide, going by the leads that show the same seconds."""

import numpy as np

from ecgbridge.sdk import Floats, Segment, Waveform

LEAST_SHOWN = 0.9  # of the seconds, for another lead to speak of them


def hidden_share(segment: Segment, waveform: Waveform, edge: int) -> float:
    """How much the other leads swing in this one's gaps, by how much they do elsewhere. `edge` samples are spared."""
    is_gap = np.isnan(segment.samples_mv[edge:-edge])
    if not is_gap.any():
        return 0.0
    samples = segment.first_sample + edge + np.arange(len(is_gap))
    in_gaps = elsewhere = 0.0
    for other in waveform.segments:
        other_mv = _at(other, samples)
        if other is not segment and np.isfinite(other_mv).mean() > LEAST_SHOWN:
            power = np.square(other_mv - np.nanmedian(other_mv))
            if (total := np.nansum(power)) > 0:
                in_gaps += np.nansum(power[is_gap]) / total
                elsewhere += np.nansum(power[~is_gap]) / total
    return float(np.sqrt(in_gaps / elsewhere)) if elsewhere else 0.0


def _at(segment: Segment, samples: np.ndarray) -> Floats:
    places = samples - segment.first_sample
    is_shown = (places >= 0) & (places < len(segment.samples_mv))
    shown_mv = np.full(len(samples), np.nan)
    shown_mv[is_shown] = segment.samples_mv[places[is_shown]]
    return shown_mv
