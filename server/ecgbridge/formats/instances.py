"""How one DICOM object points at others."""

from collections.abc import Iterable
from dataclasses import dataclass

from pydicom.uid import ComprehensiveSRStorage

from ecgbridge.config.format_options import DicomObject, DicomOptions
from ecgbridge.formats import dicom_object, uids, waveform_groups
from ecgbridge.formats.dicom_encoding import Item
from ecgbridge.formats.dicom_object import item
from ecgbridge.sdk import Report


@dataclass(frozen=True)
class Instance:
    study_uid: str
    series_uid: str
    sop_class_uid: str
    sop_instance_uid: str

    def reference(self) -> Item:
        return dicom_object.reference(self.sop_class_uid, self.sop_instance_uid)


def own(report: Report, kind: DicomObject, options: DicomOptions) -> Instance:
    sop_class_uid = ComprehensiveSRStorage if kind == "sr" else dicom_object.ENCAPSULATED_PDF
    if kind == "waveform":
        sop_class_uid, _ = waveform_groups.arrange(report.result.waveform, options)
    return Instance(
        uids.study_uid(report), uids.series_uid(report, kind), sop_class_uid, uids.instance_uid(report, kind)
    )


def source(report: Report) -> Instance | None:
    if (came := report.identity.source) is None:
        return None
    return Instance(uids.study_uid(report), came.series_uid, came.sop_class_uid, came.sop_instance_uid)


def by_study(instances: Iterable[Instance]) -> list[Item] | None:
    """As the hierarchical reference macro lists them. None if there are none."""
    studies: dict[str, dict[str, list[Item]]] = {}
    for instance in dict.fromkeys(instances):
        studies.setdefault(instance.study_uid, {}).setdefault(instance.series_uid, []).append(instance.reference())
    return [
        item(
            StudyInstanceUID=study_uid,
            ReferencedSeriesSequence=[
                item(SeriesInstanceUID=uid, ReferencedSOPSequence=references) for uid, references in series.items()
            ],
        )
        for study_uid, series in studies.items()
    ] or None
