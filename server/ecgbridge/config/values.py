"""The kinds of value that the configuration's tables share, and the words for one that is invalid."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

LOOPBACK = "127.0.0.1"
ENV_PREFIX = "ECGBRIDGE_"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def _ae_title(title: str) -> str:
    if not re.fullmatch(r"[ -\[\]-~]{1,16}", title.strip()):
        raise ValueError("an AE title has 1 to 16 ASCII characters and no backslash")
    return title.strip()


AeTitle = Annotated[str, AfterValidator(_ae_title)]
Host = Annotated[str, Field(min_length=1)]
ListeningPort = Annotated[int, Field(ge=0, le=65535)]  # 0 takes any free port

_PLAINER = {"extra_forbidden": "unknown key", "missing": "missing", "tuple_type": "must be a list, in square brackets"}


def describe_invalid(error: ValidationError) -> str:
    """For whoever wrote the TOML: one line, with each fault's key but not its value. List items count from 1."""
    lines = []
    for fault in error.errors():
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
        words = _PLAINER.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        lines.append(f"{place.lstrip('.')}: {words}" if place else words)
    return "; ".join(lines)
