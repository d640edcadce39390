"""Who is asking, and whether they may. A route names what it needs by the type of its `caller`."""

import hmac
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

from ecgbridge.auth import logins, tokens
from ecgbridge.auth.credentials import digest
from ecgbridge.auth.roles import Caller, Permission
from ecgbridge.service import Service
from ecgbridge.store import audit
from ecgbridge.web.errors import NOT_RUNNING, TRY_LATER

SAFE_METHODS = ("GET", "HEAD")
CSRF_HEADER = "X-CSRF-Token"
BACKGROUND_HEADER = "X-Background"
"""On what a page asks by itself, so that an unattended screen is still logged out."""


async def running_service(request: Request) -> Service:
    service: Service | None = request.app.state.running()
    if service is None:
        raise HTTPException(503, NOT_RUNNING, TRY_LATER)
    return service


Running = Annotated[Service, Depends(running_service)]


@dataclass(frozen=True)
class Needs:
    """The dependency that demands a permission. None lets in whoever has logged in."""

    permission: Permission | None

    async def __call__(self, request: Request, service: Running) -> Caller:
        caller: Caller = request.state.caller
        if self.permission is None or caller.may(self.permission):
            return caller
        route = f"{request.method} {request.scope['route'].path}"
        await run_in_threadpool(audit.record_sight, service.store.database, caller.who, "forbidden", detail=route)
        raise HTTPException(403, f"This needs the permission '{self.permission}', which the role {caller.role} lacks.")


LoggedIn = Annotated[Caller, Depends(Needs(None))]
MayView = Annotated[Caller, Depends(Needs("view"))]
MaySend = Annotated[Caller, Depends(Needs("send"))]
MayEdit = Annotated[Caller, Depends(Needs("mend"))]
MayConfirm = Annotated[Caller, Depends(Needs("confirm"))]
MayMonitor = Annotated[Caller, Depends(Needs("monitor"))]
MayAdminister = Annotated[Caller, Depends(Needs("administer"))]


async def identify(request: Request) -> Caller | None:
    """By a token, or else by the cookie. Sets `request.state.session` to the cookie's secret, or to None."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    request.state.session = None
    if scheme.lower() == "bearer":
        database = (await running_service(request)).store.database
        return await run_in_threadpool(tokens.caller, database, token.strip())
    if not (secret := request.cookies.get(cookie_name(request))):
        return None
    service = await running_service(request)
    is_activity = BACKGROUND_HEADER not in request.headers
    database, settings = service.store.database, service.settings.web
    caller = await run_in_threadpool(logins.caller, database, settings, secret, is_activity=is_activity)
    if caller and request.method not in SAFE_METHODS:
        shown = request.headers.get(CSRF_HEADER, "")
        if not hmac.compare_digest(shown.encode(), csrf_token(secret).encode()):
            raise HTTPException(403, f"The header {CSRF_HEADER} is missing or wrong. Load the page again.")
    request.state.session = secret
    return caller


def csrf_token(session_secret: str) -> str:
    """Only who has the cookie can know it, and it does not give the cookie away."""
    return digest(f"csrf:{session_secret}")


def set_cookie(
    request: Request, response: Response, value: str | None, suffix: str = "", life_s: int | None = None
) -> None:
    """None takes it away. Without a suffix it is the session's, which has no lifetime and so ends with the browser."""
    name, is_secure = cookie_name(request, suffix), request.scope["scheme"] == "https"
    response.set_cookie(name, value or "", life_s if value else 0, secure=is_secure, httponly=True, samesite="lax")


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def cookie_name(request: Request, suffix: str = "") -> str:
    """With the prefix, a browser lets no other host of the hospital's domain set it."""
    return ("__Host-ecgbridge" if request.scope["scheme"] == "https" else "ecgbridge") + suffix
