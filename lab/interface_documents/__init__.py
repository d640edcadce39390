"""Fills the generated parts of the DICOM conformance statement and the HL7 interface specification from the code.

python -m lab.interface_documents
"""

import re
from pathlib import Path

from lab.interface_documents import dicom, hl7

DOCS = Path(__file__).parents[2] / "docs" / "interfaces"
PAGES = ("dicom-conformance.md", "hl7-interface.md", "destinations.md")
PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
PARTS = dicom.PARTS | hl7.PARTS


def filled(page: str) -> str:
    return PART.sub(lambda match: f"{match[1]}{PARTS[match[2]]().strip()}\n{match[3]}", page)
