"""Whether the ID, name or birth date that was read off the page is plainly another person's."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from difflib import SequenceMatcher
from itertools import product

from ecgbridge.identity.times import RESET_CLOCKS
from ecgbridge.sdk import Features, Patient, Result, TextLine

FEWEST_DIGITS = 4  # a shorter number is a bed, a cart's own counter, or a piece of something
CHARACTERS_PER_SLIP = 6
SURE = 0.995  # the confidence of a PDF's own text, or of a reading in which no digit is in doubt
SAME_NAME = 0.75  # difflib's ratio: Mueller and Muller, or a letter misread
FIRST_BIRTH = date(1902, 1, 1)  # an earlier one stands for "not known"
_LOOKALIKES = str.maketrans("OQDILZSBG", "000112586")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ı": "i"})
_PLACEHOLDER = re.compile(
    r"""\b(?:test\w*|demo|pa[tcsz]ient[ei]?n?|unknown|unbekannt|inconnue?|desconocid[oa]|sconosciut[oa]|desconhecid[oa]
    |anon[yi]m\w*|unidentified|emergency|notfall|urgen\w+|trauma|stat|(?:no|last|first|sur|vor|nach)?name|nn|x+
    |(?:john|jane)\sdoe|doe\s(?:john|jane)|mustermann|baby|infant|newborn)\b""",
    re.VERBOSE,
)


def with_person(result: Result, read: Features) -> Result:
    """With the ID, name and birth date of another reading."""
    ids, names, births = read.patient_ids, read.patient_names, read.birth_dates
    return replace(result, features=replace(result.features, patient_ids=ids, patient_names=names, birth_dates=births))


def without_person(result: Result) -> Result:
    """As it is stored: where the ID, name and birth date stand, but not what they are."""
    own = result.features
    lines = own.patient_ids, own.patient_names, own.birth_dates
    ids, names, births = (tuple(replace(line, text="") for line in each) for each in lines)
    return with_person(result, Features(patient_ids=ids, patient_names=names, birth_dates=births))


def names_a_person(features: Features) -> bool:
    return bool(features.patient_ids or features.patient_names or features.birth_dates)


def differences(read: Features, patients: Sequence[Patient], numbers: Sequence[str]) -> tuple[bool, bool, bool]:
    """Whether ID, name and birth date are another's. `patients` are accounts of one person, and `numbers` their IDs.

    A small difference is a slip of the hand, a nickname or a marriage if something else on the page fits.
    """
    ids, words = [line.text for line in read.patient_ids], _words(" ".join(line.text for line in read.patient_names))
    days = [date.fromisoformat(line.text) for line in read.birth_dates if line.text]
    id_fits = bool(_telling(ids)) and not is_another(ids, numbers, may_slip=False)
    birth_fits = any(patient.birth_date in days for patient in patients)
    fitting = [count for patient in patients if (count := _fitting_parts(words, patient)) is not None]
    parts = max(fitting, default=None)
    may_slip = birth_fits or parts == 2 or any(line.confidence < SURE for line in read.patient_ids)
    born = [other for patient in patients if (other := _is_other_birth(days, patient, read.header.times)) is not None]
    is_other_name = parts is not None and parts + id_fits + birth_fits < 2
    return is_another(ids, numbers, may_slip=may_slip), is_other_name, bool(born) and all(born)


def may_be_one_name(one: str, other: str) -> bool:
    """As Müller and MUELLER, or Josef and J."""
    fewer, more = sorted((_words(one), _words(other)), key=len)
    return bool(fewer) and all(any(_is_like(word, each) for each in more) for word in fewer)


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_LETTERS))
    return re.findall("[a-z]+", re.sub("['’\u0300-\u036f]", "", letters))


def _fitting_parts(printed: Sequence[str], patient: Patient) -> int | None:
    """How many of family and given name the print does not contradict. None where the two cannot be compared."""
    family, given = _words(patient.name.family), _words(f"{patient.name.given} {patient.name.middle}")
    if sum(len(word) > 1 for word in printed) < 2 or _PLACEHOLDER.search(" ".join(printed)) or not (family or given):
        return None
    strays = [word for word in printed if not any(_is_like(word, own) for own in (*family, *given))]
    found = [any(_is_like(word, own) for word in printed for own in part) for part in (family, given) if part]
    return 0 if not any(found) else 2 if all(found) or not strays else 1


def _is_like(one: str, other: str) -> bool:
    """A cart cuts a long name short, and the recogniser may run two together. An initial fits what it begins."""
    shorter, longer = sorted((one, other), key=len)
    is_part = longer.startswith(shorter) or (len(shorter) > 3 and shorter in longer)
    return is_part or SequenceMatcher(None, one, other).ratio() >= SAME_NAME


def _is_other_birth(days: Sequence[date], patient: Patient, recorded: Sequence[str]) -> bool | None:
    """None where either is not known. A cart that is given only an age counts back from today, or to New Year."""
    known, days = str(patient.birth_date or patient.partial_birth_date), [day for day in days if day >= FIRST_BIRTH]
    if known < str(FIRST_BIRTH) or all(day in RESET_CLOCKS or str(day) in (t[:10] for t in recorded) for day in days):
        return None

    def may_be(day: date) -> bool:
        is_by_age = any(f"{day:-%m-%d}" == text[4:10] for text in ("0000-01-01", *recorded)) or known.endswith("-01-01")
        if is_by_age and abs(day.year - int(known[:4])) <= 1:
            return True
        ways = (f"{day:%Y-%m-%d}", f"{day:%Y-%d-%m}")
        return any(sum(a != b for a, b in zip(way, known, strict=False)) <= 1 for way in ways)

    return not any(map(may_be, days))


def is_another(printed: Iterable[str], known: Iterable[str], *, may_slip: bool = True) -> bool:
    """True if some printed ID is long enough to tell, and none could be one of the known numbers."""
    read, own = _telling(printed), [text for text in map(_plain, known) if text]
    return bool(read and own) and not any(_may_be(text, other, may_slip=may_slip) for text, other in product(read, own))


def disagree(one: Iterable[TextLine], other: Iterable[TextLine]) -> bool:
    """Of two pages. No slip is allowed: a pile of ECGs has neighbouring IDs, and one print is misread the same way."""
    pairs = list(product(*(_telling(line.text for line in page) for page in (one, other))))
    return bool(pairs) and not any(_may_be(first, second, may_slip=False) for first, second in pairs)


def have_same_id(one: Features, other: Features) -> bool:
    """Of two pages."""
    ids = one.patient_ids, other.patient_ids
    return all(_telling(line.text for line in page) for page in ids) and not disagree(*ids)


def have_other_names(one: Features, other: Features) -> bool:
    """Of two pages. A cart keeps the last patient's ID if only a new name is typed."""
    names = [" ".join(line.text for line in page.patient_names) for page in (one, other)]
    return all(map(_words, names)) and not may_be_one_name(*names)


