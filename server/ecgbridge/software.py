"""How this software names itself: its version, and the marker by which a door knows our own output again."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydicom import Dataset

__version__ = "0.1.0"

SOFTWARE_UID = "2.25.164978330412573804419627715583106452283"
"""DICOM's Implementation Class UID, and a report's observer."""
IMPLEMENTATION_NAME = "ECGBRIDGE"

MARKER = "ecgbridge-result-7c1f4e0b"
"""A PDF's keyword, and the software's name in XML and EDF. In DICOM it is one of the SoftwareVersions: archives strip
private attributes, but keep that."""


def bears_marker(data: bytes) -> bool:
    # A program that saves the file again may turn its text into UTF-16.
    return MARKER.encode("ascii") in data or MARKER.encode("utf-16-be") in data


def is_own_dataset(dataset: "Dataset") -> bool:
    """Also true of our PDF in somebody else's wrapping, which needs a dataset read with its EncapsulatedDocument."""
    return MARKER in str(dataset.get("SoftwareVersions", "")) or bears_marker(
        dataset.get("EncapsulatedDocument") or b""
    )
