"""What a cardiograph printed about the recording."""

from dataclasses import dataclass, field
from typing import Literal

from ecgbridge.sdk.page import Box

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
