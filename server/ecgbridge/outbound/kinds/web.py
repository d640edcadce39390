"""What `doctor` says of any destination that has a URL."""

from urllib.parse import urlsplit

from ecgbridge.config.destinations import HttpDestination
from ecgbridge.network import is_loopback
from ecgbridge.sdk import hookimpl


@hookimpl
def advice() -> str:
    return "Check url, tls and the credentials."


@hookimpl
def cautions(options: HttpDestination) -> list[str]:
    urls = map(urlsplit, [options.url, *([options.oauth.token_url] if options.oauth else [])])
    clear = (url for url in urls if url.scheme == "http" and not is_loopback(url.hostname or ""))
    return [f"What goes to {url.netloc} crosses the network in the clear. Use https." for url in clear]
