"""A DICOM object by STOW-RS. It counts as delivered only if the response does not list it as failed."""

import secrets
from typing import Any

from ecgbridge.config.destinations import StowDestination
from ecgbridge.outbound import http
from ecgbridge.outbound.dicom import dicom_file, objects
from ecgbridge.outbound.storage_status import PROCESSING_FAILURE, judge
from ecgbridge.sdk import (
    File,
    Item,
    Outcome,
    Parcel,
    RefusedError,
    RenderFormat,
    Report,
    Sender,
    UnansweredError,
    hookimpl,
)

ACCEPT = {"Accept": "application/dicom+json"}
STORED, FAILED, OTHER_FAILURES, FAILURE_REASON = "00081199", "00081198", "0008119A", "00081197"
CONFLICT = 409  # none was stored, because of what it is
NO_SEARCH = (400, 405, 406, 501)  # what a service that only stores may answer a search with

Options = StowDestination
advice, cautions = http.advice, http.cautions


@hookimpl
def items(report: Report, options: Options) -> list[Item]:
    return objects(report, options)


@hookimpl
def compose(report: Report, item: Item, options: Options, render_format: RenderFormat) -> File:
    return dicom_file(report, item, options, render_format)


@hookimpl
def sender(options: Options) -> Sender:
    return StowSender(options)


class StowSender:
    def __init__(self, destination: StowDestination) -> None:
        self._peer = http.HttpPeer(destination)

    def send(self, parcel: Parcel) -> Outcome:
        boundary = secrets.token_hex(16)
        head = f"--{boundary}\r\nContent-Type: application/dicom\r\n\r\n"
        body = head.encode() + parcel.content + f"\r\n--{boundary}--\r\n".encode()
        media_type = f'multipart/related; type="application/dicom"; boundary={boundary}'
        reply = self._peer.request("POST", "/studies", ACCEPT | {"Content-Type": media_type}, body)
        answer = reply.json()
        if failures := _values(answer, FAILED) + _values(answer, OTHER_FAILURES):
            reasons = [value for value in _values(failures[0], FAILURE_REASON) if isinstance(value, int) and value]
            reason = reasons[0] if reasons else PROCESSING_FAILURE
            return judge(reason, f"It answered HTTP {reply.status}, with the failure {reason:04X}.", "", reply.text)
        if reply.status == CONFLICT:
            raise RefusedError(reply.words, reply.text, reply.text)
        if not reply.is_success:
            raise reply.failure()
        # A login page says 200 too. An archive that ignores our Accept header names the object in its XML.
        is_bare_success = reply.status == 200 and not reply.text.strip()
        if not (_values(answer, STORED) or is_bare_success or (reply.status == 200 and parcel.reference in reply.text)):
            raise UnansweredError(f"{reply.words} It did not say that it stored the object.", reply.text, reply.text)
        return Outcome(reply.words, "", reply.text)

    def test(self) -> Outcome:
        """Searches for a study that cannot exist, so that no patient's data comes back."""
        reply = self._peer.request("GET", "/studies?StudyInstanceUID=2.25.0&limit=1", ACCEPT)
        if not reply.is_success and reply.status not in NO_SEARCH:
            raise reply.failure()
        return Outcome(f"It answered a search with HTTP {reply.status}. Nothing was stored.")

    def close(self) -> None:
        self._peer.close()


def _values(dataset: object, tag: str) -> list[Any]:
    match dataset.get(tag) if isinstance(dataset, dict) else None:
        case {"Value": list(values)}:
            return values
    return []
