"""The report as a DICOM Encapsulated PDF."""

from pydicom.uid import EncapsulatedPDFStorage

from ecgbridge.formats import codes, notices
from ecgbridge.formats.dicom import composite
from ecgbridge.formats.pdf import render as render_pdf
from ecgbridge.sdk import Report


def render(report: Report, *, pdf: bytes | None = None) -> bytes:
    """`pdf` is this report's PDF, if the caller has drawn it already."""
    pdf = pdf or render_pdf(report)
    recorded_at = report.identity.recorded_at
    dataset = composite.begin(report, "pdf", EncapsulatedPDFStorage)
    content = composite.item(
        ConversionType="SYN",
        BurnedInAnnotation="YES",
        AcquisitionDateTime=composite.date_time(recorded_at) if recorded_at else "",
        DocumentTitle=f"ECG report ({notices.adjective(report)})",
        ConceptNameCodeSequence=composite.coded(codes.EKG_STUDY),
        VerificationFlag="VERIFIED" if report.is_confirmed else "UNVERIFIED",
        SourceInstanceSequence=composite.source_reference(report),
        MIMETypeOfEncapsulatedDocument="application/pdf",
        EncapsulatedDocument=pdf,
        EncapsulatedDocumentLength=len(pdf),
    )
    dataset.update(content)
    return composite.as_file(dataset)
