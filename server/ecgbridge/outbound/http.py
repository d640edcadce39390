"""Requests to a web service: credentials, TLS, limits of time and size, and what its statuses mean."""

import base64
import json
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import quote_plus, urlsplit

from ecgbridge.config.destinations import HttpDestination, OAuth
from ecgbridge.config.tls import ClientTls
from ecgbridge.network import is_loopback
from ecgbridge.outbound.connecting import MAX_ANSWER_BYTES, cut_off, describe_connection_fault, watched
from ecgbridge.sdk import DeliveryError, RefusedError, TryLaterError, UnansweredError, UnreachableError, hookimpl
from ecgbridge.software import __version__

if TYPE_CHECKING:
    import httpx

TRY_LATER = (408, 409, 423, 425, 429, 503)  # 409 is a FHIR server's word for a concurrent change
NEVER = (501, 505)  # of the 500s
TOKEN_LIFE_S = 300.0  # if its issuer does not say
TOKEN_LIFE_USED = 0.8  # so that none ends on its way


@dataclass(frozen=True)
class Reply:
    status: int
    text: str
    retry_after_s: float

    @property
    def words(self) -> str:
        return f"It answered HTTP {self.status}."

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    def json(self) -> dict[str, Any]:
        """Empty unless it is a JSON object."""
        with suppress(ValueError, RecursionError):
            if isinstance(value := json.loads(self.text), dict):
                return value
        return {}

    def failure(self, peer_words: str = "") -> DeliveryError:
        kind: type[DeliveryError] = RefusedError
        if self.status == 401:  # the credentials are at fault, and every delivery would fail alike
            kind = UnreachableError
        elif self.status in TRY_LATER:
            kind = TryLaterError
        elif self.status >= 500 and self.status not in NEVER:
            kind = UnansweredError  # a gateway may have given up on a server that then stored it
        words = (
            f"{self.words} Redirections are not followed: correct the url." if self.status // 100 == 3 else self.words
        )
        return kind(words, peer_words or self.text, self.text, retry_after_s=self.retry_after_s)


class HttpPeer:
    def __init__(self, destination: HttpDestination) -> None:
        self._destination = destination
        self._tls = (destination.tls or ClientTls()).context()
        self._client: httpx.Client | None = None
        self._socket: socket.socket | None = None
        self._token, self._token_ends_s = "", 0.0

    def request(self, method: str, path: str, headers: dict[str, str], content: bytes | None = None) -> Reply:
        """Raises `DeliveryError` if there is no reply. A token that is refused is replaced once."""
        url = self._destination.url.rstrip("/") + path
        had_token = time.monotonic() < self._token_ends_s
        reply = self._exchange(method, url, headers | self._authorization(), content)
        if reply.status == 401:
            self._token_ends_s = 0.0
            if had_token:
                reply = self._exchange(method, url, headers | self._authorization(), content)
        return reply

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def _authorization(self) -> dict[str, str]:
        to = self._destination
        if to.username is not None and to.password is not None:
            return _basic(to.username, to.password.get_secret_value())
        if to.oauth and time.monotonic() >= self._token_ends_s:
            self._fetch_token(to.oauth)
        token = to.token.get_secret_value() if to.token else self._token
        if not (token.isascii() and token.isprintable()):
            raise UnreachableError("The token has characters that HTTP cannot carry.")
        return {"Authorization": f"Bearer {token.strip()}"} if token else {}

    def _fetch_token(self, oauth: OAuth) -> None:
        """RFC 6749, sections 4.4 and 2.3.1."""
        form = "grant_type=client_credentials" + (f"&scope={quote_plus(oauth.scope)}" if oauth.scope else "")
        headers = _basic(quote_plus(oauth.client_id), quote_plus(oauth.client_secret.get_secret_value()))
        headers |= {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
        self.close()  # one connection at a time, so that the watchdog knows which to cut
        try:
            reply = self._exchange("POST", oauth.token_url, headers, form.encode())
        except DeliveryError as error:
            raise UnreachableError(f"No token could be had. {error}") from error
        finally:
            self.close()
        granted = reply.json()
        if not reply.is_success or not isinstance(granted.get("access_token"), str):
            said = "; ".join(str(granted[key]) for key in ("error", "error_description") if key in granted)
            raise UnreachableError(f"No token could be had. {reply.words}", said)
        life_s = TOKEN_LIFE_S
        with suppress(KeyError, TypeError, ValueError):
            life_s = float(granted["expires_in"])
        self._token, self._token_ends_s = granted["access_token"], time.monotonic() + life_s * TOKEN_LIFE_USED

    def _exchange(self, method: str, url: str, headers: dict[str, str], content: bytes | None) -> Reply:
        import httpx  # here, since every command that reads the configuration imports this module

        timeout_s, body = self._destination.timeout_s, bytearray()
        # No proxy or .netrc from the environment, and no compression, whose size is not known beforehand.
        own = {"User-Agent": f"ecgbridge/{__version__}", "Accept-Encoding": "identity"}
        self._client = self._client or httpx.Client(verify=self._tls, timeout=timeout_s, trust_env=False, headers=own)
        try:
            with (
                watched(timeout_s, lambda: cut_off(self._socket)),
                self._client.stream(
                    method, url, headers=headers, content=content, extensions={"trace": self._trace}
                ) as response,
            ):
                for piece in response.iter_raw():
                    body += piece
                    if len(body) > MAX_ANSWER_BYTES:
                        break
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.InvalidURL, UnicodeError) as error:
            cause = describe_connection_fault(error)
            raise UnreachableError(f"No connection could be made to {urlsplit(url).netloc}: {cause}.") from error
        except httpx.TimeoutException as error:
            raise UnansweredError(f"It gave no answer in {timeout_s:g} s.") from error
        except (httpx.TransportError, OSError) as error:
            raise UnansweredError(f"The connection ended too soon: {describe_connection_fault(error)}.") from error
        text = body.decode("utf-8-sig", "replace")
        text = text if response.is_success else self._without_secrets(text, headers)
        return Reply(response.status_code, text, _retry_after_s(response.headers.get("Retry-After", "")))

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        if event in ("connection.connect_tcp.complete", "connection.start_tls.complete"):
            self._socket = details["return_value"].get_extra_info("socket")

    def _without_secrets(self, text: str, headers: dict[str, str]) -> str:
        """Some servers quote the credentials that they refuse, and their words are stored and shown."""
        to = self._destination
        secrets = [secret.get_secret_value() for secret in (to.password, to.oauth and to.oauth.client_secret) if secret]
        for secret in filter(None, [headers.get("Authorization", "").partition(" ")[2], *secrets]):
            text = text.replace(secret, "[secret]")
        return text


@hookimpl
def advice() -> str:
    return "Check url, tls and the credentials."


@hookimpl
def cautions(options: HttpDestination) -> list[str]:
    urls = map(urlsplit, [options.url, *([options.oauth.token_url] if options.oauth else [])])
    clear = (url for url in urls if url.scheme == "http" and not is_loopback(url.hostname or ""))
    return [f"What goes to {url.netloc} crosses the network in the clear. Use https." for url in clear]


def _basic(username: str, password: str) -> dict[str, str]:
    return {"Authorization": f"Basic {base64.b64encode(f'{username}:{password}'.encode()).decode()}"}


def _retry_after_s(header: str) -> float:
    with suppress(ValueError, TypeError):
        return (
            float(header) if header.isdecimal() else (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
        )
    return 0.0
