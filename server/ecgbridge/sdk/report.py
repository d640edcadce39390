"""A result with all that an outgoing object needs besides. The same report always gives the same bytes."""

from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Literal

from ecgbridge.sdk.identity import Identity
from ecgbridge.sdk.result import Result

Standing = Literal["preliminary", "final", "corrected", "withdrawn"]
WAVEFORM_CLASSES = "1.2.840.10008.5.1.4.1.1.9."


@dataclass(frozen=True, eq=False)
class Report:
    result: Result
    identity: Identity
    created_at: datetime
    """When this version of the result was made, with its zone."""
    uid: str
    """A DICOM UID for this version. Each object's series and instance UIDs are derived from it."""
    standing: Standing = "preliminary"
    """`corrected` changes what was confirmed before. `withdrawn` takes back what went out under this identity."""
    confirmed_by: str = ""
    """The physician who confirmed this version, by name. Empty for a reading that nobody has confirmed."""
    _: KW_ONLY
    lineage: str = ""
    """The UID of the first version that went out for this patient. Empty if that is this one."""
    earlier: "tuple[Sent, ...]" = ()
    """What the destination has, or may have, of the earlier versions. Oldest first."""
    delivered: tuple[str, ...] = ()
    """The items of this version that the destination has."""
    recording_id: int | None = None
    version: int | None = None
    """From 1. Like the IDs, it is None outside the server."""
    document_id: int | None = None
    """Known to a destination's `compose`."""
    shares_order: bool = False
    """The destination has another ECG under this filler or accession number, which this one must not replace."""

    @property
    def lineage_uid(self) -> str:
        """What the names are derived from under which a version replaces the one before."""
        return self.lineage or self.uid

    @property
    def is_withdrawal(self) -> bool:
        return self.standing == "withdrawn"

    @property
    def is_confirmed(self) -> bool:
        return bool(self.confirmed_by) and not self.is_withdrawal

    @property
    def has_own_waveform(self) -> bool:
        """False for a signal that came as a DICOM waveform: the archive has that already."""
        source = self.identity.source
        return self.result.waveform.sample_count > 0 and not (
            source and source.sop_class_uid.startswith(WAVEFORM_CLASSES)
        )


@dataclass(frozen=True, eq=False)
class Sent:
    """An earlier version, and the items of it that went to the destination."""

    report: Report
    """With the identity under which it went."""
    items: tuple[str, ...]
