"""Users, tokens and the audit."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ecgbridge.auth import tokens, users
from ecgbridge.auth.roles import MAX_TOKEN_DAYS, TokenRole, UserRole
from ecgbridge.store import audit
from ecgbridge.store.paging import DEFAULT_LIMIT, MAX_LIMIT, Page
from ecgbridge.store.search import Text
from ecgbridge.web.access import MayAdminister, Running
from ecgbridge.web.api.session import Typed
from ecgbridge.web.api.values import MAX_ID, Body

router = APIRouter(prefix="/api", tags=["accounts"])


IdQuery = Annotated[int | None, Query(ge=1, le=MAX_ID)]


class AuditFilter(Body):
    who: Text | None = Field(None, description="A name in any spelling, or words of a user's full name.")
    action: str | None = Field(None, pattern=r"^[a-z_]+$")
    document_id: int | None = Field(None, ge=1, le=MAX_ID)
    recording_id: int | None = Field(None, ge=1, le=MAX_ID, description="Gives the entries of its document.")
    after: int | None = Field(None, ge=1, le=MAX_ID, description="`next` of the page before.")
    limit: int = Field(DEFAULT_LIMIT, ge=1, le=MAX_LIMIT)


class AuditSearch(AuditFilter):
    patient_id: Text | None = Field(None, description="The whole ID, or one that was merged with it.")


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
    return users.change(service.store.database, caller.who, name, **change.model_dump(), keep_an_admin=True)


@router.get("/tokens")
def list_tokens(_caller: MayAdminister, service: Running) -> list[tokens.Token]:
    with service.store.database.read() as connection:
        return tokens.every(connection)


@router.post("/tokens", status_code=201)
def add_token(token: NewToken, caller: MayAdminister, service: Running) -> TokenSecret:
    return TokenSecret(token=tokens.add(service.store.database, caller.who, token.name, token.role, token.days))


@router.delete("/tokens/{name}", status_code=204)
def revoke_token(name: str, caller: MayAdminister, service: Running, token_id: IdQuery = None) -> None:
    """The valid one of this name. With `token_id`, only if it is that one: a name is free again once its token ends."""
    tokens.revoke(service.store.database, caller.who, name, token_id)


@router.get("/audit")
def list_audit(wanted: Annotated[AuditFilter, Query()], caller: MayAdminister, service: Running) -> Page[audit.Entry]:
    """Newest first."""
    audit.record_sight(service.store.database, caller.who, "audit_viewed")
    with service.store.database.read() as connection:
        return audit.entries(connection, **wanted.model_dump())


@router.post("/audit/search")
def search_audit(wanted: AuditSearch, caller: MayAdminister, service: Running) -> Page[audit.Entry]:
    """A POST, so that no patient stands in a URL."""
    return list_audit(wanted, caller, service)
