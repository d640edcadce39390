"""What our composite objects share: data sets and codes, patient, study and equipment, references, and the file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache

from pydicom import Dataset, config
from pydicom.charset import convert_encodings, default_encoding
from pydicom.datadict import dictionary_VR
from pydicom.dataelem import DataElement, RawDataElement
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_dataset, write_sequence_item
from pydicom.tag import BaseTag, Tag
from pydicom.uid import ComprehensiveSRStorage, EncapsulatedPDFStorage, ExplicitVRLittleEndian
from pydicom.valuerep import CUSTOMIZABLE_CHARSET_VR

from ecgbridge.config.format_options import DicomObject, DicomOptions
from ecgbridge.dicom.header import file_header
from ecgbridge.formats import notices, uids
from ecgbridge.formats.dicom import multiplex_groups
from ecgbridge.sdk import Code, OrderContext, PersonName, Report, Visit
from ecgbridge.software import MARKER

NAME = "ecgbridge"
SERIES = {  # modality, number and description; the numbers sort after a scanner's own series
    "waveform": ("ECG", 901, "ECG waveform"),
    "sr": ("SR", 902, "ECG measurements"),
    "pdf": ("ECG", 903, "ECG report"),
    "rejection": ("KO", 904, "ECG results"),
}
PRIORITIES = {"S": "STAT", "A": "HIGH", "R": "ROUTINE"}  # from HL7's
UTF_8 = "ISO_IR 192"
SHORT_STRING, LONG_STRING, SHORT_TEXT = 16, 64, 1024  # characters in SH, LO and ST
KEPT_CODES = 1024  # a report has some two hundred, each many times


@dataclass(frozen=True)
class Instance:
    study_uid: str
    series_uid: str
    sop_class_uid: str
    sop_instance_uid: str

    def reference(self) -> Dataset:
        return _reference(self.sop_class_uid, self.sop_instance_uid)


def item(**attributes: object) -> Dataset:
    """A data set from keywords. An attribute given as None is left out."""
    elements = (_element(keyword, value) for keyword, value in attributes.items() if value is not None)
    dataset = Dataset({element.tag: element for element in elements})
    dataset.set_original_encoding(False, True, default_encoding)  # so that pydicom writes `coded` values as they are
    return dataset


@lru_cache(maxsize=KEPT_CODES)
def coded(code: Code) -> bytes:
    """A code sequence of one item, encoded: codes are most of a report, and pydicom takes long over each."""
    value = one_line(code.value, SHORT_TEXT)
    is_long = len(value.encode()) > SHORT_STRING
    named = item(
        CodeValue=None if is_long else value,
        LongCodeValue=value if is_long else None,
        CodingSchemeDesignator=code.scheme,
        CodingSchemeVersion="1.3" if code.scheme == "SCPECG" else None,
        CodeMeaning=one_line(code.meaning, LONG_STRING),
    )
    file = _explicit_little_endian()
    write_sequence_item(file, named, convert_encodings(UTF_8))
    return file.getvalue()


def unit(ucum: str) -> bytes:
    meanings = {"/min": "per minute", "deg": "degree", "uV": "microvolt", "1": "no units"}
    return coded(Code(ucum, "UCUM", meanings.get(ucum, ucum)))


def one_line(text: str, length: int) -> str:
    """As one value of a string VR. Cut by bytes, since that is how many receivers count."""
    return re.sub(r"[\\\x00-\x1f\x7f]", " ", text).encode()[:length].decode(errors="ignore")


def paragraph(text: str) -> str:
    """As a text VR, which takes backslashes but no control characters."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def date_time(moment: datetime) -> str:
    return f"{moment.year:04}{moment:%m%d%H%M%S%z}"


def sr_date_time(moment: datetime) -> str:
    """DCMTK 3.6.7, which many archives build on, refuses a whole report over the offset +0000."""
    return date_time(moment).removesuffix("+0000")


def begin(report: Report, kind: uids.ObjectKind, sop_class_uid: str) -> Dataset:
    """A new object in the sender's own patient and study."""
    modality, series_number, description = SERIES[kind]
    version = report.result.provenance.ecgbridge_version
    dataset = item(
        SpecificCharacterSet=UTF_8,
        SOPClassUID=sop_class_uid,
        SOPInstanceUID=uids.instance_uid(report, kind),
        Modality=modality,
        SeriesInstanceUID=uids.series_uid(report, kind),
        SeriesNumber=series_number,
        SeriesDescription=f"{description} ({notices.adjective(report)})",
        InstanceNumber=1,
        ContentDate=f"{report.created_at:%Y%m%d}",
        ContentTime=f"{report.created_at:%H%M%S}",
        Manufacturer=NAME,
        ManufacturerModelName=NAME,
        SoftwareVersions=[version, MARKER],
        ContributingEquipmentSequence=[
            item(
                Manufacturer=NAME,
                SoftwareVersions=version,
                ContributionDateTime=date_time(report.created_at),
                ContributionDescription=paragraph(f"Read with the profile {report.result.provenance.profile}"),
                PurposeOfReferenceCodeSequence=coded(Code("109102", "DCM", "Processing Equipment")),
            )
        ],
    )
    dataset.update(item(**_patient_and_study(report), **_order_context(report)))
    return dataset


def source_reference(report: Report) -> list[Dataset] | None:
    """The object that this was derived from, if it came as DICOM."""
    if (source := report.identity.source) is None:
        return None
    purpose = Code("121324", "DCM", "Source image")
    if not report.result.from_image:
        purpose = Code("121112", "DCM", "Source of Measurement")
    elif source.sop_class_uid == EncapsulatedPDFStorage:
        purpose = Code("128225", "DCM", "Source report")
    return [_reference(source.sop_class_uid, source.sop_instance_uid, purpose)]


