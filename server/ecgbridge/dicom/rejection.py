"""Whether a peer has rejected an association that pynetdicom asked for."""

from pynetdicom import evt
from pynetdicom.pdu import A_ASSOCIATE_RJ


class RejectionWatch:
    """For `EVT_PDU_RECV`. pynetdicom takes a rejection that comes before it looks for a failure to connect."""

    is_rejected = False

    def note(self, event: evt.Event) -> None:
        self.is_rejected |= isinstance(event.pdu, A_ASSOCIATE_RJ)
