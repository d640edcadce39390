"""Logging in and out."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field

from ecgbridge.auth import logins, users
from ecgbridge.auth.credentials import MAX_PASSWORD_CHARACTERS
from ecgbridge.auth.roles import PERMISSIONS, Caller, Permission, Role
from ecgbridge.config import Settings
from ecgbridge.web.access import LoggedIn, Running, address_of, csrf_token, set_cookie
from ecgbridge.web.api.values import Body
from ecgbridge.web.guard import LOGIN_PAGE

router = APIRouter(tags=["session"])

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
