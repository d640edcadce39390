"""The kinds of value that the configuration's tables share."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

LOOPBACK = "127.0.0.1"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def _ae_title(title: str) -> str:
    if not re.fullmatch(r"[ -\[\]-~]{1,16}", title.strip()):
        raise ValueError("an AE title has 1 to 16 ASCII characters and no backslash")
    return title.strip()


AeTitle = Annotated[str, AfterValidator(_ae_title)]
Host = Annotated[str, Field(min_length=1)]
ListeningPort = Annotated[int, Field(ge=0, le=65535)]  # 0 takes any free port
