"""No library that runs in a hospital is under the GPL or AGPL. The LGPL is fine."""

import re
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

PERMITTED = re.compile(
    r"\b(MIT|0?BSD|Apache|ISC|PSF|Python Software|MPL|OFL|LGPL|Zlib|Unlicense|CC0|HPND)", re.IGNORECASE
)
COPYLEFT = re.compile(r"\bA?GPL|GNU (Affero )?General Public")


def needed_by(name, extras, found):
    if (name.lower(), extras) not in found:
        found[name.lower(), extras] = installed = distribution(name)
        for each in map(Requirement, installed.requires or ()):
            if not each.marker or any(each.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
                needed_by(each.name, frozenset(each.extras), found)
    return found


def licence_of(metadata):
    """A `License` field may hold whole texts, also of what the wheel's compiler links in, so it counts last."""
    classifiers = " ".join(each for each in metadata.get_all("Classifier", ()) if each.startswith("License ::"))
    return metadata.get("License-Expression") or classifiers or metadata.get("License") or ""


def fits(licence):
    return bool(PERMITTED.search(licence)) and not COPYLEFT.search(licence)


def test_every_library_at_run_time_has_a_licence_that_fits():
    libraries = needed_by("ecgbridge", frozenset({"postgres", "s3"}), {}).values()
    licences = {each.name: licence_of(each.metadata) for each in libraries if each.name != "ecgbridge"}
    assert {"pydicom", "psycopg-binary", "pydantic_core"} <= licences.keys()
    assert {name: licence for name, licence in licences.items() if not fits(licence)} == {}


@pytest.mark.parametrize(
    "licence", ["", "GPL-3.0-only", "MIT AND AGPL-3.0", "GNU General Public License v2", "Proprietary"]
)
def test_a_copyleft_or_unknown_licence_does_not_fit(licence):
    assert not fits(licence)
