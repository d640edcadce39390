"""Holds a page whose recovered signal disagrees with the values or the warning that the cardiograph printed on it."""

import math
from collections.abc import Iterator, Sequence

from pydantic import Field

from ecgbridge.sdk import STANDARD_MEASUREMENTS, Features, Finding, PluginOptions, Reason, Waveform, hookimpl
from ecgbridge_plugins.signals.amplitudes import has_flat_t
from ecgbridge_plugins.signals.evenness import known_intervals_s

ANALYSED_S = 10.0  # a cardiograph measures on this much, however little of it is printed
MAX_RATE_SHARE = 0.2  # no rhythm excuses more: a wrong speed, or a beat lost in every few, is beyond it
FIBRILLATION_SPREAD = 0.25  # of its intervals, by their mean. A few in a row may be even by chance
CODE = "printed_mismatch"


class Options(PluginOptions):
    max_rate_difference_bpm: float = Field(4.0, gt=0)
    max_rate_difference_percent: float = Field(2.5, ge=0)
    """Of the printed rate; it takes over from the limit in beats at fast rates."""
    max_pr_difference_ms: float = Field(40.0, gt=0)
    max_qrs_difference_ms: float = Field(40.0, gt=0)
    max_qt_difference_ms: float = Field(60.0, gt=0)
    """Two honest algorithms differ by less than these three limits, but for the end of flat T waves."""


@hookimpl
def check(waveform: Waveform, features: Features, findings: Sequence[Finding], options: Options) -> Sequence[Reason]:
    return [
        *_critical(features, findings),
        *_rate(waveform, features, findings, options),
        *_intervals(features, findings, options),
    ]


def _critical(features: Features, findings: Sequence[Finding]) -> Iterator[Reason]:
    printed, place = features.header.critical, features.header.place_of("statements")
    if printed and not any(f.present and f.stated and f.urgent and not f.research for f in findings):
        message = "The cardiograph printed a critical finding, and this reading states none. Have it looked at now."
        box, page = (place.box_mm, place.page) if place else (None, None)
        yield Reason("printed_critical", message, box_mm=box, page=page, urgent=True)


def _rate(waveform: Waveform, features: Features, findings: Sequence[Finding], options: Options) -> Iterator[Reason]:
    printed, ours = features.printed_value("heart_rate_bpm"), features.value("heart_rate_bpm")
    if printed is None or not features.measurements:
        return
    if ours is None:
        yield Reason(CODE, f"The page says {printed:g} bpm, but no heart rate could be measured on the traces.")
        return
    allowed = max(
        options.max_rate_difference_bpm,
        printed * options.max_rate_difference_percent / 100,
        printed * min(MAX_RATE_SHARE, 2.5 * _sampling_error(features, findings) * (len(waveform.leads) > 1)),
    )
    if abs(ours - printed) > allowed:
        yield Reason(
            CODE,
            f"The traces give a heart rate of {ours:.0f} bpm, but the page says {printed:g}. "
            "Check the paper speed, and whether beats were missed.",
        )


def _sampling_error(features: Features, findings: Sequence[Finding]) -> float:
    """The relative standard error of the rate, where a cardiograph prints only some of an irregular rhythm's beats."""
    if len(rr_s := known_intervals_s(features.beats)) < 2:
        return 0.0
    fibrillates = any(f.code == "AFIB" and f.present and f.stated for f in findings)
    spread = max(float(rr_s.std(ddof=1) / rr_s.mean()), FIBRILLATION_SPREAD * fibrillates)
    return spread * math.sqrt(max(0.0, 1 - rr_s.sum() / ANALYSED_S) / len(rr_s))


def _intervals(features: Features, findings: Sequence[Finding], options: Options) -> Iterator[Reason]:
    # A cardiograph may end a flat T early. Our report then says that the QT is long, and to measure it by hand.
    is_longer = (features.value("qt_ms") or 0) > (features.printed_value("qt_ms") or 0)
    warns = is_longer and has_flat_t(features) and any(f.code == "LNGQT" and f.present and f.stated for f in findings)
    limits_ms = {
        "pr_ms": options.max_pr_difference_ms,
        "qrs_ms": options.max_qrs_difference_ms,
        "qt_ms": options.max_qt_difference_ms * (2 if warns else 1),
    }
    for key, limit_ms in limits_ms.items():
        printed, ours = features.printed_value(key), features.value(key)
        if printed is not None and ours is not None and abs(ours - printed) > limit_ms:
            yield Reason(
                CODE,
                f"{STANDARD_MEASUREMENTS[key].label}: the traces give {ours:.0f} ms, but the page says {printed:g}. "
                "Measure it on the original.",
            )
