"""All the studies of a day, from an archive that lists only so many for one query.

C-FIND has no paging and no "all others", so a day is asked for in parts, in two ways. Ranges of time miss the studies
that have no time, and only show what else there is. The endings of Patient IDs must then account for every study seen.
"""

import string
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from pydicom import Dataset

from ecgbridge.dicom.identity import text_of

SECONDS_A_DAY = 24 * 60 * 60
ID_CHARACTERS = string.digits + string.ascii_letters + "-./"  # and any other that is seen
WILDCARDS = set("*?\\")
SMALLEST_LIMIT = 2  # that an archive may silently apply


@dataclass(frozen=True)
class Answers:
    datasets: list[Dataset]
    is_partial: bool
    """The archive has more, or may have."""


Find = Callable[[Mapping[str, str]], Answers]
"""Asks for the day's studies with these further keys."""


class StudyListing:
    """`limit` is the most answers that the archive gives, as configured or as found out."""

    def __init__(self, limit: int | None, fixed_keys: Mapping[str, str]) -> None:
        self.limit, self._fixed_keys = limit, fixed_keys
        self._longest = SMALLEST_LIMIT

    def of_day(self, find: Find) -> Answers:
        """It is partial unless it is shown to be complete."""
        day = _Day(find, self.limit, self._fixed_keys)
        whole, is_full = day.ask()
        if not is_full and self.limit is None and len(whole) >= self._longest:
            self._longest = len(whole)  # no list was ever longer, so this may be the archive's limit
            if is_full := day.has_more_than(whole):
                self.limit = len(whole)
        if is_full:
            day.limit = self.limit
            day.ask_by_time(whole, 0, SECONDS_A_DAY)
            by_patient, is_full = day.ask_by_patient("")
            is_full |= not day.seen.keys() <= by_patient
        return Answers(list(day.seen.values()), is_full)


class _Day:
    def __init__(self, find: Find, limit: int | None, fixed_keys: Mapping[str, str]) -> None:
        self._find, self.limit, self._fixed_keys = find, limit, fixed_keys
        self.seen: dict[str, Dataset] = {}

    def ask(self, **keys: str) -> tuple[set[str], bool]:
        """The studies' UIDs, and whether the list is full. A key that the site has set cannot be split by."""
        if keys.keys() & self._fixed_keys.keys():
            return set(), False
        answers = self._find(keys)
        studies = {uid: each for each in answers.datasets if (uid := text_of(each, "StudyInstanceUID"))}
        self.seen |= studies
        return set(studies), answers.is_partial or 0 < (self.limit or 0) <= len(answers.datasets)

    def has_more_than(self, whole: set[str]) -> bool:
        """A few queries, for an archive that cuts its list short without saying so."""
        self.limit = len(whole)
        self.ask_by_time(whole, 0, SECONDS_A_DAY)
        for character in self._characters_before("", string.digits):
            self.ask(PatientID=f"*{character}")
        return len(self.seen) > len(whole) and len(self.ask()[0]) == len(whole)  # and none has just been filed

    def ask_by_time(self, whole: set[str], first_s: int, last_s: int) -> None:
        """The halves share their bound, so that `1200` and `115959.5` lie in one however times are compared."""
        middle_s = (first_s + last_s) // 2
        if middle_s == first_s:
            return
        halves = {span: self.ask(StudyTime=_time_range(*span)) for span in ((first_s, middle_s), (middle_s, last_s))}
        if any(studies != whole for studies, _ in halves.values()):  # or the time decides nothing here
            for span, (studies, is_full) in halves.items():
                if is_full:
                    self.ask_by_time(studies, *span)

    def ask_by_patient(self, ending: str) -> tuple[set[str], bool]:
        """Those whose Patient ID ends so, and whether some list stayed full. IDs differ most at their ends."""
        found, stays_full = self.ask(PatientID=ending) if ending.strip() else (set(), False)
        for character in self._characters_before(ending, ID_CHARACTERS):
            longer = character + ending
            studies, is_full = self.ask(PatientID=f"*{longer}")
            found |= studies
            if is_full and self._is_heeded(longer, studies):
                # Where case is ignored, a list is full in every spelling. Only one that occurs is followed.
                is_spelt_so = any(each.endswith(longer) for each in self._ids(self.seen))
                studies, is_full = self.ask_by_patient(longer) if is_spelt_so else (studies, False)
                found |= studies
            stays_full |= is_full
        return found, stays_full

    def _characters_before(self, ending: str, usual: str) -> list[str]:
        met = {each.removesuffix(ending)[-1:] for each in self._ids(self.seen) if each.endswith(ending)}
        return sorted({*usual, *met} - WILDCARDS - {""})

    def _is_heeded(self, ending: str, studies: set[str]) -> bool:
        """Whether the archive has filled the list with such IDs, so that a longer pattern can narrow it."""

        def fits(patient_id: str) -> bool:
            return patient_id.casefold().endswith(ending.casefold())

        return all(map(fits, self._ids(studies))) and any(map(fits, self._ids(self.seen)))

    def _ids(self, studies: Iterable[str]) -> list[str]:
        """An empty one is left out: by the standard it matches any pattern."""
        return [each for uid in studies if (each := text_of(self.seen[uid], "PatientID"))]


def _time_range(first_s: int, last_s: int) -> str:
    """Open at either end of the day."""
    bounds = (f"{s // 3600:02}{s // 60 % 60:02}{s % 60:02}" if 0 < s < SECONDS_A_DAY else "" for s in (first_s, last_s))
    return "-".join(bounds)
