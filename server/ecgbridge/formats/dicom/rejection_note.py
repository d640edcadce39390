"""The note that tells an archive to stop showing what was sent in error: a Key Object Selection, after IOCM."""

from pydicom.uid import KeyObjectSelectionDocumentStorage

from ecgbridge.config.format_options import DEFAULT_DICOM, DICOM_OBJECTS, DicomOptions
from ecgbridge.formats import notices
from ecgbridge.formats.dicom import composite
from ecgbridge.formats.dicom.composite import coded, item
from ecgbridge.sdk import Code, Report

TITLE = Code("113037", "DCM", "Rejected for Patient Safety Reasons")


def render(report: Report, options: DicomOptions = DEFAULT_DICOM) -> bytes:
    """It lists our earlier objects. The scan is not ours, and is not listed."""
    rejected = [
        (kind, composite.own_instance(sent.report, kind, options))
        for sent in report.earlier
        for kind in DICOM_OBJECTS
        if kind in sent.items
    ]
    description = item(
        RelationshipType="CONTAINS",
        ValueType="TEXT",
        ConceptNameCodeSequence=coded(Code("113012", "DCM", "Key Object Description")),
        TextValue=notices.WITHDRAWN,
    )
    references = [
        item(
            RelationshipType="CONTAINS",
            ValueType="WAVEFORM" if kind == "waveform" else "COMPOSITE",
            ReferencedSOPSequence=[instance.reference()],
        )
        for kind, instance in rejected
    ]
    dataset = composite.begin(report, "rejection", KeyObjectSelectionDocumentStorage)
    content = item(
        ReferencedPerformedProcedureStepSequence=[],
        CurrentRequestedProcedureEvidenceSequence=composite.by_study(instance for _, instance in rejected),
        ValueType="CONTAINER",
        ConceptNameCodeSequence=coded(TITLE),
        ContinuityOfContent="SEPARATE",
        ContentTemplateSequence=[item(MappingResource="DCMR", TemplateIdentifier="2010")],
        ContentSequence=[description, *references],
    )
    dataset.update(content)
    return composite.as_file(dataset)
