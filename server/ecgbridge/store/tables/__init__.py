"""The tables. A change here needs a migration beside it; a test holds the two together."""

from ecgbridge.store.tables import access, shadow, upkeep
from ecgbridge.store.tables.columns import metadata
from ecgbridge.store.tables.incoming import DocumentStatus, documents
from ecgbridge.store.tables.outgoing import DeliveryStatus, deliveries
from ecgbridge.store.tables.readings import findings, headers, measurements, reasons, recordings, results

__all__ = [
    "DeliveryStatus",
    "DocumentStatus",
    "access",
    "deliveries",
    "documents",
    "findings",
    "headers",
    "measurements",
    "metadata",
    "reasons",
    "recordings",
    "results",
    "shadow",
    "upkeep",
]
