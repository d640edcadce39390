"""All that plugins learn of the patient."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Self

from ecgbridge.sdk import Identity, Sex

if TYPE_CHECKING:
    from ecgbridge.decoders import Document

_SEXES: dict[str, Sex] = {"F": "female", "M": "male"}


@dataclass(frozen=True)
class Subject:
    age_years: float | None
    sex: Sex | None

    @classmethod
    def of(cls, identity: Identity, received_at: datetime) -> Self:
        return cls(identity.age_years(received_at.astimezone(UTC).date()), _SEXES.get(identity.patient.sex))

    def completed_by(self, document: "Document") -> "Subject":
        """A header may state an age and no birth date."""
        return Subject(document.age_years if self.age_years is None else self.age_years, self.sex or document.sex)
