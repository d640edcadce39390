"""What a destination may choose about the form of its messages. Each field is a key of its table."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from ecgbridge.hl7.writing import CHARACTER_SETS

DicomObject = Literal["waveform", "sr", "pdf"]
DICOM_OBJECTS: tuple[DicomObject, ...] = ("waveform", "sr", "pdf")
"""In the order in which they must arrive: the SR points at the waveform."""
Hl7Version = Literal["2.3", "2.3.1", "2.4", "2.5", "2.5.1"]


def pattern_of(*names: str) -> AfterValidator:
    """For a text whose `{fields}` are filled in for each result."""

    def check(pattern: str) -> str:
        rest = pattern
        for name in names:
            rest = rest.replace(f"{{{name}}}", "")
        if "{" in rest or "}" in rest:
            raise ValueError(f"the fields that it may have are {', '.join(f'{{{name}}}' for name in names)}")
        return pattern

    return AfterValidator(check)


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class DicomOptions(_Options):
    objects: tuple[DicomObject, ...] = Field(default=DICOM_OBJECTS, min_length=1)
    waveform_class: Literal["12-lead", "general"] = "12-lead"
    """What does not fit the 12-lead class is a General ECG all the same."""
    lead_codes: Literal["MDC", "SCPECG"] = "MDC"
    gaps: Literal["zero", "minimum", "groups"] = "zero"
    """Time that was not printed is padded with 0 or with -32768, or left out by giving each column its own group."""
    rejection_notes: bool = True
    institution: str = Field(default="Not stated", min_length=1)
    """A verified SR must name the organisation of its physician."""


class Hl7Options(_Options):
    version: Hl7Version = "2.5.1"
    message: Literal["ORU", "MDM"] = "ORU"
    sending_application: str = "ECGBRIDGE"
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    processing_id: Literal["P", "T", "D"] = "P"
    acknowledgement: Literal["original", "enhanced"] = "original"
    character_set: str = "UNICODE UTF-8"
    beyond_character_set: Literal["utf-8", "fail"] = "utf-8"
    patient_id_type: str = "MR"
    patient_class: str = ""
    document_type: str = "DI"  # table 0270 has nothing nearer than diagnostic imaging
    document_withdrawal: Literal["T10", "T11"] = "T10"
    """The standard replaces a document that was available, and cancels only others. Some receivers want T11."""
    codes: dict[str, str] = {}
    """The site's own codes as `code^text^system`, by measurement key, finding code or the name of another row."""
    lead_measurements: bool = True
    pdf: Literal["embedded", "linked", "none"] = "embedded"
    pdf_scan: bool = True
    """Whether the PDF ends with the original, which adds some 300 kB for each of its pages."""
    pdf_type: str = "AP^PDF"
    pdf_url: Annotated[str, pattern_of("uid", "document")] = ""
    waveform: bool = False

    @field_validator("character_set")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in CHARACTER_SETS:
            raise ValueError(f"it must be one of {', '.join(CHARACTER_SETS)}")
        return name

    @field_validator("pdf_type")
    @classmethod
    def _has_a_subtype(cls, text: str) -> str:
        if text.count("^") != 1:
            raise ValueError("it is a type and a subtype, such as Application^PDF")
        return text

    @model_validator(mode="after")
    def _link_has_an_address(self) -> Self:
        if (self.pdf == "linked") != bool(self.pdf_url):
            raise ValueError('pdf = "linked" and pdf_url go together')
        return self


class FhirOptions(_Options):
    patient_systems: dict[str, str] = {}
    """The identifier system of each issuer of patient IDs. The key "" is for an ID that came with no issuer."""
    pdf: Literal["embedded", "none"] = "embedded"
    pdf_scan: bool = True
    waveform: bool = True


DEFAULT_DICOM, DEFAULT_HL7, DEFAULT_FHIR = DicomOptions(), Hl7Options(), FhirOptions()
