"""Types for the options of a destination: secrets, paths and amounts, written as everywhere in the configuration."""

import os
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

BYTES_PER_MB = 1024 * 1024

base_folder: ContextVar[Path] = ContextVar("base_folder", default=Path())
"""Where relative paths start: at the file that is being read, so that they hold in any working directory."""


def _from_base(path: Path) -> Path:
    return base_folder.get() / path.expanduser()


def _fetch_secret(value: object) -> object:
    match value:
        case {"env": str(name), **rest} if not rest:
            if not os.environ.get(name):
                raise ValueError(f"the variable {name} is not set")
            return os.environ[name]
        case {"file": str(name), **rest} if not rest:
            try:
                return _from_base(Path(name)).read_text(encoding="utf-8-sig").strip()
            except OSError as error:
                raise ValueError(f"the file {name} cannot be read: {error.strerror}") from error
            except UnicodeError:
                raise ValueError(f"the file {name} is not UTF-8 text") from None
        case dict():
            raise ValueError('a secret is given as {env = "NAME"} or {file = "path"}')
    return value


Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
"""A finite amount above zero."""
LocalPath = Annotated[Path, AfterValidator(_from_base)]
"""A relative one starts at the configuration file."""
Secret = Annotated[SecretStr, BeforeValidator(_fetch_secret)]
"""In TOML: the text itself, `{env = "NAME"}` or `{file = "path"}`. No log or error shows it."""
