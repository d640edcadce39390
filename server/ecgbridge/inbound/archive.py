"""Asking a PACS what it holds (C-FIND) and for an object (C-MOVE or C-GET), by the Study Root model."""

import socket
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from typing import Any, cast

from pydicom import Dataset
from pynetdicom import AE, build_role, evt
from pynetdicom.association import Association
from pynetdicom.dimse_primitives import C_STORE

from ecgbridge.config.doors import Archive
from ecgbridge.dicom.identity import text_of
from ecgbridge.dicom.rejection import RejectionWatch
from ecgbridge.dicom.sop_classes import (
    NATIVE_SYNTAXES,
    PICTURE_CLASSES,
    SCAN_CLASSES,
    TRANSFER_SYNTAXES,
    WAVEFORM_CLASSES,
)
from ecgbridge.dicom_wire.pdus import MAX_PDU_BYTES
from ecgbridge.sdk import EcgBridgeError

FIND, MOVE, GET = (f"1.2.840.10008.5.1.4.1.2.2.{number}" for number in (1, 2, 3))
PENDING = (0xFF00, 0xFF01)
UNKNOWN_DESTINATION = 0xA801
CONNECT_TIMEOUT_S = 20.0
MINUTES_A_DAY = 24 * 60

Receive = Callable[[bytes, str, str], int]
"""Takes a file that a C-GET brought, with its SOP class and instance UIDs, and gives the status to answer."""


class ArchiveError(EcgBridgeError):
    """The archive cannot be asked, or has stopped answering."""


@dataclass(frozen=True)
class Place:
    study_uid: str
    series_uid: str
    instance_uid: str


