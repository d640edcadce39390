"""The web server."""

import socket
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from ecgbridge.config.destinations import Url
from ecgbridge.config.doors import AllowedSender, Listening, Networks
from ecgbridge.config.tls import ClientTls
from ecgbridge.config.values import ListeningPort, Section
from ecgbridge.network import is_loopback
from ecgbridge.sdk import Secret
from ecgbridge.sdk.settings import Positive


def is_private(url: str) -> bool:
    """Whether nobody on the network can read or change what is sent there."""
    parts = urlsplit(url)
    return parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))


class OidcSettings(Section):
    issuer: Url
    client_id: str = Field(min_length=1)
    client_secret: Secret
    roles: dict[Literal["viewer", "technician", "physician", "admin"], tuple[str, ...]] = Field(min_length=1)
    """The groups of each role. The first role that fits counts."""
    groups_claim: str = "groups"
    name_claim: str = "preferred_username"
    scopes: tuple[str, ...] = ("profile",)
    ask_each_time: bool = True
    """Else, on a shared computer, the provider's own session lets the next person in as the last."""
    label: str = "the hospital's account"
    tls: ClientTls | None = None

    @field_validator("issuer")
    @classmethod
    def _not_in_the_clear(cls, issuer: str) -> str:
        if not is_private(issuer):
            raise ValueError("it must begin with https")
        return issuer


class WebSettings(Listening):
    port: ListeningPort = 8080
    public_url: Url | None = None
    """Where people find the console, for links that are sent to them."""
    allowed: tuple[AllowedSender, ...] = ()
    """Who may ask for more than the health checks. Empty: anybody who can reach the port."""
    proxies: Networks = ()
    """Whose X-Forwarded-For and X-Forwarded-Proto are believed."""
    max_per_minute: int = Field(default=6000, ge=1)
    """Requests from one address."""
    idle_timeout_s: Positive = 30
    upload_mb: Positive = 2048
    """Of one request with all its files. Each file is under `limits.object_mb` besides."""
    logout_after_idle_min: Positive = Field(default=15, le=525_600)
    logout_after_h: Positive = Field(default=12, le=8760)
    oidc: OidcSettings | None = None


def console_url(settings: WebSettings) -> str:
    """Without a slash at its end. Unless it is configured, it follows from where the server listens."""
    if settings.public_url:
        return settings.public_url.rstrip("/")
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::") else settings.host
    return f"{'https' if settings.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{settings.port}"


def exposures(settings: WebSettings) -> list[str]:
    """Warnings about a web server that is open to more than it should be."""
    if settings.tls or settings.allowed or is_loopback(settings.host):
        return []
    return [
        f"The web server listens on {settings.host} with neither TLS nor a list of allowed senders, so passwords and "
        "patient data cross the network in the clear. Set web.tls, or web.allowed."
    ]
