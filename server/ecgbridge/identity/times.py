"""When the ECG was taken: as a reviewer, the sender, the print or the study says, in that order."""

from datetime import date, datetime, timedelta, tzinfo

from ecgbridge.sdk import Header, Identity
from ecgbridge.sdk.identity import is_bare_date

ZONES_APART = timedelta(days=1)  # two clocks that name no zone may differ by so much, and no more
STAMPED_WITHIN = timedelta(minutes=2)  # nobody records an ECG, prints it and scans it so fast
RESET_CLOCKS = tuple(date(year, 1, 1) for year in (1970, 1980, 1990, 2000))  # the dates to which a cart's clock resets


def dated(identity: Identity, header: Header, received_at: datetime, zone: tzinfo | None) -> Identity:
    """A study of the day on which the scan came was opened for the scanning, and says nothing of the ECG.

    Nor does the time of the scanning itself, which many stations send as that of the acquisition, if the page is older.
    """
    said, printed = identity.recorded_at, printed_times(header, received_at.date() + ZONES_APART)
    is_older = bool(said and printed and printed[-1].date() < said.date()) and is_contradicted(identity, header)
    is_stamp = is_older and may_be_stamp(identity, received_at)
    if said and (is_stamp or (identity.time_source == "study" and _is_day_of_scan(said, identity, received_at, zone))):
        update = {"recorded_at": None, "time_source": "sender", "scanned_at": identity.scanned_at or said}
        identity = identity.model_copy(update=update)
    if printed and header.recorded_at and not is_settled(identity):
        return identity.model_copy(update={"recorded_at": printed[0].replace(tzinfo=zone), "time_source": "print"})
    return identity


def is_settled(identity: Identity) -> bool:
    """Whether the page's time does not take its place."""
    return identity.time_source == "reviewer" or (identity.time_source == "sender" and bool(identity.recorded_at))


def may_be_stamp(identity: Identity, received_at: datetime) -> bool:
    """Whether the sender's time of acquisition is the moment, or just the day, of the scan or of its arrival."""
    if (said := identity.recorded_at) is None or identity.time_source != "sender":
        return False
    moments = filter(None, (identity.scanned_at, received_at.astimezone(said.tzinfo)))
    return any(_apart(said.replace(tzinfo=None), each.replace(tzinfo=None)) <= STAMPED_WITHIN for each in moments)


def is_contradicted(identity: Identity, header: Header) -> bool:
    """However the printed date is read, it lies more than a day from the sender's."""
    said, printed = identity.recorded_at, printed_times(header, date.max)
    if said is None or identity.time_source != "sender" or not printed:
        return False
    return all(_apart(said.replace(tzinfo=None), each) > ZONES_APART for each in printed)


def printed_times(header: Header, latest: date) -> list[datetime]:
    """Each reading, earliest first, unless the cart's clock was plainly wrong."""
    times = sorted(map(datetime.fromisoformat, header.times))
    return [time for time in times if time.date() <= latest and time.date() not in RESET_CLOCKS]


def are_other_times(one: Header, other: Header) -> bool:
    """Of two pages. One may have been read to the day only."""
    pairs = [(first, second) for first in one.times for second in other.times]
    return bool(pairs) and not any(max(pair).startswith(min(pair)) for pair in pairs)


def _is_day_of_scan(studied: datetime, identity: Identity, received_at: datetime, zone: tzinfo | None) -> bool:
    return studied.date() == (identity.scanned_at or received_at.astimezone(studied.tzinfo or zone)).date()


def is_surely_before(one: datetime, other: datetime) -> bool:
    """A bare date may mean any hour of its day. Unless both have a zone, the wall clock counts."""
    if is_bare_date(one) or is_bare_date(other):
        return one.date() < other.date()
    return one < other if one.tzinfo and other.tzinfo else one.replace(tzinfo=None) < other.replace(tzinfo=None)


def _apart(one: datetime, other: datetime) -> timedelta:
    return abs(one.date() - other.date()) if is_bare_date(one) or is_bare_date(other) else abs(one - other)
