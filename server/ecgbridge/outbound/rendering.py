"""The tasks of a rendering worker. The server only names them; they run, and import their libraries, in the worker."""

from functools import lru_cache
from importlib import import_module

from ecgbridge.formats.report import Report
from ecgbridge.outbound.plan import report_of
from ecgbridge.store import result_file
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.results import Version

KEPT_REPORTS = 4  # destinations work off the same results at nearly the same time


def load() -> None:
    for name in ("dicom_pdf", "dicom_waveform", "oru", "pdf", "sr"):
        import_module(f"ecgbridge.formats.{name}")


def render(blobs_url: str, version: Version, item: str, reference: str) -> bytes:
    from ecgbridge.formats import dicom_pdf, dicom_waveform, oru, sr

    report = _report(blobs_url, version)
    match item:
        case "waveform":
            return dicom_waveform.render(report)
        case "sr":
            return sr.render(report)
        case "pdf":
            return dicom_pdf.render(report, pdf=_pdf(report))
        case "oru":
            return oru.render(report, control_id=reference, pdf=_pdf(report))
    raise ValueError(f"no such item: {item}")


@lru_cache(maxsize=KEPT_REPORTS)
def _report(blobs_url: str, version: Version) -> Report:
    return report_of(version, result_file.unpack(Blobs(blobs_url).get(version.sha256)))


@lru_cache(maxsize=KEPT_REPORTS)
def _pdf(report: Report) -> bytes:
    from ecgbridge.formats import pdf

    return pdf.render(report)