class ArchiveClient:
    """One association, opened again whenever the archive has ended it."""

    def __init__(self, archive: Archive, own_title: str, receive: Receive | None = None) -> None:
        self._archive, self._own_title, self._receive = archive, own_title, receive
        self._classes = (*SCAN_CLASSES, *(WAVEFORM_CLASSES if archive.waveforms else ()))
        self._association: Association | None = None
        self.other_modalities: set[str] = set()
        """Those that were met and not looked into."""

    def studies_on(self, day: date, minutes: range = range(MINUTES_A_DAY)) -> list[str]:
        """Those that may hold a scan. Where the archive cuts its list short, each half of the time is asked for too."""
        first, last = (f"{minute // 60:02}{minute % 60:02}" for minute in (minutes[0], minutes[-1]))
        keys = {"ModalitiesInStudy": "", **self._archive.match, "StudyInstanceUID": "", "StudyDate": f"{day:%Y%m%d}"}
        answers = self._find(
            "STUDY", **keys, **({"StudyTime": f"{first}00-{last}59"} if len(minutes) < MINUTES_A_DAY else {})
        )
        found = [text_of(each, "StudyInstanceUID") for each in answers if self._is_wanted(each, "ModalitiesInStudy")]
        if self._archive.answer_limit and len(answers) >= self._archive.answer_limit:
            if len(minutes) == 1:
                raise self._fault(f"lists more studies for one minute of {day} than answer_limit. Narrow `match`")
            half = len(minutes) // 2
            found += self.studies_on(day, minutes[:half]) + self.studies_on(day, minutes[half:])
        return list(dict.fromkeys(filter(None, found)))

    def objects_in(self, study_uid: str) -> Iterator[Place]:
        """Those of a class that is read, or that the archive does not state."""
        for series in self._find("SERIES", StudyInstanceUID=study_uid, SeriesInstanceUID="", Modality=""):
            if (series_uid := text_of(series, "SeriesInstanceUID")) and self._is_wanted(series, "Modality"):
                above = {"StudyInstanceUID": study_uid, "SeriesInstanceUID": series_uid}
                for each in self._find("IMAGE", **above, SOPInstanceUID="", SOPClassUID=""):
                    if (uid := text_of(each, "SOPInstanceUID")) and text_of(each, "SOPClassUID") in (
                        "",
                        *self._classes,
                    ):
                        yield Place(study_uid, series_uid, uid)

    def retrieve(self, place: Place) -> int:
        """The archive's last status. Whether the object has come is for the store to say."""
        uids = {"StudyInstanceUID": place.study_uid, "SeriesInstanceUID": place.series_uid}
        query = _query("IMAGE", **uids, SOPInstanceUID=place.instance_uid)
        if self._archive.retrieve == "get":
            status, _ = self._ask(lambda link: link.send_c_get(query, GET))
        else:
            status, _ = self._ask(lambda link: link.send_c_move(query, self._own_title, MOVE))
        if status == UNKNOWN_DESTINATION:
            raise self._fault(f'does not know where {self._own_title} is. Enter it there, or set retrieve = "get"')
        return status

    def connect(self) -> Association:
        if self._association is None or not self._association.is_established:
            self._association = self._associate()
        return self._association

    def close(self, *, at_once: bool = False) -> None:
        if self._association and self._association.is_established:
            self._association.abort() if at_once else self._association.release()

    def _is_wanted(self, answer: Dataset, keyword: str) -> bool:
        stated, wanted = (
            set(text_of(answer, keyword).upper().split("\\")),
            set(map(str.upper, self._archive.modalities)),
        )
        if not wanted or stated & {"", *wanted}:
            return True
        self.other_modalities |= stated
        return False

    def _find(self, level: str, **keys: str) -> list[Dataset]:
        status, answers = self._ask(lambda link: link.send_c_find(_query(level, **keys), FIND))
        is_cut_at_its_limit = (
            level == "STUDY" and self._archive.answer_limit and len(answers) >= self._archive.answer_limit
        )
        if status and not is_cut_at_its_limit:
            raise self._fault(f"answered a query at the level {level} with the status {status:04X}")
        if any(answer is None for answer in answers):
            raise self._fault(f"gave an answer at the level {level} that cannot be decoded")
        return answers

    def _ask(self, send: Callable[[Association], Iterator[tuple[Dataset, Any]]]) -> tuple[int, list[Dataset]]:
        answers: list[Dataset] = []
        try:
            responses = list(send(self.connect()))
        except RuntimeError:  # it was ended just now
            responses = []
        for status, answer in responses:
            if "Status" in status and status.Status not in PENDING:
                return int(status.Status), answers
            answers.append(answer)
        raise self._fault("stopped answering")

    def _associate(self) -> Association:
        archive, ae = self._archive, AE(self._own_title)
        ae.connection_timeout = min(CONNECT_TIMEOUT_S, archive.timeout_s)
        ae.acse_timeout = ae.dimse_timeout = archive.timeout_s
        ae.network_timeout = None
        needed = {FIND: "C-FIND"} | ({GET: "C-GET"} if archive.retrieve == "get" else {MOVE: "C-MOVE"})
        for model in needed:
            ae.add_requested_context(model)
        delivered = self._classes if archive.retrieve == "get" else ()
        for sop_class in delivered:
            # A context each, so that the archive need convert nothing. An association has room for 128.
            for syntax in TRANSFER_SYNTAXES if sop_class in PICTURE_CLASSES else NATIVE_SYNTAXES:
                ae.add_requested_context(sop_class, syntax)
        watch = RejectionWatch()
        try:
            association = ae.associate(
                archive.host,
                archive.port,
                ae_title=archive.ae_title,
                max_pdu=MAX_PDU_BYTES,
                ext_neg=[build_role(sop_class, scp_role=True) for sop_class in delivered],
                tls_args=(archive.tls.context(), archive.host) if archive.tls else None,
                evt_handlers=[
                    (evt.EVT_C_STORE, self._on_store),
                    (evt.EVT_CONN_OPEN, _send_at_once),
                    (evt.EVT_PDU_RECV, watch.note),
                ],
            )
        except OSError as error:
            raise self._fault(f"cannot be reached: {error.strerror}. Check its host") from error
        accepted = {context.abstract_syntax for context in association.accepted_contexts}
        if watch.is_rejected:
            raise self._fault(f"rejects us. Check its ae_title, and that it knows {self._own_title}")
        if not association.is_established and not association.rejected_contexts:
            raise self._fault(f"does not answer at {archive.host}, port {archive.port}. Check these, and its TLS")
        if lacking := [name for model, name in needed.items() if model not in accepted]:
            association.release()
            raise self._fault(f"does not offer {self._own_title} a Study Root {lacking[0]}")
        _keep_answers_from_the_reactor(association)
        return association

    def _on_store(self, event: evt.Event) -> int:
        assert self._receive is not None
        request = cast(C_STORE, event.request)
        return self._receive(
            event.encoded_dataset(), str(request.AffectedSOPClassUID), str(request.AffectedSOPInstanceUID)
        )

    def _fault(self, what: str) -> ArchiveError:
        return ArchiveError(f"The archive '{self._archive.name}' {what}.")


def probe(archive: Archive, own_title: str) -> None:
    """Raises `ArchiveError` unless it answers a query."""
    with closing(ArchiveClient(archive, own_title)) as client:
        client.studies_on(date.today())


def _keep_answers_from_the_reactor(association: Association) -> None:
    """When one request follows another at once, pynetdicom's polling thread may take an answer and drop it.

    That thread alone asks without blocking. A C-GET's objects are taken by the thread that waits for its answers.
    """
    take = association.dimse.get_msg
    association.dimse.get_msg = lambda block=False: take(True) if block else (None, None)  # type: ignore[method-assign]


def _send_at_once(event: evt.Event) -> None:
    """Or each query would wait 40 ms between its command and its keys."""
    if event.assoc.dul.socket and (link := event.assoc.dul.socket.socket):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _query(level: str, **keys: str) -> Dataset:
    query = Dataset()
    query.QueryRetrieveLevel = level
    if not all(map(str.isascii, keys.values())):
        query.SpecificCharacterSet = "ISO_IR 192"
    query.update(keys)  # type: ignore[arg-type]
    return query
