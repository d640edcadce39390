"""Where results go: the keys of our kinds of destination, and which kind a table is of."""

from functools import cache
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from ecgbridge.config.format_options import DicomOptions, FhirOptions, Hl7Options, pattern_of
from ecgbridge.config.tls import ClientTls
from ecgbridge.config.values import AeTitle, Host, Section
from ecgbridge.plugins import outputs, registry
from ecgbridge.plugins.registry import DESTINATIONS, Extension, UnfitError
from ecgbridge.sdk import ConfigurationError, DestinationOptions, LocalPath, Secret
from ecgbridge.sdk.settings import Positive


def _url(url: str) -> str:
    try:
        parts = urlsplit(url.strip())
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:  # whose text would quote it
        is_usable = False
    if not is_usable:
        raise ValueError("it has the form https://host:port/path")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("it may hold no password and no query: secrets have keys of their own")
    return url.strip()


Url = Annotated[str, AfterValidator(_url)]
FilePrefix = Annotated[
    str, Field(pattern=r"^[^/\\\x00-\x1f]*$", max_length=64), pattern_of("patient_id", "accession_number", "date")
]


class _Remote(DestinationOptions):
    timeout_s: Positive = 30
    tls: ClientTls | None = None

    @field_validator("tls", mode="before")
    @classmethod
    def _from_switch(cls, value: object) -> object:
        """`tls = true` trusts what the system trusts."""
        return ({} if value else None) if isinstance(value, bool) else value


class _AtPort(_Remote):
    host: Host
    port: int = Field(ge=1, le=65535)


class OAuth(Section):
    """The client credentials grant."""

    token_url: Url
    client_id: str
    client_secret: Secret
    scope: str = ""


class HttpDestination(_Remote):
    url: Url
    token: Secret | None = None
    oauth: OAuth | None = None
    username: str | None = None
    password: Secret | None = None

    @model_validator(mode="after")
    def _has_one_way_in(self) -> Self:
        if sum(way is not None for way in (self.token, self.oauth, self.username)) > 1:
            raise ValueError("give only one of token, oauth and username")
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if self.tls and urlsplit(self.url).scheme != "https":
            raise ValueError("tls needs a url that begins with https")
        return self


class DicomDestination(DicomOptions, _AtPort):
    kind: Literal["dicom"]
    ae_title: AeTitle
    calling_ae_title: AeTitle | None = None
    commitment: bool = False


class StowDestination(DicomOptions, HttpDestination):
    kind: Literal["stow"]


class _Notified(DestinationOptions):
    repeat_notice_after_min: Positive = Field(default=10, le=525_600)


class WebhookDestination(HttpDestination, _Notified):
    kind: Literal["webhook"]


class Hl7Destination(Hl7Options, _AtPort, _Notified):
    kind: Literal["hl7"]
    results: bool = True
    urgent_notices: bool = False
    retry_on: tuple[Literal["AE", "AR", "CE", "CR"], ...] = ("AR", "CE")  # which also cover an outage


class FhirDestination(FhirOptions, HttpDestination):
    kind: Literal["fhir"]


class FolderDestination(DestinationOptions):
    kind: Literal["folder"]
    path: LocalPath
    formats: tuple[str, ...] = Field(default=("csv", "json", "pdf"), min_length=1)
    file_prefix: FilePrefix = "{patient_id}_"
    file_mode: int = Field(default=0o640, ge=0o400, le=0o666)

    @field_validator("formats")
    @classmethod
    def _are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) <= set(outputs.names()):
            raise ValueError(f"the formats are {', '.join(outputs.names())}")
        return tuple(dict.fromkeys(names))


def takes_results(destination: DestinationOptions) -> bool:
    if isinstance(destination, Hl7Destination):
        return destination.results
    return not isinstance(destination, WebhookDestination)


class _Unloaded(DestinationOptions):
    """A destination whose plugin cannot be loaded. That stops `serve`, but no backup or search."""

    model_config = ConfigDict(extra="ignore")


@cache
def load_kind(kind: str) -> Extension:
    """Raises `ConfigurationError`. It is kept, so that an upgrade under a running server loses no delivery."""

    def adapt(extension: Extension) -> Extension:
        if not issubclass(extension.options_model, DestinationOptions):
            raise UnfitError("its Options must be a subclass of ecgbridge.sdk.DestinationOptions")
        return extension

    return registry.load(DESTINATIONS, kind, adapt)


def _of_its_kind(table: object) -> object:
    if not isinstance(table, dict):
        return table
    if "kind" not in table:
        raise ValueError("kind is missing")
    if table["kind"] not in (kinds := registry.names(DESTINATIONS)):
        raise ValueError(f"kind must be one of {', '.join(kinds)}, or that of a plugin which is installed")
    try:
        return load_kind(table["kind"]).options_model.model_validate(table)
    except ConfigurationError:
        return _Unloaded.model_validate(table)


AnyDestination = Annotated[SerializeAsAny[DestinationOptions], BeforeValidator(_of_its_kind)]
