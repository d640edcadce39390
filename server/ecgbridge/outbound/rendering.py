"""The tasks of a rendering worker. The server only names them; they run, and import their libraries, in the worker."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from importlib import import_module

from ecgbridge.config.destinations import load_kind
from ecgbridge.outbound import adjusting
from ecgbridge.outbound.context import DeliveryContext
from ecgbridge.outbound.plan import UNPLANNED, report_of
from ecgbridge.plugins import outputs
from ecgbridge.plugins.registry import blaming
from ecgbridge.sdk import (
    ConfigurationError,
    DestinationOptions,
    File,
    Item,
    Limits,
    Report,
    Result,
    Sent,
    UnreadableInputError,
)
from ecgbridge.sdk.destinations import COMMITMENT, pack
from ecgbridge.store import result_file
from ecgbridge.store.blobs import Blobs, LostBlobError
from ecgbridge.store.results import Version

KEPT_RESULTS = 4  # destinations work off the same results at nearly the same time


def load(destinations: Sequence[DestinationOptions] = ()) -> None:
    for name in ("dicom.encapsulated_pdf", "dicom.rejection_note", "dicom.sr", "fhir", "oru"):
        import_module(f"ecgbridge.formats.{name}")
    for step in (step for destination in destinations for step in destination.adjust):
        adjusting.hook_of(step)


def render(
    blobs_url: str,
    limits: Limits,
    to: DestinationOptions,
    context: DeliveryContext,
    sharing: frozenset[int] = frozenset(),
) -> bytes:
    """The content of a delivery's parcel. `sharing` has the IDs of the versions for which `shares_order` holds."""
    delivery, kind = context.delivery, load_kind(to.kind)
    if delivery.item == UNPLANNED:
        raise ConfigurationError(
            f"{kind.entry} failed to name its items, or the destination was not configured at the time: "
            "see deliveries_unplanned in the log. Fix it, and reprocess. A withdrawal must be made at the peer."
        )

    def render_format(report: Report, name: str, stem: str = "ecg") -> list[File]:
        from ecgbridge.decoders import decode

        chosen, pages = outputs.format_named(name), None
        if chosen.takes_pages(report.result):
            try:
                pages = decode(Blobs(blobs_url).get(report.result.provenance.source_sha256), limits).pages()
            except (LostBlobError, UnreadableInputError):
                if chosen.needs_pages:  # a report goes out even without its scan
                    raise
        return outputs.render(report, name, stem, pages)

    def adjusted(file: File) -> File:
        if not (isinstance(file, File) and isinstance(file.content, bytes)):
            raise kind.entry.at_fault("composed something else than a File of bytes, or a list of them")
        return file if delivery.item == COMMITMENT else adjusting.adjusted(file, to, delivery.item, report.standing)

    report, item = _report(blobs_url, to, context, sharing), Item(delivery.item, delivery.reference)
    with blaming(kind.entry):
        composed = kind.hooks["compose"](report=report, item=item, options=to, render_format=render_format)
    return pack(map(adjusted, composed)) if isinstance(composed, Sequence) else adjusted(composed).content


def _report(blobs_url: str, to: DestinationOptions, context: DeliveryContext, sharing: frozenset[int]) -> Report:
    def of(version: Version) -> Report:
        report, delivery = report_of(version, _result(blobs_url, version.sha256, to.research)), context.delivery
        return replace(
            report, lineage=delivery.lineage, document_id=delivery.document_id, shares_order=version.id in sharing
        )

    earlier = tuple(Sent(of(version), items) for version, items in context.earlier)
    return replace(of(context.version), earlier=earlier, delivered=context.stored)


@lru_cache(maxsize=KEPT_RESULTS)
def _result(blobs_url: str, sha256: str, research: tuple[str, ...]) -> Result:
    return result_file.unpack(Blobs(blobs_url).get(sha256)).without_research(but=research)
