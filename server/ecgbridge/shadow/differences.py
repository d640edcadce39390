"""Where two profiles' readings of one document differ."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ecgbridge.jobs.versions import as_read
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Measurement, Result
from ecgbridge.sdk.arrays import MAX_SHIFT_S, best_shift

Kind = Literal["recordings", "verdict", "reason", "layout", "finding", "measurement", "printed", "waveform"]

# By the unit at the end of a key: about what two people differ by who measure the same paper.
TOLERANCES = {"bpm": 2.0, "ms": 10.0, "deg": 10.0, "mv": 0.05}
TOLERANCE_SHARE = 0.05  # of the larger value, for any other unit
WAVEFORM_TOLERANCE_MV = 0.03  # root mean square: a pen's width at 10 mm/mV
WAVEFORM_TOLERANCE_SHARE = 0.15  # of the lead's own, where that is more: a tall QRS is steep
MAX_UNSHARED_S = 0.2  # one large square that only one of the two has read


@dataclass(frozen=True)
class Difference:
    kind: Kind
    subject: str
    """A reason's or a finding's code, a measurement's key, or a part of the layout."""
    lead: str | None
    active: str | None
    """In words. None: this reading does not have it."""
    shadow: str | None
    recording: int | None
    """Its number in the document. None for what concerns them all."""
    shadow_recording: int | None
    """Its number among the shadow's, which is another only where their recordings differ."""


_Values = Mapping[tuple[str, str | None], str]
"""By subject and lead."""
_Unlike = tuple[str, str | None, str | None, str | None]
"""Subject, lead, and the two values."""


def differences(active: Sequence[Result], shadow: Sequence[Result]) -> list[Difference]:
    """Recordings are compared if they are made of the same pages."""
    ours, theirs = ({_pages(result): as_read(result) for result in results} for results in (active, shadow))
    found = []
    if ours.keys() != theirs.keys():
        found.append(Difference("recordings", "", None, "; ".join(ours), "; ".join(theirs), None, None))
    for number, (pages, result) in enumerate(ours.items(), 1):
        for kind, unlike in _aspects(result, theirs[pages]) if pages in theirs else ():
            found += [Difference(kind, *each, number, list(theirs).index(pages) + 1) for each in unlike]
    return found


def _aspects(active: Result, shadow: Result) -> Iterator[tuple[Kind, Iterable[_Unlike]]]:
    yield "verdict", _changed({("", None): active.status}, {("", None): shadow.status})
    reasons = _reasons(active), _reasons(shadow)
    yield "reason", (each for each in _changed(*reasons) if None in each[2:])  # a message may quote a figure
    if not (active.waveform.segments and shadow.waveform.segments):
        ours, theirs = (f"{len(result.waveform.leads)} leads" for result in (active, shadow))
        yield "waveform", _changed({("", None): ours}, {("", None): theirs})
        return
    yield "layout", _changed(_layout(active), _layout(shadow))
    yield "finding", _findings(active, shadow)
    leads = list(_leads(active, shadow))
    unlike_leads = {lead for _, lead, _, _ in leads}  # their ten amplitudes each would only say so again
    measured = _measurements(active.features.measurements, shadow.features.measurements)
    yield "measurement", (each for each in measured if each[1] not in unlike_leads)
    yield "printed", _measurements(active.features.printed, shadow.features.printed)
    yield "waveform", leads


def _changed(active: _Values, shadow: _Values) -> Iterator[_Unlike]:
    for key in {**active, **shadow}:
        if active.get(key) != shadow.get(key):
            yield *key, active.get(key), shadow.get(key)


def _pages(result: Result) -> str:
    return f"page {' + '.join(str(sheet.page + 1) for sheet in result.sheets)}"


def _reasons(result: Result) -> _Values:
    return {(reason.code, reason.lead): reason.message for reason in result.reasons}


