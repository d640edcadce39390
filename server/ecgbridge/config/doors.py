"""The ways in, and the rules for what comes through them."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, IPvAnyNetwork, StringConstraints, model_validator

from ecgbridge.config.holds import ReleaseMode
from ecgbridge.config.tls import ClientTls, ServerTls
from ecgbridge.config.values import LOOPBACK, AeTitle, Host, ListeningPort, Section
from ecgbridge.hl7.charsets import codec_named
from ecgbridge.sdk import DateOrder, LocalPath
from ecgbridge.sdk.settings import Positive

Door = Literal["dicom", "hl7", "folder", "stow", "upload", "backfill"]
IDENTITY_FIELDS = (
    "patient_id",
    "issuer",
    "patient_name",
    "family_name",
    "given_name",
    "birth_date",
    "sex",
    "accession_number",
    "placer_order",
    "filler_order",
    "recorded_at",
    "scanned_at",
)
"""What a file's name or its side file may say."""
HL7_PLACE = re.compile(r"([A-Z][A-Z0-9]{2})-([1-9]\d*)(?:\.([1-9]\d*))?(?:\.([1-9]\d*))?")


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _dicom_keyword(keyword: str) -> str:
    from pydicom.datadict import tag_for_keyword

    if tag_for_keyword(keyword) is None:
        raise ValueError(f"'{keyword}' is not a DICOM keyword, such as StudyDescription")
    return keyword


def _hl7_place(place: str) -> str:
    if not HL7_PLACE.fullmatch(place):
        raise ValueError(f"'{place}' is not a place in an HL7 message, such as OBR-4 or OBR-4.2")
    return place


def _character_set(name: str) -> str:
    if codec_named(name) is None:
        raise ValueError(f"'{name}' is not a known character set, such as 8859/2 or windows-1251")
    return name


def _name_pattern(pattern: re.Pattern[str]) -> re.Pattern[str]:
    if unknown := sorted(set(pattern.groupindex) - set(IDENTITY_FIELDS)):
        raise ValueError(f"the group '{unknown[0]}' is none of {', '.join(IDENTITY_FIELDS)}")
    if not pattern.groupindex:
        raise ValueError("it has no named group, such as (?P<patient_id>[0-9]+)")
    return pattern


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Networks = Annotated[tuple[IPvAnyNetwork, ...], BeforeValidator(_as_list)]
DicomKeyword = Annotated[str, AfterValidator(_dicom_keyword)]
Hl7Place = Annotated[str, AfterValidator(_hl7_place)]


class Site(Section):
    """Defaults for what a sender leaves out."""

    issuer: str = ""
    time_zone: ZoneInfo | None = None
    date_order: DateOrder | None = None
    """How the cardiographs print a date such as 03/04/2015."""


class AllowedSender(Section):
    """All that an entry names must fit."""

    address: Networks = ()

    @model_validator(mode="after")
    def _names_somebody(self) -> Self:
        if not any(value for _, value in self):
            raise ValueError("an empty entry would allow anybody")
        return self


class DicomCaller(AllowedSender):
    ae_title: AeTitle | None = None


class Hl7Sender(AllowedSender):
    application: str | None = None
    facility: str | None = None


class Listening(Section):
    host: Host = LOOPBACK
    tls: ServerTls | None = None
    max_connections: int = Field(default=256, ge=1)
    max_connections_per_sender: int = Field(default=128, ge=1)
    max_per_minute: int = Field(default=30_000, ge=1)
    """Objects or messages from one address."""


class DicomSettings(Listening):
    port: ListeningPort = 11112
    ae_title: AeTitle = "ECGBRIDGE"
    allowed: tuple[DicomCaller, ...] = ()
    """Empty: anybody who can reach the port."""
    idle_timeout_s: Positive = 30