def own_instance(report: Report, kind: DicomObject, options: DicomOptions) -> Instance:
    sop_class_uid: str = ComprehensiveSRStorage if kind == "sr" else EncapsulatedPDFStorage
    if kind == "waveform":
        sop_class_uid, _ = multiplex_groups.arrange(report.result.waveform, options)
    return Instance(
        uids.study_uid(report), uids.series_uid(report, kind), sop_class_uid, uids.instance_uid(report, kind)
    )


def source_instance(report: Report) -> Instance | None:
    if (came := report.identity.source) is None:
        return None
    return Instance(
        came.study_uid or uids.study_uid(report), came.series_uid, came.sop_class_uid, came.sop_instance_uid
    )


def by_study(instances: Iterable[Instance]) -> list[Dataset] | None:
    """As the hierarchical reference macro lists them. None if there are none."""
    studies: dict[str, dict[str, list[Dataset]]] = {}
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


def as_file(dataset: Dataset) -> bytes:
    file = _explicit_little_endian()
    file.write(file_header(dataset.SOPClassUID, dataset.SOPInstanceUID, ExplicitVRLittleEndian))
    dataset.set_original_encoding(False, True, convert_encodings(UTF_8))
    write_dataset(file, dataset)
    return file.getvalue()


def _explicit_little_endian() -> DicomBytesIO:
    file = DicomBytesIO()
    file.is_implicit_VR, file.is_little_endian = False, True
    return file


@cache
def _tag_and_vr(keyword: str) -> tuple[BaseTag, str]:
    """Where the dictionary says "OB or OW" it is OW, since our samples have 16 bits."""
    return Tag(keyword), dictionary_VR(keyword)[-2:]


def _element(keyword: str, value: object) -> DataElement | RawDataElement:
    """Not validated, since a sender's values go back as they came."""
    tag, vr = _tag_and_vr(keyword)
    if vr == "SQ" and isinstance(value, bytes):
        return RawDataElement(tag, vr, len(value), value, 0, False, True)
    if isinstance(value, str) and vr not in CUSTOMIZABLE_CHARSET_VR:  # a UID or a date that came by HL7 may be anything
        value = value.encode(default_encoding, "replace").decode(default_encoding)
    return DataElement(tag, vr, value, validation_mode=config.IGNORE)


def _reference(sop_class_uid: str, sop_instance_uid: str, purpose: Code | None = None) -> Dataset:
    return item(
        ReferencedSOPClassUID=sop_class_uid,
        ReferencedSOPInstanceUID=sop_instance_uid,
        PurposeOfReferenceCodeSequence=coded(purpose) if purpose else None,
    )


def _patient_and_study(report: Report) -> dict[str, str]:
    """The archive files by its own values, so they go back as they came, even where they break the standard's rules."""
    patient, study, recorded_at = report.identity.patient, report.identity.study, report.identity.recorded_at
    # A study that exists keeps its date even if that is empty: another one would conflict with the archive's.
    began = date_time(recorded_at) if recorded_at and not study.uid else ""
    optional = {"IssuerOfPatientID": patient.issuer, "StudyDescription": study.description}
    return {keyword: value for keyword, value in optional.items() if value} | {
        "PatientName": person_name(patient.name),
        "PatientID": patient.id,
        "PatientBirthDate": patient.birth_date.isoformat().replace("-", "") if patient.birth_date else "",
        "PatientSex": patient.sex,
        "StudyInstanceUID": uids.study_uid(report),
        "StudyDate": study.date or began[:8],
        "StudyTime": study.time or began[8:14],
        "StudyID": study.id,
        "AccessionNumber": study.accession_number,
        "ReferringPhysicianName": study.referring_physician,
    }


def _order_context(report: Report) -> dict[str, object]:
    """Physician, priority and location are not in our objects' modules, and extend them as the standard allows."""
    context = report.identity.study.context or OrderContext()
    visit = context.visit or Visit()
    number, issuer = (visit.number, visit.issuer) if visit.number else (visit.account_number, visit.account_issuer)
    values = {
        "AdmissionID": one_line(number, LONG_STRING),
        "IssuerOfAdmissionIDSequence": issuer and [item(LocalNamespaceEntityID=paragraph(issuer))],
        "CurrentPatientLocation": one_line(" ".join(filter(None, visit.location)), LONG_STRING),
        "RequestingPhysician": context.provider and one_line(person_name(context.provider.name), LONG_STRING),
        "RequestedProcedurePriority": PRIORITIES.get(context.priority),
        "ProcedureCodeSequence": ordered_procedure(report),
    }
    return {keyword: value for keyword, value in values.items() if value}


def ordered_procedure(report: Report) -> bytes | None:
    """As a code sequence. HL7's scheme `L` is DICOM's too, for a local one."""
    ordered = (report.identity.study.context or OrderContext()).procedure
    if not (ordered and ordered.code):
        return None
    return coded(Code(ordered.code, one_line(ordered.system, SHORT_STRING) or "L", ordered.text or ordered.code))


def person_name(name: PersonName) -> str:
    """PN has no escapes, so a delimiter in a name that came by HL7 becomes a space."""
    parts = (name.family, name.given, name.middle, name.prefix, name.suffix)
    alphabetic = "^".join(re.sub(r"[\^=\\\x00-\x1f\x7f]", " ", part) for part in parts).rstrip("^")
    return f"{alphabetic}={name.other_scripts}" if name.other_scripts else alphabetic
