"""Which rule a document falls under, and what the site's configuration adds to what its sender said."""

from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo
from fnmatch import fnmatchcase

from ecgbridge.config.doors import Rule, Site
from ecgbridge.network import is_within
from ecgbridge.sdk import Identity, Patient
from ecgbridge.store.documents import Origin

Fields = Callable[[str], Sequence[str] | None]
"""A document's values for a DICOM keyword or an HL7 place. None if it is not of that standard."""


def no_fields(_name: str) -> None:
    return None


def first_rule(rules: Sequence[Rule], origin: Origin, fields: Fields) -> Rule | None:
    return next((rule for rule in rules if _applies(rule, origin, fields)), None)


def site_under(rule: Rule | None, site: Site) -> Site:
    """The defaults for what a sender under this rule leaves out."""
    if rule is None:
        return site
    return Site(issuer=site.issuer if rule.issuer is None else rule.issuer, time_zone=rule.time_zone or site.time_zone)


def completed(identity: Identity, site: Site) -> Identity:
    """With the issuer and the time zone that its sender left out."""
    return identity.model_copy(
        update={
            "patient": issued_by(identity.patient, site.issuer),
            "recorded_at": in_zone(identity.recorded_at, site.time_zone),
            "scanned_at": in_zone(identity.scanned_at, site.time_zone),
        }
    )


def issued_by(patient: Patient, issuer: str) -> Patient:
    return patient.model_copy(update={"issuer": issuer}) if patient.id and issuer and not patient.issuer else patient


def in_zone(moment: datetime | None, zone: tzinfo | None) -> datetime | None:
    return moment.replace(tzinfo=zone) if moment and moment.tzinfo is None else moment


def _applies(rule: Rule, origin: Origin, fields: Fields) -> bool:
    return (
        (not rule.door or origin.door in rule.door)
        and (not rule.sender or _fits([origin.sender], rule.sender))
        and (not rule.address or is_within(origin.address, rule.address))
        and all(_fits(fields(name), patterns) for name, patterns in (rule.dicom | rule.hl7).items())
    )


def _fits(values: Sequence[str] | None, patterns: Sequence[str]) -> bool:
    """`*` and `?` are the only wildcards, as in a DICOM query. A field that is absent is empty."""
    return values is not None and any(
        fnmatchcase(value.strip().casefold(), pattern.strip().casefold().replace("[", "[[]"))
        for value in values or [""]
        for pattern in patterns
    )