def _layout(result: Result) -> _Values:
    layouts = [sheet.layout for sheet in result.sheets if sheet.layout]
    parts = {
        "name": [layout.name for layout in layouts],
        "rhythm_leads": [lead for layout in layouts for lead in layout.rhythm_leads],
        "speed_mm_s": [f"{layout.speed_mm_s:g}" for layout in layouts],
        "gain_mm_mv": [f"{region.gain_mm_mv:g}" for layout in layouts for region in layout.regions],
    }
    return {(name, None): ", ".join(dict.fromkeys(words)) for name, words in parts.items() if words}


def _findings(active: Result, shadow: Result) -> Iterator[_Unlike]:
    """By code and urgency, and not by their words."""
    ours, theirs = ({(f.code, f.research): f for f in result.findings if f.present} for result in (active, shadow))
    for key in ours | theirs:
        pair = ours.get(key), theirs.get(key)
        if len({finding and finding.urgent for finding in pair}) > 1:
            one, other = (f"{'Urgent: ' * f.urgent}{f.text}" if f else None for f in pair)
            yield _subject(*key), None, one, other


def _measurements(active: Iterable[Measurement], shadow: Iterable[Measurement]) -> Iterator[_Unlike]:
    ours, theirs = (
        {(m.key, m.research, m.lead): m.value for m in measured if m.value is not None} for measured in (active, shadow)
    )
    for key, research, lead in ours | theirs:
        one, other = ours.get((key, research, lead)), theirs.get((key, research, lead))
        if one is None or other is None or not _is_within_tolerance(key, one, other):
            yield _subject(key, research), lead, _written(one), _written(other)


def _is_within_tolerance(key: str, one: float, other: float) -> bool:
    unit = key.rpartition("_")[2]
    apart = abs((one - other + 180) % 360 - 180 if unit == "deg" else one - other)
    return round(apart, 6) <= TOLERANCES.get(unit, TOLERANCE_SHARE * max(abs(one), abs(other)))


def _subject(name: str, research: str | None) -> str:
    return f"{name} ({research})" if research else name


def _written(value: float | None) -> str | None:
    return None if value is None else f"{value:.4g}"


def _leads(active: Result, shadow: Result) -> Iterator[_Unlike]:
    length = max(active.waveform.sample_count, shadow.waveform.sample_count)
    for lead in dict.fromkeys((*active.waveform.leads, *shadow.waveform.leads)):
        ours, theirs = (
            np.pad(waveform.lead_mv(lead), (0, length - waveform.sample_count), constant_values=np.nan)
            for waveform in (active.waveform, shadow.waveform)
        )
        if (remark := _how_far_apart(ours, theirs)) is not None:
            ours_s, theirs_s = (np.isfinite(each).sum() / SAMPLE_RATE_HZ for each in (ours, theirs))
            yield "", lead, f"{ours_s:.1f} s" if ours_s else None, f"{theirs_s:.1f} s{remark}" if theirs_s else None


def _how_far_apart(ours_mv: Floats, theirs_mv: Floats) -> str | None:
    """(samples,) each, NaN where not read. At their best shift and offset. None if that is within the tolerance."""
    if np.array_equal(ours_mv, theirs_mv, equal_nan=True):
        return None
    reach = round(MAX_SHIFT_S * SAMPLE_RATE_HZ)
    padded_mv = np.pad(theirs_mv, reach, constant_values=np.nan)
    if not (fit := best_shift(ours_mv, padded_mv, np.arange(len(ours_mv)), 2 * reach + 1)):
        return ", none of it shared" if np.isfinite(ours_mv).any() else ""
    _, apart_mv, shared = fit
    unshared_s = (np.isfinite(ours_mv).sum() + np.isfinite(theirs_mv).sum() - 2 * shared) / SAMPLE_RATE_HZ
    if apart_mv > max(WAVEFORM_TOLERANCE_MV, WAVEFORM_TOLERANCE_SHARE * float(np.nanstd(ours_mv))):
        return f", {apart_mv:.2f} mV apart"
    return f", {unshared_s:.1f} s not shared" if unshared_s > MAX_UNSHARED_S else None
