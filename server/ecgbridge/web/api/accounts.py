"""Users, tokens and the audit."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ecgbridge.auth import tokens, users
from ecgbridge.auth.roles import MAX_TOKEN_DAYS, TokenRole, UserRole
from ecgbridge.store import audit
from ecgbridge.store.paging import DEFAULT_LIMIT, Page
from ecgbridge.store.search import Text
from ecgbridge.web.access import MayAdminister, Running
from ecgbridge.web.api.session import Typed
from ecgbridge.web.api.values import MAX_ID, After, Body, Limit

router = APIRouter(prefix="/api", tags=["accounts"])


class NewUser(Body):
    name: Text
    role: UserRole
    password: Typed
    full_name: Text = ""


class UserChange(Body):
    role: UserRole | None = None
    full_name: Text | None = None
    password: Typed | None = None
    is_active: bool | None = None


class NewToken(Body):
    name: Text
    role: TokenRole
    days: int | None = Field(None, ge=1, le=MAX_TOKEN_DAYS, description="Left out: until it is revoked.")


class TokenSecret(BaseModel):
    token: str = Field(description="Shown this once.")


@router.get("/users")
def list_users(_caller: MayAdminister, service: Running) -> list[users.User]:
    with service.store.database.read() as connection:
        return users.everyone(connection)


@router.post("/users", status_code=201)
def add_user(user: NewUser, caller: MayAdminister, service: Running) -> users.User:
    return users.add(service.store.database, caller.who, user.name, user.role, user.password, user.full_name)


@router.patch("/users/{name}")
def change_user(name: str, change: UserChange, caller: MayAdminister, service: Running) -> users.User:
    """What is left out stays."""
    return users.change(service.store.database, caller.who, name, **change.model_dump())


@router.get("/tokens")
def list_tokens(_caller: MayAdminister, service: Running) -> list[tokens.Token]:
    with service.store.database.read() as connection:
        return tokens.every(connection)


@router.post("/tokens", status_code=201)
def add_token(token: NewToken, caller: MayAdminister, service: Running) -> TokenSecret:
    return TokenSecret(token=tokens.add(service.store.database, caller.who, token.name, token.role, token.days))


@router.delete("/tokens/{name}", status_code=204)
def revoke_token(name: str, caller: MayAdminister, service: Running) -> None:
    tokens.revoke(service.store.database, caller.who, name)


@router.get("/audit")
def list_audit(
    caller: MayAdminister,
    service: Running,
    who: str | None = None,
    action: Annotated[str | None, Query(pattern=r"^[a-z_]+$")] = None,
    document_id: Annotated[int | None, Query(ge=1, le=MAX_ID)] = None,
    after: After = None,
    limit: Limit = DEFAULT_LIMIT,
) -> Page[audit.Entry]:
    """Newest first."""
    audit.record_sight(service.store.database, caller.who, "audit_viewed")
    with service.store.database.read() as connection:
        return audit.entries(connection, who=who, action=action, document_id=document_id, after=after, limit=limit)
