"""An identity from named texts, as a file's name, a side file or a form gives them."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal
from xml.etree import ElementTree

from ecgbridge.config.doors import IDENTITY_FIELDS
from ecgbridge.hl7.charsets import to_text
from ecgbridge.inbound.hl7.groups import time_in
from ecgbridge.sdk import Identity, Patient, PersonName, Study, UnreadableInputError
from ecgbridge.sdk.identity import MAX_ID_CHARACTERS, partial_date

OTHER_NAMES = {
    "MRN": "patient_id",
    "IssuerOfPatientID": "issuer",
    "LastName": "family_name",
    "FirstName": "given_name",
    "PatientBirthDate": "birth_date",
    "DateOfBirth": "birth_date",
    "DOB": "birth_date",
    "PatientSex": "sex",
    "Accession": "accession_number",
    "AcquisitionDateTime": "recorded_at",
}
SEXES: dict[str, Literal["F", "M", "O"]] = {"F": "F", "M": "M", "O": "O", "FEMALE": "F", "MALE": "M", "OTHER": "O"}
CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")  # what may follow a date in the site's format
_LINE = re.compile(r"\s*+(\w[\w .-]*+)[=:\t](.*)")
PERSONAL_FIELDS = ("family_name", "given_name", "birth_date", "sex", "issuer")  # which other people have too
# What holds the patient's own fields: its name says so, or says nothing of whose they are.
_PATIENT = re.compile(r"(patient|subject|demographics?|index|meta|data|fields?|info(rmation)?|details|record|values)+")

Pairs = Iterable[tuple[str, str]]
_Scope = tuple[str, ...]
_Entry = tuple[_Scope, str, str]
"""The names of the objects, elements or section that it lies in, its own, and its value."""


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


_FIELDS = {_plain(name): field for name, field in ({f: f for f in IDENTITY_FIELDS} | OTHER_NAMES).items()}


def known_fields(pairs: Pairs) -> dict[str, str]:
    """By `IDENTITY_FIELDS`, however a name is spelled. Raises `UnreadableInputError` if one has two values."""
    found: dict[str, str] = {}
    for name, text in pairs:
        visible = "".join(each for each in text if each.isspace() or each.isprintable())
        value = unicodedata.normalize("NFC", " ".join(visible.split()))
        if (field := _FIELDS.get(_plain(name))) and value:
            if len(value) > MAX_ID_CHARACTERS:
                raise UnreadableInputError(f"Its {field} has more than {MAX_ID_CHARACTERS} characters.")
            if found.setdefault(field, value) != value:
                raise UnreadableInputError(f"It has two different values for {field}.")
    return found


def read_typed(values: Mapping[str, str], date_format: str | None = None) -> Identity:
    """Raises `UnreadableInputError`, naming the field and never its value."""
    found = dict.fromkeys(IDENTITY_FIELDS, "") | known_fields(values.items())
    whole_name = found["patient_name"]
    family, given, middle = [*map(str.strip, whole_name.split("^" if "^" in whole_name else ",")), "", ""][:3]
    recorded_at, scanned_at = (_moment(field, found[field], date_format) for field in ("recorded_at", "scanned_at"))
    partly_born = (
        partial_date(found["birth_date"]) if "%y" not in (date_format or "") or len(found["birth_date"]) < 6 else ""
    )
    born = None if partly_born else _moment("birth_date", found["birth_date"], date_format, recorded_at or scanned_at)
    patient = Patient(
        id=found["patient_id"],
        issuer=found["issuer"],
        name=PersonName(family=found["family_name"] or family, given=found["given_name"] or given, middle=middle),
        birth_date=born.date() if born else None,
        partial_birth_date=partly_born,
        sex=SEXES.get(found["sex"].upper(), ""),
    )
    study = Study.model_validate({name: found[name] for name in ("accession_number", "placer_order", "filler_order")})
    return Identity(patient=patient, study=study, recorded_at=recorded_at, scanned_at=scanned_at)


def side_file_pairs(data: bytes) -> list[tuple[str, str]]:
    """Of JSON, XML, or lines of `name = value`, whichever it is. Raises `UnreadableInputError`."""
    text = to_text(data, errors="replace")[0].strip("\ufeff\0\x1a \t\r\n")
    try:
        if re.match(r"\{|\[\s*\{", text):
            # An ID stays as it is written, and a name that is there twice is seen twice.
            return _of_the_patient(
                _json_entries(json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=tuple))
            )
        if text.startswith("<"):
            return _of_the_patient(_xml_entries(ElementTree.fromstring(data if data[:1] == b"<" else text)))
    except (ValueError, LookupError, RecursionError, ElementTree.ParseError) as error:
        raise UnreadableInputError("Its side file is not well-formed JSON or XML.") from error
    return _of_the_patient(_line_entries(text))


def _of_the_patient(entries: Iterable[_Entry]) -> list[tuple[str, str]]:
    """A bare `firstName` may be the operator's. It counts at the top, under `patient`, or beside the patient's ID."""
    named = [(scope, _own_name(scope, name), value) for scope, name, value in entries]
    scopes = {(), *(scope for scope, name, _ in named if _FIELDS.get(_plain(name)) == "patient_id")}

    def counts(scope: _Scope, name: str) -> bool:
        owner = scope[:-1] if scope and _plain(scope[-1]) in ("name", "names") else scope
        is_personal = _FIELDS.get(_plain(name)) in PERSONAL_FIELDS and "patient" not in _plain(name)
        return not is_personal or owner in scopes or _is_the_patients(owner)

    return [(name, value) for scope, name, value in named if counts(scope, name)]


def _is_the_patients(scope: _Scope) -> bool:
    names = [_plain(name) for name in scope]
    last = max((place for place, name in enumerate(names) if "patient" in name), default=0)
    return all(map(_PATIENT.fullmatch, names[last:]))


def _json_entries(value: object, path: _Scope = ()) -> Iterator[_Entry]:
    if isinstance(value, str) and path:
        yield path[:-1], path[-1], value
    elif isinstance(value, tuple):
        for key, inner in value:
            yield from _json_entries(inner, (*path, key))
    elif isinstance(value, list):
        for inner in value:
            yield from _json_entries(inner, path)


def _xml_entries(parent: ElementTree.Element, scope: _Scope | None = None) -> Iterator[_Entry]:
    if scope is None:  # the root is the top, unless it says whose the fields are
        root = parent.tag.rpartition("}")[2]
        scope = (root,) if _PATIENT.fullmatch(_plain(root)) else ()
    for element in parent:
        attributes = {key.lower(): value for key, value in element.attrib.items()}
        tag = element.tag.rpartition("}")[2]
        yield scope, attributes.get("name") or tag, attributes.get("value") or element.text or ""
        yield from _xml_entries(element, (*scope, attributes.get("name") or tag))


def _line_entries(text: str) -> Iterator[_Entry]:
    scope: _Scope = ()
    for line in text.splitlines():
        if section := re.fullmatch(r"\s*\[(.*)\]\s*", line):
            scope = (section[1],)
        elif found := _LINE.fullmatch(line):
            yield scope, found[1], _bare(found[2].strip())


def _own_name(scope: _Scope, name: str) -> str:
    """`id` inside `patient` is `patient_id`."""
    return scope[-1] + name if scope and _plain(scope[-1] + name) in _FIELDS else name


def _bare(value: str) -> str:
    """Without its quotes, or a comment after it."""
    quoted = re.fullmatch(r"""(["'])(.*?)\1(\s*[#;].*)?""", value)
    return quoted[2] if quoted else re.split(r"\s[#;]\s", value)[0]


def _moment(field: str, text: str, date_format: str | None, latest: datetime | None = None) -> datetime | None:
    """A year of two digits is the last such year that is not after `latest`, or after tomorrow."""
    if not text:
        return None
    for clock in CLOCKS if date_format else ():
        with suppress(ValueError, re.error):
            moment = datetime.strptime(text, f"{date_format}{clock}")
            if "%y" not in f"{date_format}":
                return moment
            last = (latest or datetime.now() + timedelta(days=1)).date()
            year = last.year - (last.year - moment.year) % 100
            return moment.replace(
                year=year - 100 if (year, moment.month, moment.day) > (last.year, last.month, last.day) else year
            )
    if year_first := time_in(re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1\2\3", text)):
        return year_first
    raise UnreadableInputError(f"Its {field} is not a date such as 2019-05-06 10:15, or in the set date_format.")
