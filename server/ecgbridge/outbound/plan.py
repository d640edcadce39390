"""Which items a result gives to which destination, under which UID or control ID."""

import re
from collections.abc import Collection, Sequence

import structlog

from ecgbridge.config.destinations import load_kind, takes_results
from ecgbridge.plugins.registry import blaming
from ecgbridge.sdk import DestinationOptions, EcgBridgeError, Item, Report, Result
from ecgbridge.sdk.destinations import COMMITMENT, RESULT, WITHDRAWAL
from ecgbridge.store.outbox import Planned
from ecgbridge.store.results import Version

log = structlog.get_logger()

UNPLANNED = "unplanned"
"""In place of the items that could not be named. Its delivery fails, for all to see, and the others go on."""


def report_of(version: Version, result: Result) -> Report:
    return Report(
        result,
        version.identity,
        version.created_at.astimezone(),
        version.uid,
        version.standing,
        version.confirmed_by,
        recording_id=version.recording_id,
        version=version.number,
    )


def takes(to: DestinationOptions, version: Version) -> bool:
    """A withdrawal goes wherever something has arrived, whatever the destination has been told to take since."""
    return version.standing == "withdrawn" or (
        takes_results(to) and (bool(version.confirmed_by) or not to.only_confirmed)
    )


def plan_deliveries(version: Version, result: Result, destinations: Sequence[DestinationOptions]) -> list[Planned]:
    """In the order in which they must arrive."""
    if result.status != "released" and version.standing != "withdrawn":
        return []
    planned = []
    for to in (each for each in destinations if takes(each, version)):
        try:
            items = _items(report_of(version, result.without_research(but=to.research)), to)
        except EcgBridgeError as error:
            log.error("deliveries_unplanned", destination=to.name, recording=version.recording_id, cause=str(error))
            items = [Item(UNPLANNED, version.uid)]
        planned += [Planned(to.name, item.name, item.reference) for item in items]
    return planned


def plan_for_unconfigured(version: Version, names: Collection[str]) -> list[Planned]:
    """For destinations that are owed a version and are no longer configured. The row makes that visible."""
    for name in names:
        cause = "No destination has that name."
        log.error("deliveries_unplanned", destination=name, recording=version.recording_id, cause=cause)
    return [Planned(name, UNPLANNED, version.uid) for name in sorted(names)]


def _items(report: Report, to: DestinationOptions) -> Sequence[Item]:
    kind = load_kind(to.kind)
    if "items" not in kind.hooks:
        return [Item(WITHDRAWAL if report.is_withdrawal else RESULT, report.uid)]
    with blaming(kind.entry):
        items: Sequence[Item] = kind.hooks["items"](report=report, options=to)
        if not (isinstance(items, Sequence) and all(map(_is_storable, items))):
            raise kind.entry.at_fault("returned no list of Item with names and references that can be stored")
    names = [item.name for item in items]
    if len(set(names)) < len(names) or UNPLANNED in names or (COMMITMENT in names and not kind.entry.is_ours):
        raise kind.entry.at_fault(f"named an item twice, or {UNPLANNED}, or {COMMITMENT}")
    return items


def _is_storable(item: object) -> bool:
    if not isinstance(item, Item):
        return False
    return bool(re.fullmatch(r"[-\w]{1,16}", item.name, re.ASCII) and re.fullmatch(r"[ -~]{1,64}", item.reference))
