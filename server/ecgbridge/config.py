"""The server's settings: a TOML file, with `ECGBRIDGE_…` variables on top."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import psutil
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from ecgbridge.sdk import ConfigurationError, Profile

ENV_PREFIX = "ECGBRIDGE_"
LOOPBACK = "127.0.0.1"
BYTES_PER_MB = 1024 * 1024
MAX_DEFAULT_WORKERS = 8  # each may take a gigabyte, so using more of a large machine is the site's decision
# Kubernetes describes a service named ecgbridge to every pod, in variables that share our prefix.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)|_PORT=(tcp|udp)://")


def _ae_title(title: str) -> str:
    if not re.fullmatch(r"[ -\[\]-~]{1,16}", title.strip()):
        raise ValueError("an AE title has 1 to 16 ASCII characters and no backslash")
    return title.strip()


def _default_workers() -> int:
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
    return min(cores, MAX_DEFAULT_WORKERS)


AeTitle = Annotated[str, AfterValidator(_ae_title)]
Host = Annotated[str, Field(min_length=1)]
ListeningPort = Annotated[int, Field(ge=0, le=65535)]  # 0 takes any free port
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class DicomSettings(_Section):
    host: Host = LOOPBACK
    port: ListeningPort = 11112
    ae_title: AeTitle = "ECGBRIDGE"
    max_associations: int = Field(default=128, ge=1)
    idle_timeout_s: Positive = 30


class Hl7Settings(_Section):
    host: Host = LOOPBACK
    port: ListeningPort = 2575
    frame_timeout_s: Positive = 30


class WebSettings(_Section):
    host: Host = LOOPBACK
    port: ListeningPort = 8080


class Limits(_Section):
    object_mb: Positive = 512
    document_time_s: Positive = 600
    worker_memory_mb: Positive = 4096

    @property
    def object_bytes(self) -> int:
        return round(self.object_mb * BYTES_PER_MB)


class LogSettings(_Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "text", "json"] = "auto"


class _Destination(_Section):
    name: str = Field(min_length=1, max_length=64)
    host: Host
    port: int = Field(ge=1, le=65535)
    timeout_s: Positive = 30
    give_up_after_h: Positive = 72  # a long weekend


class DicomDestination(_Destination):
    kind: Literal["dicom"]
    ae_title: AeTitle


class Hl7Destination(_Destination):
    kind: Literal["hl7"]


Destination = DicomDestination | Hl7Destination


class Settings(BaseSettings):
    model_config = SettingsConfigDict(frozen=True, extra="forbid", env_prefix=ENV_PREFIX, env_nested_delimiter="__")

    data_dir: Path = Path("data")
    database_url: SecretStr | None = None
    blobs_url: str | None = None
    workers: int = Field(default_factory=_default_workers, ge=1)
    profile: str = "default"
    profiles: dict[str, Profile] = {}
    dicom: DicomSettings = DicomSettings()
    hl7: Hl7Settings = Hl7Settings()
    web: WebSettings = WebSettings()
    limits: Limits = Limits()
    log: LogSettings = LogSettings()
    destinations: tuple[Annotated[Destination, Field(discriminator="kind")], ...] = ()

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        names = [destination.name for destination in self.destinations]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two destinations are named '{repeated[0]}'")
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def load_settings(path: Path | None = None) -> Settings:
    """Raises `ConfigurationError`, which names the key and never quotes its value."""
    _refuse_unknown_variables()
    values = _read(path) if path else {}
    place = f"The configuration ({f'{path} and ' if path else ''}{ENV_PREFIX}… variables)"
    if path and not any(name.upper().startswith(ENV_PREFIX) for name in os.environ):
        place = f"The configuration {path}"
    # Checked here, because pydantic-settings takes keys that begin with an underscore as orders to itself.
    if unknown := [key for key in values if key not in Settings.model_fields]:
        raise ConfigurationError(f"{place} is wrong: {'; '.join(f'{key}: unknown key' for key in unknown)}.")
    try:
        return Settings(**values)
    except ValidationError as error:
        raise ConfigurationError(f"{place} is wrong: {_describe(error)}.") from error
    except SettingsError as error:
        raise ConfigurationError(f"{place} is wrong: {error}. A list or table must be given as JSON.") from error


def _read(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        is_utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))  # what Windows PowerShell writes
        values = tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise ConfigurationError(f"The configuration {path} cannot be read: {error.strerror}.") from error
    except UnicodeError as error:
        raise ConfigurationError(f"The configuration {path} is not UTF-8 text.") from error
    except tomllib.TOMLDecodeError as error:
        raise ConfigurationError(f"The configuration {path} is not valid TOML: {error}.") from error
    # Paths start at the file, so that every command finds the same store from any working directory.
    if isinstance(data_dir := values.get("data_dir", "data"), str):
        values["data_dir"] = path.parent / Path(data_dir).expanduser()
    if isinstance(profile := values.get("profile"), str) and profile.lower().endswith(".toml"):
        values["profile"] = str(path.parent / profile)
    return values


def _refuse_unknown_variables() -> None:
    for name, value in os.environ.items():
        if not name.upper().startswith(ENV_PREFIX) or _SERVICE_LINK.search(f"{name}={value}"):
            continue
        if name[len(ENV_PREFIX) :].lower().partition("__")[0] not in Settings.model_fields:
            raise ConfigurationError(
                f"The variable {name} names no setting. "
                f"Two underscores join a table and its key, as in {ENV_PREFIX}DICOM__PORT."
            )


def _describe(error: ValidationError) -> str:
    complaints = []
    for fault in error.errors():
        place = list(fault["loc"])
        if place[:1] == ["destinations"] and len(place) > 1:
            place = [f"destinations[{int(place[1]) + 1}]", *place[3:]]  # counted from 1, without the union's tag
        complaint = {
            "extra_forbidden": "unknown key",
            "missing": "missing",
            "union_tag_not_found": "kind is missing",
            "union_tag_invalid": "kind must be 'dicom' or 'hl7'",
        }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        complaints.append(f"{'.'.join(map(str, place))}: {complaint}" if place else complaint)
    return "; ".join(complaints)
