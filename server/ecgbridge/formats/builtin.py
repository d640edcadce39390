"""Our formats, offered through the entry points as a vendor's are. A writer is imported when it is first asked for."""

from collections.abc import Iterable

from ecgbridge.sdk import FileKind, Format, Page, RenderFormat, Report, Status, hookimpl

DICOM, HL7, FHIR = "application/dicom", "x-application/hl7-v2+er7", "application/fhir+json"
WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
ANY_ECG: tuple[Status, ...] = ("released", "held")
ANY_VERDICT: tuple[Status, ...] = (*ANY_ECG, "rejected")
CONTROL_ID_LENGTH = 20  # MSH-10's limit
KEPT_PDFS = 4  # destinations work off the same results at nearly the same time
_kept_pdfs: dict[tuple[object, ...], bytes] = {}


class Csv:
    """The signal, a column a lead."""

    FORMAT = Format("Signal as CSV", (FileKind(".csv", "text/csv"),), statuses=ANY_ECG)

    @staticmethod
    @hookimpl
    def render(report: Report) -> list[bytes]:
        from ecgbridge.formats import csv

        return [csv.render(report.result)]


class Json:
    """All of the result but the samples."""

    FORMAT = Format("Result as JSON", (FileKind(".json", "application/json"),), statuses=ANY_VERDICT)

    @staticmethod
    @hookimpl
    def render(report: Report) -> list[bytes]:
        from ecgbridge.formats import json

        return [json.render(report.result)]


class Xlsx:
    """A workbook with the measurements, the signal and its charts."""

    FORMAT = Format("Excel workbook", (FileKind(".xlsx", WORKBOOK),), statuses=ANY_ECG)

    @staticmethod
    @hookimpl
    def render(report: Report) -> list[bytes]:
        from ecgbridge.formats import xlsx

        return [xlsx.render(report)]


class Wfdb:
    """The signal as a PhysioNet record."""

    FORMAT = Format(
        "WFDB record",
        (FileKind(".dat", "application/octet-stream"), FileKind(".hea", "text/plain")),
        statuses=ANY_ECG,
        needs_signal=True,
    )

    @staticmethod
    @hookimpl
    def render(report: Report, names: tuple[str, ...]) -> list[bytes]:
        from ecgbridge.formats import wfdb

        return list(wfdb.render(report, names[0].removesuffix(".dat")))


class Aecg:
    """The signal, the typical beats and the reading, as trials exchange them."""

    FORMAT = Format("HL7 annotated ECG", (FileKind(".aecg.xml", "application/xml"),), needs_signal=True)

    @staticmethod
    @hookimpl
    def render(report: Report) -> list[bytes]:
        from ecgbridge.formats import aecg

        return [aecg.render(report)]


class Edf:
    """The signal and the typical beats."""

    FORMAT = Format("EDF+", (FileKind(".edf", "application/octet-stream"),), needs_signal=True)

    @staticmethod
    @hookimpl
    def render(report: Report) -> list[bytes]:
        from ecgbridge.formats import edf

        return [edf.render(report)]


class Muse:
    """The signal, the typical beats and the reading, for tools that read GE MUSE's files."""

    FORMAT = Format("MUSE XML", (FileKind(".muse.xml", "application/xml"),), needs_signal=True)

    @staticmethod
    @hookimpl
    def render(report: Report) -> list[bytes]:
        from ecgbridge.formats import muse

        return [muse.render(report)]


class Pdf:
    """The report, as a cardiograph prints it."""

    FORMAT = Format("PDF report", (FileKind(".pdf", "application/pdf"),), statuses=ANY_ECG, shows_pages=True)

    @staticmethod
    @hookimpl
    def render(report: Report, pages: Iterable[Page]) -> list[bytes]:
        return [pdf_of(report, pages)]


class Dicom:
    """A waveform, a structured report and an encapsulated PDF."""

    FORMAT = Format(
        "DICOM waveform, SR and PDF",
        (FileKind(".waveform.dcm", DICOM), FileKind(".sr.dcm", DICOM), FileKind(".pdf.dcm", DICOM)),
        shows_pages=True,
    )

    @staticmethod
    @hookimpl
    def render(report: Report, pages: Iterable[Page]) -> list[bytes]:
        from ecgbridge.formats.dicom import encapsulated_pdf, sr, waveform

        return [waveform.render(report), sr.render(report), encapsulated_pdf.render(report, pdf=pdf_of(report, pages))]


class Hl7:
    """An ORU^R01 with the PDF in it."""

    FORMAT = Format("HL7 ORU^R01", (FileKind(".hl7", HL7),), shows_pages=True)

    @staticmethod
    @hookimpl
    def render(report: Report, pages: Iterable[Page]) -> list[bytes]:
        from ecgbridge.formats import oru

        return [oru.render(report, control_id=report.uid[-CONTROL_ID_LENGTH:], pdf=pdf_of(report, pages))]


class Fhir:
    """An R4 transaction with the PDF in it."""

    FORMAT = Format("FHIR transaction", (FileKind(".fhir.json", FHIR),), shows_pages=True)

    @staticmethod
    @hookimpl
    def render(report: Report, pages: Iterable[Page]) -> list[bytes]:
        from ecgbridge.formats import fhir

        return [fhir.render(report, pdf=pdf_of(report, pages))]


class Overlay:
    """The recovered traces, drawn on the original."""

    FORMAT = Format(
        "Reading drawn on the original",
        (FileKind(".overlay.png", "image/png"),),
        statuses=ANY_VERDICT,
        needs_pages=True,
    )

    @staticmethod
    @hookimpl
    def render(report: Report, pages: Iterable[Page]) -> list[bytes]:
        from ecgbridge.formats import overlay

        return [overlay.render(report.result, pages)]


def pdf_of(report: Report, pages: Iterable[Page]) -> bytes:
    """Drawn once for all the formats and destinations that hold it, whatever each has had before."""
    from ecgbridge.formats import pdf

    parts = report.result, report.identity, report.created_at, report.uid, report.standing, report.confirmed_by
    if (key := (*parts, bool(pages))) not in _kept_pdfs:
        if len(_kept_pdfs) == KEPT_PDFS:
            del _kept_pdfs[next(iter(_kept_pdfs))]
        _kept_pdfs[key] = pdf.render(Report(*parts), pages)
    return _kept_pdfs[key]


def delivered_pdf(report: Report, render_format: RenderFormat, *, scan: bool = True) -> bytes:
    files = render_format(report, "pdf") if scan and not report.is_withdrawal else []
    return files[0].content if files else pdf_of(report, ())
