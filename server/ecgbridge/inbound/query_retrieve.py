"""The Query/Retrieve SCU: asking a PACS what it holds (C-FIND) and for an object (C-MOVE or C-GET), by Study Root."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from io import BytesIO
from typing import Any

from pydicom import Dataset
from pynetdicom import evt

from ecgbridge.config.doors import Archive
from ecgbridge.dicom.association import BROKEN
from ecgbridge.dicom.identity import text_of
from ecgbridge.dicom.requestor import RejectedError, Requestor
from ecgbridge.dicom.sop_classes import (
    NATIVE_SYNTAXES,
    PICTURE_CLASSES,
    PLAIN_SYNTAXES,
    SCAN_CLASSES,
    TRANSFER_SYNTAXES,
    WAVEFORM_CLASSES,
)
from ecgbridge.inbound.dicom import IncomingObject, store
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.study_listing import Answers, StudyListing
from ecgbridge.outbound.connecting import connect
from ecgbridge.sdk import EcgBridgeError, UnreachableError

FIND, MOVE, GET = (f"1.2.840.10008.5.1.4.1.2.2.{number}" for number in (1, 2, 3))
PENDING = (0xFF00, 0xFF01)
CANCEL, UNKNOWN_DESTINATION = 0xFE00, 0xA801
CONNECT_TIMEOUT_S = 20.0
LEVELS_ABOVE = {
    "SERIES": ("STUDY", "NumberOfStudyRelatedSeries"),
    "IMAGE": ("SERIES", "NumberOfSeriesRelatedInstances"),
}


class ArchiveError(EcgBridgeError):
    """The archive cannot be asked, or has stopped answering."""


@dataclass(frozen=True)
class Place:
    study_uid: str
    series_uid: str
    instance_uid: str


class QueryRetrieveSCU:
    """One association, opened again whenever the archive has ended it. What a C-GET brings goes to `intake`."""

    def __init__(self, archive: Archive, own_title: str, intake: Intake | None = None) -> None:
        self._archive, self._own_title, self._intake = archive, own_title, intake
        self._classes = (*SCAN_CLASSES, *(WAVEFORM_CLASSES if archive.waveforms else ()))
        self._listing = StudyListing(archive.answer_limit, archive.match)
        self._association: Requestor | None = None
        self.other_modalities: set[str] = set()
        """Those that were met and not looked into."""
        self.partial_lists = 0
        """How many of the lists given so far may have left something out."""

    def studies_on(self, day: date) -> list[str]:
        """Those that may hold a scan."""
        studies = self._listing.of_day(lambda keys: self.find_studies(day, **keys))
        self.partial_lists += studies.is_partial
        wanted = (each for each in studies.datasets if self._is_wanted(each, "ModalitiesInStudy"))
        return [text_of(each, "StudyInstanceUID") for each in wanted]

    def find_studies(self, day: date, **keys: str) -> Answers:
        """One query."""
        keys = {"ModalitiesInStudy": "", "PatientID": "", **self._archive.match, **keys}
        return self._find("STUDY", **keys | {"StudyInstanceUID": "", "StudyDate": f"{day:%Y%m%d}"})

    def objects_in(self, study_uid: str) -> Iterator[Place]:
        """Those of a class that is read, or that the archive does not state."""
        for series in self._parts("SERIES", {"StudyInstanceUID": study_uid}, SeriesInstanceUID="", Modality=""):
            if (series_uid := text_of(series, "SeriesInstanceUID")) and self._is_wanted(series, "Modality"):
                above = {"StudyInstanceUID": study_uid, "SeriesInstanceUID": series_uid}
                for each in self._parts("IMAGE", above, SOPInstanceUID="", SOPClassUID=""):
                    uid, sop_class = text_of(each, "SOPInstanceUID"), text_of(each, "SOPClassUID")
                    if uid and sop_class in ("", *self._classes):
                        yield Place(study_uid, series_uid, uid)

    def retrieve(self, place: Place) -> int:
        """The archive's last status. Whether the object has come is for the store to say."""
        uids = {"StudyInstanceUID": place.study_uid, "SeriesInstanceUID": place.series_uid}
        query = _query("IMAGE", **uids, SOPInstanceUID=place.instance_uid)
        if self._archive.retrieve == "get":
            status, _ = self._ask(lambda association: association.send_c_get(query, GET))
        else:
            status, _ = self._ask(lambda association: association.send_c_move(query, self._own_title, MOVE))
        if status == UNKNOWN_DESTINATION:
            raise self._fault(f'does not know where {self._own_title} is. Enter it there, or set retrieve = "get"')
        return status

    def close(self, *, at_once: bool = False) -> None:
        association, self._association = self._association, None
        if association:
            association.cut() if at_once else association.close()

    def _is_wanted(self, answer: Dataset, keyword: str) -> bool:
        stated = set(text_of(answer, keyword).upper().split("\\"))
        wanted = set(map(str.upper, self._archive.modalities))
        if not wanted or stated & {"", *wanted}:
            return True
        self.other_modalities |= stated
        return False

    def _parts(self, level: str, above: dict[str, str], **keys: str) -> list[Dataset]:
        """A study's series, or a series' objects. A list that is full is checked against the archive's own count."""
        parts = self._find(level, **above, **keys)
        if parts.is_partial or len(parts.datasets) == self._listing.limit:
            level_above, keyword = LEVELS_ABOVE[level]
            counts = [text_of(each, keyword) for each in self._find(level_above, **above, **{keyword: ""}).datasets]
            self.partial_lists += counts != [str(len(parts.datasets))]
        return parts.datasets

    def _find(self, level: str, **keys: str) -> Answers:
        """An archive that stops at its limit may say so by any status after its answers: Orthanc's is Cancel."""
        status, answers = self._ask(lambda association: association.send_c_find(_query(level, **keys), FIND))
        if status not in (0, CANCEL) and not answers:
            raise self._fault(f"answered a query at the level {level} with the status {status:04X}")
        if any(answer is None for answer in answers):
            raise self._fault(f"gave an answer at the level {level} that cannot be decoded")
        return Answers(answers, is_partial=bool(status))

    def _ask(self, send: Callable[[Requestor], Iterator[tuple[Dataset, Any]]]) -> tuple[int, list[Dataset]]:
        answers: list[Dataset] = []
        try:
            for status, answer in list(send(self._associated())):
                if "Status" in status and status.Status not in PENDING:
                    return int(status.Status), answers
                answers.append(answer)
        except BROKEN:
            pass
        self.close(at_once=True)
        raise self._fault("stopped answering")

    def _associated(self) -> Requestor:
        if not (self._association and self._association.is_still_open()):
            self._association = self._associate()
        return self._association

    def _associate(self) -> Requestor:
        archive, intake = self._archive, self._intake
        needed = {FIND: "C-FIND"} | ({GET: "C-GET"} if archive.retrieve == "get" else {MOVE: "C-MOVE"})
        delivered = self._classes if archive.retrieve == "get" else ()
        proposals = [(model, PLAIN_SYNTAXES) for model in needed] + [
            (sop_class, (syntax,))  # a context each, so that the archive need convert nothing; there is room for 128
            for sop_class in delivered
            for syntax in (TRANSFER_SYNTAXES if sop_class in PICTURE_CLASSES else NATIVE_SYNTAXES)
        ]
        try:
            tls = archive.tls.context() if archive.tls else None
            link = connect(archive.host, archive.port, min(CONNECT_TIMEOUT_S, archive.timeout_s), tls)
            association = Requestor(
                link, archive.timeout_s, lambda: IncomingObject(intake.settings) if intake else BytesIO()
            )
            association.open(self._own_title, archive.ae_title, proposals, as_scp=delivered)
        except UnreachableError as error:
            raise self._fault(f"does not answer. {str(error).removesuffix('.')}") from error
        except RejectedError as error:
            raise self._fault(f"rejects us. Check its ae_title, and that it knows {self._own_title}") from error
        except BROKEN as error:
            where = f"{archive.host}, port {archive.port}"
            raise self._fault(f"does not answer at {where}. Check these, and its TLS") from error
        if lacking := [name for model, name in needed.items() if model not in association.accepted_classes]:
            association.close()
            raise self._fault(f"does not offer {self._own_title} a Study Root {lacking[0]}")
        if intake:
            association.bind(evt.EVT_C_STORE, store, [intake, "backfill", archive.ae_title])
        return association

    def _fault(self, what: str) -> ArchiveError:
        return ArchiveError(f"The archive '{self._archive.name}' {what}.")


def probe(archive: Archive, own_title: str) -> None:
    """Raises `ArchiveError` unless it answers a query."""
    with closing(QueryRetrieveSCU(archive, own_title)) as scu:
        scu.find_studies(date.today())


def _query(level: str, **keys: str) -> Dataset:
    query = Dataset()
    query.QueryRetrieveLevel = level
    if not all(map(str.isascii, keys.values())):
        query.SpecificCharacterSet = "ISO_IR 192"
    query.update(keys)  # type: ignore[arg-type]
    return query
