"""A result with all that an outgoing object needs besides. The same report always gives the same bytes."""

from dataclasses import dataclass
from datetime import datetime

from ecgbridge.identity import Identity
from ecgbridge.result import Result


@dataclass(frozen=True, eq=False)
class Report:
    result: Result
    identity: Identity
    created_at: datetime
    """When this version of the result was made, with its zone."""
    uid: str
    """A DICOM UID for this version. Each object's series and instance UIDs are derived from it."""
