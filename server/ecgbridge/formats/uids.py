"""The UIDs of a report's objects. They follow from the report's own, so a retry sends the same objects."""

import uuid
from typing import Literal

from ecgbridge.sdk import Report
from ecgbridge.software import SOFTWARE_UID

ObjectKind = Literal["waveform", "sr", "pdf", "rejection"]


def new_uid() -> str:
    return f"2.25.{uuid.uuid4().int}"


def study_uid(report: Report) -> str:
    return report.identity.study.uid or f"2.25.{lasting_id(report, 'study').int}"


def series_uid(report: Report, kind: ObjectKind) -> str:
    return _derived(report, f"{kind} series")


def instance_uid(report: Report, kind: ObjectKind) -> str:
    return _derived(report, f"{kind} instance")


def lasting_id(report: Report, role: str) -> uuid.UUID:
    """The same for all the versions of a recording under one patient."""
    return uuid.uuid5(uuid.NAMESPACE_OID, f"{report.lineage_uid} {role}")


def release_id(version: str) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_OID, f"{SOFTWARE_UID} {version}")


def _derived(report: Report, role: str) -> str:
    """Under the root 2.25, which takes any UUID (PS3.5, B.2)."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, f'{report.uid} {role}').int}"


def document_number_of(uid: str) -> str:
    """A version's number in TXA-12, where a whole UID has no room."""
    return uid[-20:]
