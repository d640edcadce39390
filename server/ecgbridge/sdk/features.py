"""What is measured on a waveform, and what the cardiograph printed beside it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from ecgbridge.sdk.measurements import MeasurementKind
from ecgbridge.sdk.page import Box, TextLine
from ecgbridge.sdk.waveform import Segment

DateOrder = Literal["dmy", "mdy"]
HeaderField = Literal["recorded_at", "age_years", "sex", "statements", "device", "filters"]


@dataclass(frozen=True)
class HeaderPlace:
    """Where a value is printed."""

    field: HeaderField
    box_mm: Box
    page: int = 0


@dataclass(frozen=True, kw_only=True)
class Header:
    """Each value is as printed, or None: never a guess. It does not say who the patient is."""

    recorded_at: str | None = field(default=None, repr=False)
    """ISO 8601 with no zone, and no finer than printed: `2019-12-04`, `2019-12-04T09:14` or `2019-12-04T09:14:15`."""
    possible_times: tuple[str, ...] = field(default=(), repr=False)
    """Instead of `recorded_at`, both readings of a date in which nothing tells the day from the month."""
    age_years: float | None = None
    """As printed, or else from a printed birth date. It may be a cart's default."""
    sex: Literal["F", "M"] | None = None
    statements: tuple[str, ...] = field(default=(), repr=False)
    """The cardiograph's interpretation, line by line, in its own words."""
    critical: tuple[str, ...] = field(default=(), repr=False)
    """The printed statements that call for attention at once, such as an acute infarct."""
    device: str | None = None
    filters: str | None = None
    places: tuple[HeaderPlace, ...] = field(default=(), repr=False)

    @property
    def times(self) -> tuple[str, ...]:
        """Every time that the print may mean."""
        return (self.recorded_at,) if self.recorded_at else self.possible_times

    def place_of(self, name: HeaderField) -> HeaderPlace | None:
        return next((place for place in self.places if place.field == name), None)


REPRESENTATIVE_R_S = 0.5


@dataclass(frozen=True)
class Beat:
    """One heartbeat, in seconds on the waveform's axis. None where a point was not found."""

    r_s: float
    kind: Literal["dominant", "premature", "paced", "other"] = "dominant"
    """`other` has another shape and is not early, such as an escape beat."""
    _: KW_ONLY
    p_on_s: float | None = None
    p_peak_s: float | None = None
    p_off_s: float | None = None
    qrs_on_s: float | None = None
    qrs_off_s: float | None = None
    t_on_s: float | None = None
    t_peak_s: float | None = None
    t_off_s: float | None = None
    rr_s: float | None = None
    """Since the beat before. None where the paper may have hidden a beat in between."""
    typical: bool = True
    """Whether it has the shape of the representative beat."""


@dataclass(frozen=True)
class Measurement:
    key: str
    """With its unit, such as `qt_ms`. One of `STANDARD_MEASUREMENTS`, or the plugin's own."""
    value: float | None
    lead: str | None = None
    """None for a global measurement."""
    reason: str | None = None
    """Why there is no value."""
    _: KW_ONLY
    method: str | None = None
    """Where there is a choice, such as the QTc formula."""
    research: str | None = None
    """The name of the research method that gave it, such as `melnyk`. It goes only to destinations that name that.
    Its key is then the plugin's own, so that it replaces no measurement of the report."""
    kind: MeasurementKind | None = field(default=None, repr=False)
    """Filled in by the host from the plugin's `MEASUREMENTS`, and stored with the result."""


@dataclass(frozen=True)
class Features:
    beats: tuple[Beat, ...] = ()
    measurements: tuple[Measurement, ...] = ()
    """From the recovered signal, never from the page's text."""
    printed: tuple[Measurement, ...] = ()
    """What the cardiograph wrote on the page."""
    representative_beats: tuple[Segment, ...] = field(default=(), repr=False)
    """One typical beat for each lead, on a time axis of their own, with `r_s` at `REPRESENTATIVE_R_S`."""
    _: KW_ONLY
    header: Header = field(default_factory=Header)
    patient_ids: tuple[TextLine, ...] = field(default=(), repr=False)
    """What the page prints as the patient's ID. Like the next two, the host compares it, and no report shows it."""
    patient_names: tuple[TextLine, ...] = field(default=(), repr=False)
    birth_dates: tuple[TextLine, ...] = field(default=(), repr=False)
    """Every day that the printed birth date may mean, as `1950-01-23`."""
    beat_clarity: float | None = None
    """From 0, where `beats` cannot be told from noise, to 1. None if their plugin does not say."""
    other_times: tuple[int, ...] = ()
    """The indices of the waveform's segments whose beats are not `beats`: they were recorded at another time."""

    def value(self, key: str, lead: str | None = None) -> float | None:
        return next((m.value for m in self.measurements if (m.key, m.lead) == (key, lead)), None)

    def printed_value(self, key: str) -> float | None:
        return next((m.value for m in self.printed if m.key == key), None)

    def updated(self, later: "Features") -> "Features":
        """These features with a later plugin's added. Of one key and lead the later stands, even without a value."""
        return Features(
            later.beats or self.beats,
            tuple({(m.key, m.lead): m for m in self.measurements + later.measurements}.values()),
            tuple({m.key: m for m in self.printed + later.printed}.values()),
            later.representative_beats or self.representative_beats,
            header=self.header if later.header == Header() else later.header,
            patient_ids=self.patient_ids + later.patient_ids,
            patient_names=self.patient_names + later.patient_names,
            birth_dates=self.birth_dates + later.birth_dates,
            beat_clarity=self.beat_clarity if later.beat_clarity is None else later.beat_clarity,
            other_times=later.other_times or self.other_times,
        )
