"""What a new plugin may be called, and the forms that its name takes."""

import keyword
import re
import sys
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, distribution
from importlib.util import find_spec

from ecgbridge.plugins import outputs, registry
from ecgbridge.sdk import ConfigurationError

MAX_CHARACTERS = 32  # so that the codes made of it stay short enough for DICOM and HL7
MAX_FORMAT_CHARACTERS = 16  # as the outbox stores it
MAX_SCHEME_CHARACTERS = 16  # DICOM's limit
TAKEN_FOLDERS = ("src", "tests")


@dataclass(frozen=True)
class Name:
    plugin: str
    """Of the distribution and the entry point too."""

    @property
    def module(self) -> str:
        return self.plugin.replace("-", "_")

    def put_into(self, text: str) -> str:
        """In place of each form of acme-ecg."""
        scheme = f"99{self.module.replace('_', '').upper()}"[:MAX_SCHEME_CHARACTERS]
        forms = {"acme-ecg": self.plugin, "acme_ecg": self.module, "ACME_ECG": self.module.upper(), "99ACMEECG": scheme}
        return re.sub("|".join(forms), lambda found: forms[found[0]], text)


def checked(text: str, group: registry.Group) -> Name:
    """Raises `ConfigurationError`."""
    longest = MAX_FORMAT_CHARACTERS if group is registry.FORMATS else MAX_CHARACTERS
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", text) or len(text) > longest:
        raise ConfigurationError(
            f"{text!r} cannot name a {group.noun}. Take up to {longest} ASCII letters, digits and single hyphens, "
            "with a letter first, as in acme-ecg. It is made in the current folder."
        )
    name = Name(text.lower())
    if owner := _owner(name):
        raise ConfigurationError(f"The name '{text}' is taken by {owner}. Put your own before it: acme-{name.plugin}.")
    return name


def _owner(name: Name) -> str | None:
    """An installed plugin's own distribution is no conflict: a vendor may start afresh."""
    entries = [entry for group in registry.GROUPS for entry in registry.entries(group)]
    for entry in entries:
        if entry.name == name.plugin and (entry.is_ours or entry.distribution != name.plugin):
            return f"a {entry.group.noun} of {entry.origin}"
    if any(entry.distribution == name.plugin and not entry.is_ours for entry in entries):
        return None
    if name.plugin in outputs.RESERVED_NAMES:
        return "ecgbridge"
    if keyword.iskeyword(name.module) or name.module in (*sys.stdlib_module_names, *TAKEN_FOLDERS):
        return "Python"
    try:
        return f"the installed package {distribution(name.plugin).name}"
    except PackageNotFoundError:
        return f"the installed module {name.module}" if find_spec(name.module) else None
