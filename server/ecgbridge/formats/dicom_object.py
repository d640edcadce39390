"""What our DICOM objects share: patient, study, equipment, coded items, and the file around them."""

import re
from datetime import datetime
from functools import lru_cache

from pydicom.uid import ExplicitVRLittleEndian

from ecgbridge.formats import notices, uids
from ecgbridge.formats.dicom_encoding import Item, sequence
from ecgbridge.sdk import Code, PersonName, Report
from ecgbridge.software import MARKER

NAME = "ecgbridge"
SERIES = {  # modality, number and description; the numbers sort after a scanner's own series
    "waveform": ("ECG", 901, "ECG waveform"),
    "sr": ("SR", 902, "ECG measurements"),
    "pdf": ("ECG", 903, "ECG report"),
    "rejection": ("KO", 904, "ECG results"),
}
ENCAPSULATED_PDF = "1.2.840.10008.5.1.4.1.1.104.1"
SHORT_STRING, LONG_STRING, SHORT_TEXT = 16, 64, 1024  # characters in SH, LO and ST
KEPT_CODES = 1024  # a report has some two hundred, each many times


def item(**attributes: object) -> Item:
    """A data set from keywords. An attribute given as None is left out."""
    return Item({keyword: value for keyword, value in attributes.items() if value is not None})


@lru_cache(maxsize=KEPT_CODES)
def coded(code: Code) -> bytes:
    """A code sequence of one item."""
    value = one_line(code.value, SHORT_TEXT)
    is_long = len(value.encode()) > SHORT_STRING
    named = item(
        CodeValue=None if is_long else value,
        LongCodeValue=value if is_long else None,
        CodingSchemeDesignator=code.scheme,
        CodingSchemeVersion="1.3" if code.scheme == "SCPECG" else None,
        CodeMeaning=one_line(code.meaning, LONG_STRING),
    )
    return sequence([named])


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


def begin(report: Report, kind: uids.ObjectKind, sop_class_uid: str) -> Item:
    """A new object in the sender's own patient and study."""
    modality, series_number, description = SERIES[kind]
    version = report.result.provenance.ecgbridge_version
    dataset = item(
        SpecificCharacterSet="ISO_IR 192",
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
    dataset.update(_patient_and_study(report))
    return dataset


def reference(sop_class_uid: str, sop_instance_uid: str) -> Item:
    return item(ReferencedSOPClassUID=sop_class_uid, ReferencedSOPInstanceUID=sop_instance_uid)


def source_reference(report: Report) -> list[Item] | None:
    """The object that this was derived from, if it came as DICOM."""
    if (source := report.identity.source) is None:
        return None
    purpose = Code("121324", "DCM", "Source image")
    if not report.result.from_image:
        purpose = Code("121112", "DCM", "Source of Measurement")
    elif source.sop_class_uid == ENCAPSULATED_PDF:
        purpose = Code("128225", "DCM", "Source report")
    dataset = reference(source.sop_class_uid, source.sop_instance_uid)
    dataset["PurposeOfReferenceCodeSequence"] = coded(purpose)
    return [dataset]


def part10(dataset: Item) -> bytes:
    meta = item(
        FileMetaInformationVersion=b"\0\1",
        MediaStorageSOPClassUID=dataset["SOPClassUID"],
        MediaStorageSOPInstanceUID=dataset["SOPInstanceUID"],
        TransferSyntaxUID=ExplicitVRLittleEndian,
        ImplementationClassUID=uids.SOFTWARE_UID,
        ImplementationVersionName=NAME.upper(),
    ).encoded()
    return bytes(128) + b"DICM" + item(FileMetaInformationGroupLength=len(meta)).encoded() + meta + dataset.encoded()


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


def person_name(name: PersonName) -> str:
    """PN has no escapes, so a delimiter in a name that came by HL7 becomes a space."""
    parts = (name.family, name.given, name.middle, name.prefix, name.suffix)
    alphabetic = "^".join(re.sub(r"[\^=\\\x00-\x1f\x7f]", " ", part) for part in parts).rstrip("^")
    return f"{alphabetic}={name.other_scripts}" if name.other_scripts else alphabetic