def _telling(printed: Iterable[str]) -> list[str]:
    return [text for text in map(_plain, printed) if len(_number(text)) >= FEWEST_DIGITS and len(set(text)) > 1]


def _may_be(read: str, own: str, *, may_slip: bool) -> bool:
    """As numbers without their prefixes, or with letters taken for the digits that they look like."""
    as_digits = (text.translate(_LOOKALIKES).lstrip("0") for text in (read, own))
    return any(_alike(one, other, may_slip) for one, other in ((_number(read), _number(own)), as_digits))


def _alike(one: str, other: str, may_slip: bool) -> bool:
    """One may be a part of the other: a site's prefix, a check digit, or a line that was cut short."""
    shorter, longer = sorted((one, other), key=len)
    if len(shorter) < FEWEST_DIGITS:
        return bool(shorter) and longer.zfill(FEWEST_DIGITS).endswith(shorter.zfill(FEWEST_DIGITS))
    if not may_slip:
        return shorter in longer
    steps = SequenceMatcher(None, shorter, longer, autojunk=False).get_opcodes()
    inner = [step for step in steps if step[0] != "insert" or 0 < step[1] < len(shorter)]
    slips = sum(max(end - start, to - at) for kind, start, end, at, to in inner if kind != "equal")
    return slips <= max(1, len(shorter) // CHARACTERS_PER_SLIP)


def _plain(text: str) -> str:
    return "".join(character for character in unicodedata.normalize("NFKC", text).upper() if character.isalnum())


def _number(text: str) -> str:
    return re.sub(r"\D", "", text).lstrip("0")
