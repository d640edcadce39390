"""What every request passes before it reaches a route. So a new route is closed until it is listed here as open."""

import asyncio
from urllib.parse import quote

from fastapi import HTTPException, Request
from fastapi.responses import RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ecgbridge.config.web import WebSettings
from ecgbridge.inbound.rates import Rates
from ecgbridge.network import is_within
from ecgbridge.sdk.settings import BYTES_PER_MB
from ecgbridge.web.access import SAFE_METHODS, address_of, identify
from ecgbridge.web.errors import TRY_LATER, answer_to
from ecgbridge.workers.errors import PoolClosed

HEALTH_CHECKS = ("/healthz", "/readyz")
LOGIN_PAGE = "/login"
OPEN_PATHS = (*HEALTH_CHECKS, LOGIN_PAGE, "/login/link", "/login/oidc", "/login/oidc/callback", "/api/login")
STATIC_FILES = "/static/"

MAX_LOGIN_BYTES = 16 * 1024
MAX_JSON_BYTES = 4 * BYTES_PER_MB  # some thousand redrawn stretches

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob: data:; font-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Permissions-Policy": "camera=(), microphone=(), geolocation=()",
    "Cache-Control": "no-store",
}
TLS_HEADERS = HEADERS | {"Strict-Transport-Security": "max-age=31536000"}


class Guard:
    def __init__(self, app: ASGIApp, settings: WebSettings) -> None:
        self._app, self._settings = app, settings
        self._rates = Rates(settings.max_per_minute)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, has_answered = Request(scope), False

        async def send_with_headers(message: Message) -> None:
            nonlocal has_answered
            if message["type"] == "http.response.start":
                has_answered, headers = True, MutableHeaders(scope=message)
                for name, value in (TLS_HEADERS if scope["scheme"] == "https" else HEADERS).items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            await self._check_sender(request)
            app = await self._choose_app(request)
            await app(scope, _limited(request, receive), send_with_headers)
        except (Exception, PoolClosed) as error:
            if has_answered:
                raise
            await answer_to(error)(scope, receive, send_with_headers)

    async def _check_sender(self, request: Request) -> None:
        if request.scope["path"] in HEALTH_CHECKS:
            return
        address = address_of(request)
        allowed = [network for sender in self._settings.allowed for network in sender.address]
        if allowed and not is_within(address, allowed):
            raise HTTPException(403, "This address is not among the allowed senders (web.allowed).")
        if (delay_s := self._rates.delay_s(address)) is None:
            raise HTTPException(429, "Too many requests from this address (web.max_per_minute).", TRY_LATER)
        await asyncio.sleep(delay_s)
        if request.method not in SAFE_METHODS and request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise HTTPException(403, "A page of another site may change nothing here.")

    async def _choose_app(self, request: Request) -> ASGIApp:
        path = request.scope["path"]
        if path in OPEN_PATHS or path.startswith(STATIC_FILES):
            request.state.max_body_bytes = MAX_LOGIN_BYTES
        elif caller := await identify(request):
            request.state.caller, request.state.max_body_bytes = caller, MAX_JSON_BYTES
        elif is_a_person_opening_a_page(request):
            return RedirectResponse(f"{LOGIN_PAGE}?next={quote('/' + path.lstrip('/'), safe='')}", 303)
        else:
            raise HTTPException(401, "This needs a login or a valid token.", {"WWW-Authenticate": "Bearer"})
        return self._app


def is_a_person_opening_a_page(request: Request) -> bool:
    """A page of the console, or the report that a message links to. The rest of the API always answers 401."""
    path = request.scope["path"]
    is_for_people = path == "/" or "text/html" in request.headers.get("accept", "")
    return request.method == "GET" and is_for_people and (path.startswith("/api/results/") or path[:5] != "/api/")


def _limited(request: Request, receive: Receive) -> Receive:
    """A route that takes files raises `request.state.max_body_bytes` before it reads."""
    announced_bytes, received_bytes = int(request.headers.get("content-length", 0)), 0

    def check(size_bytes: int) -> None:
        if size_bytes > (limit := request.state.max_body_bytes):
            raise HTTPException(413, f"The request is over the limit of {limit / BYTES_PER_MB:.4g} MB.")

    async def limited_receive() -> Message:
        nonlocal received_bytes
        check(announced_bytes)
        message = await receive()
        received_bytes += len(message.get("body", b""))
        check(received_bytes)
        return message

    return limited_receive
