"""The web server."""

from pydantic import Field

from ecgbridge.config.doors import AllowedSender, Listening, Networks
from ecgbridge.config.values import ListeningPort
from ecgbridge.network import is_loopback
from ecgbridge.sdk.settings import Positive


class WebSettings(Listening):
    port: ListeningPort = 8080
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


def exposures(settings: WebSettings) -> list[str]:
    """Warnings about a web server that is open to more than it should be."""
    if settings.tls or settings.allowed or is_loopback(settings.host):
        return []
    return [
        f"The web server listens on {settings.host} with neither TLS nor a list of allowed senders, so passwords and "
        "patient data cross the network in the clear. Set web.tls, or web.allowed."
    ]
