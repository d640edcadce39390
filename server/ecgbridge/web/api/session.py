"""Logging in and out."""

import hmac
import re
from typing import Annotated
from urllib.parse import quote, unquote, urlencode

import structlog
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field

from ecgbridge.auth import logins, oidc, users
from ecgbridge.auth.credentials import MAX_PASSWORD_CHARACTERS, new_secret
from ecgbridge.auth.roles import PERMISSIONS, Caller, Permission, Role
from ecgbridge.config import Settings
from ecgbridge.config.web import console_url
from ecgbridge.web.access import LoggedIn, Running, address_of, cookie_name, csrf_token, set_cookie
from ecgbridge.web.api.values import Body
from ecgbridge.web.guard import LOGIN_PAGE

router = APIRouter(tags=["session"])
log = structlog.get_logger()

OIDC_CALLBACK = "/login/oidc/callback"
OIDC_LOGIN_S = 900  # how long a person may take at the provider
OWN_PAGE = re.compile(r"/(?!/)[\w./~-]{0,500}", re.ASCII)

Typed = Annotated[str, Field(max_length=MAX_PASSWORD_CHARACTERS)]


class Login(Body):
    name: Typed
    password: Typed


class NewPassword(Body):
    password: Typed
    new_password: Typed


class Session(BaseModel):
    name: str
    full_name: str
    role: Role
    permissions: tuple[Permission, ...]
    csrf_token: str | None = Field(description="For the header X-CSRF-Token. Null for a token, which needs none.")
    logout_after_idle_s: float
    max_file_bytes: int


@router.post("/api/login")
def log_in(login: Login, request: Request, response: Response, service: Running) -> Session:
    """Sets the session's cookie."""
    database, settings = service.store.database, service.settings
    secret = logins.with_password(database, settings.web, login.name, login.password, address_of(request))
    with database.read() as connection:
        user = users.get(connection, login.name)
    set_cookie(request, response, secret)
    return _session(Caller(user.name, user.role, user.full_name), secret, settings)


@router.get("/login/link", include_in_schema=False)
def log_in_by_link(code: str, request: Request, service: Running) -> RedirectResponse:
    try:
        secret = logins.with_link(service.store.database, service.settings.web, code, address_of(request))
    except logins.LoginError:
        return RedirectResponse(f"{LOGIN_PAGE}?link=spent", 303)
    response = RedirectResponse("/", 303)
    set_cookie(request, response, secret)
    return response


@router.get("/login/oidc", include_in_schema=False)
async def go_to_provider(request: Request, service: Running, next: str = "/") -> RedirectResponse:
    secret, page = new_secret(), next if OWN_PAGE.fullmatch(next) else "/"
    try:
        response = RedirectResponse(await _flow(service.settings, secret).authorization_url(), 303)
    except oidc.ProviderError as error:
        log.error("oidc_failed", cause=str(error))
        return _back_to_login("provider", page)
    set_cookie(request, response, f"{secret}:{quote(page, safe='')}", _suffix(oidc.state_of(secret)), OIDC_LOGIN_S)
    return response


@router.get(OIDC_CALLBACK, include_in_schema=False)
async def come_from_provider(request: Request, service: Running, state: str = "", code: str = "") -> RedirectResponse:
    secret, _, quoted = request.cookies.get(cookie_name(request, _suffix(state)), "").partition(":")
    if not (secret and hmac.compare_digest(state.encode(), oidc.state_of(secret).encode())):
        return _back_to_login("interrupted", "/")
    settings, page = service.settings, unquote(quoted) if OWN_PAGE.fullmatch(unquote(quoted)) else "/"
    try:
        if not code:
            raise oidc.ProviderError(f"The provider sent no code, but {request.query_params.get('error', '')[:64]!r}.")
        person = await _flow(settings, secret).person(code)
        session = await run_in_threadpool(
            logins.with_provider, service.store.database, settings.web, person, address_of(request)
        )
        set_cookie(request, response := RedirectResponse(page, 303), session)
    except oidc.ProviderError as error:
        log.error("oidc_failed", cause=str(error))
        response = _back_to_login("provider", page)
    except logins.LoginError:
        response = _back_to_login("no_role", page)
    set_cookie(request, response, None, _suffix(state))
    return response


@router.get("/api/session")
def show_session(caller: LoggedIn, request: Request, service: Running) -> Session:
    """Who is asking, and what they may do."""
    return _session(caller, request.state.session, service.settings)


@router.post("/api/logout", status_code=204)
def log_out(caller: LoggedIn, request: Request, response: Response, service: Running) -> None:
    logins.end(service.store.database, caller.who, _own_session(request))
    set_cookie(request, response, None)


@router.post("/api/session/password", status_code=204)
def change_own_password(change: NewPassword, caller: LoggedIn, request: Request, service: Running) -> None:
    """Ends every session of the user, this one too."""
    _own_session(request)
    try:
        logins.check_password(service.store.database, caller.who, change.password, address_of(request))
    except logins.LoginError:
        raise HTTPException(403, "The present password is wrong.") from None
    users.change(service.store.database, caller.who, caller.who, password=change.new_password)


def _flow(settings: Settings, secret: str) -> oidc.Flow:
    if settings.web.oidc is None:
        raise HTTPException(404, "No OpenID provider is configured (web.oidc).")
    return oidc.Flow(settings.web.oidc, console_url(settings.web) + OIDC_CALLBACK, secret)


def _suffix(state: str) -> str:
    """Of the cookie of one login, so that two tabs can each have one under way."""
    return f"-login-{state[:8]}"


def _back_to_login(why: str, page: str) -> RedirectResponse:
    return RedirectResponse(f"{LOGIN_PAGE}?{urlencode({'why': why, 'next': page})}", 303)


def _own_session(request: Request) -> str:
    secret: str | None = request.state.session
    if secret is None:
        raise HTTPException(403, "A token has no session and no password.")
    return secret


def _session(caller: Caller, secret: str | None, settings: Settings) -> Session:
    return Session(
        name=caller.who,
        full_name=caller.full_name,
        role=caller.role,
        permissions=PERMISSIONS[caller.role],
        csrf_token=csrf_token(secret) if secret else None,
        logout_after_idle_s=settings.web.logout_after_idle_min * 60,
        max_file_bytes=settings.limits.object_bytes,
    )