class Hl7Settings(Listening):
    port: ListeningPort = 2575
    allowed: tuple[Hl7Sender, ...] = ()
    frame_timeout_s: Positive = 30
    character_set: Annotated[str, AfterValidator(_character_set)] = "windows-1252"
    """Of a message that declares none and is not UTF-8."""
    acknowledgement: Literal["as_asked", "original"] = "as_asked"
    accession_number_in: Hl7Place = "OBR-18"
    match_orders_within_h: Positive | None = Field(default=None, le=8760)
    """A scan that shares no number with an order answers its patient's one open order that is so near in time."""
    processing_id: Literal["P", "T", "D"] = "P"
    """The MSH-11 of the messages that are meant for this site."""
    record_number_type: Annotated[str, StringConstraints(strip_whitespace=True, to_upper=True)] = ""
    """The CX-5 of the IDs under which scans are filed, where that is neither MR nor PI."""


SideEnding = Literal[".json", ".txt", ".ini", ".xml"]


class FolderSettings(Section):
    name: str = Field(min_length=1)
    path: LocalPath
    pattern: Annotated[re.Pattern[str], AfterValidator(_name_pattern)] | None = None
    side_file: SideEnding | None = None
    also_take: tuple[SideEnding, ...] = ()
    """Endings that are documents here, for a plugin's decoder, and no side files."""
    date_format: str | None = None
    """For `strptime`, where the scanner does not write the year first."""
    settle_s: Positive = 5
    patience_s: Positive = 300
    """For a file that looks unfinished, or lacks its side file."""

    @model_validator(mode="after")
    def _side_files_are_no_documents(self) -> Self:
        if self.side_file in self.also_take:
            raise ValueError("side_file cannot be among also_take")
        return self


class Archive(Section):
    """A PACS that `backfill` asks."""

    name: str = Field(min_length=1)
    host: Host
    port: int = Field(ge=1, le=65535)
    ae_title: AeTitle
    tls: ClientTls | None = None
    timeout_s: Positive = 120
    retrieve: Literal["move", "get"] = "move"
    modalities: Texts = ("ECG", "OT", "DOC", "SC", "XC")
    """Of the series to look into, beside those that state none. Empty: all."""
    match: dict[DicomKeyword, str] = Field(default_factory=dict)
    waveforms: bool = False
    answer_limit: int | None = Field(default=None, ge=1)
    """How many studies the PACS lists at most for one query."""
    max_per_minute: Positive = 60
    catch_up_every_s: Positive | None = None
    catch_up_days: int = Field(default=2, ge=0)


class Rule(Section):
    name: str = Field(min_length=1)
    # When it applies: all that is given must fit, and of a list any one.
    door: Annotated[tuple[Door, ...], BeforeValidator(_as_list)] = ()
    sender: Texts = ()
    address: Networks = ()
    dicom: dict[DicomKeyword, Texts] = Field(default_factory=dict)
    hl7: dict[Hl7Place, Texts] = Field(default_factory=dict)
    # What it does.
    ignore: bool = False
    profile: str | None = None
    destinations: Texts | None = None
    mode: ReleaseMode | None = None
    issuer: str | None = None
    time_zone: ZoneInfo | None = None

    @model_validator(mode="after")
    def _is_of_one_mind(self) -> Self:
        if self.ignore and (self.profile or self.destinations or self.mode):
            raise ValueError("a rule that ignores a document has no profile or destinations, and no mode")
        if self.dicom and self.hl7:
            raise ValueError("no document has both DICOM and HL7 fields: make two rules")
        return self


def check_names(
    rules: Sequence[Rule], folders: Sequence[FolderSettings], archives: Sequence[Archive], destinations: Iterable[str]
) -> None:
    """Raises `ValueError` for a name that is used twice, or that a rule uses and nothing has."""
    for what, entries in (("rules", rules), ("folders", folders), ("archives", archives)):
        names = [entry.name for entry in entries]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two {what} are named '{repeated[0]}'")
    known = set(destinations)
    for rule in rules:
        if unknown := sorted(set(rule.destinations or ()) - known):
            raise ValueError(f"the rule '{rule.name}' names the destination '{unknown[0]}', which is not configured")
