"""Every fault as an answer: a status, and a sentence in `detail` that quotes nothing from a document or a request."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
import structlog
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ecgbridge.auth.credentials import AccountError
from ecgbridge.auth.login_throttle import TooSoonError
from ecgbridge.auth.logins import LoginError
from ecgbridge.edits.model import EditError
from ecgbridge.logs import describe_fault
from ecgbridge.review import ConflictError, RefusedError
from ecgbridge.sdk import ConfigurationError, EcgBridgeError, PluginError, UnreadableInputError
from ecgbridge.store.blobs import LostBlobError
from ecgbridge.store.folder import UNAVAILABLE
from ecgbridge.store.paging import NotFoundError
from ecgbridge.web.multipart import MultipartError
from ecgbridge.workers.errors import PoolClosed

log = structlog.get_logger()

TRY_LATER = {"Retry-After": "10"}
NOT_RUNNING = "The server is starting or stopping. Try again shortly."
MAX_SENTENCES = 5
# What follows a field's name, by the type of pydantic's error or the beginning of it. The first that fits counts.
PREDICATES = {
    "missing": "is missing",
    "extra_forbidden": "is not known here",
    "greater_than_equal": "must be at least {ge}",
    "greater_than": "must be more than {gt}",
    "less_than_equal": "must be at most {le}",
    "less_than": "must be less than {lt}",
    "string_too_long": "may have at most {max_length} characters",
    "string_too_short": "is too short",
    "string_pattern": "is not of the right form",
    "string": "must be text",
    "too_long": "may have at most {max_length} entries",
    "too_short": "must have at least {min_length} entries",
    "literal": "must be {expected}",
    "enum": "must be {expected}",
    "union_tag_invalid": "must be of one of the kinds {expected_tags}",
    "int": "must be a whole number",
    "float": "must be a number",
    "finite": "must be a number",
    "bool": "must be true or false",
    "date": "must be a date such as 2019-05-06",
    "list": "must be a list",
    "tuple": "must be a list",
    "": "is not valid",
}
UNITS = {"_mm_s": "mm/s", "_mm_mv": "mm/mV", "_mm": "mm", "_ms": "ms", "_px": "pixels", "_mv": "mV"}

STATUSES: dict[type[EcgBridgeError], int] = {
    MultipartError: 400,
    LoginError: 401,
    NotFoundError: 404,
    ConflictError: 409,
    RefusedError: 422,
    AccountError: 422,
    ConfigurationError: 422,
    EditError: 422,
    UnreadableInputError: 422,
    LostBlobError: 500,
    PluginError: 500,
}


class Problem(BaseModel):
    detail: str
    fields: list[str] = Field(default=[], description="Where in the request the wrong values stand.")


class FieldError(Exception):
    """A field of a form is wrong."""

    def __init__(self, field: str, sentence: str) -> None:
        super().__init__(sentence)
        self.field = field


def answer_to(error: BaseException) -> JSONResponse:
    if isinstance(error, FieldError):
        return JSONResponse({"detail": str(error), "fields": [f"body.{error.field}"]}, 422)
    if isinstance(error, HTTPException):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    if isinstance(error, ClientDisconnect):
        return JSONResponse({"detail": "The request was cut short."}, 400)
    if isinstance(error, TooSoonError):
        return JSONResponse({"detail": str(error)}, 429, {"Retry-After": str(error.wait_s)})
    if isinstance(error, PoolClosed):
        return JSONResponse({"detail": NOT_RUNNING}, 503, TRY_LATER)
    if isinstance(error, EcgBridgeError):
        status = next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 503)
        if status >= 500:
            log.error("request_failed", cause=str(error))
        return JSONResponse({"detail": str(error)}, status, TRY_LATER if status == 503 else None)
    if isinstance(error, UNAVAILABLE) or (isinstance(error, sa.exc.DBAPIError) and error.connection_invalidated):
        log.error("store_unavailable", door="web", cause=describe_fault(error))
        return JSONResponse({"detail": "The database or the disk cannot be used. Try again later."}, 503, TRY_LATER)
    log.error("request_failed", exc_info=error)
    return JSONResponse({"detail": "Something unforeseen went wrong. The server's log says where."}, 500)


def answer_to_invalid(error: RequestValidationError) -> JSONResponse:
    """FastAPI's own answer is for programmers, and repeats the values, be they a password or a patient."""
    faults = error.errors()[:MAX_SENTENCES]
    detail = " ".join(dict.fromkeys(map(_sentence, faults)))
    places = [_encodable(".".join(map(str, fault["loc"]))) for fault in faults]
    return JSONResponse({"detail": _encodable(detail), "fields": places}, 422)


def _sentence(fault: Mapping[str, Any]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "json_invalid":
        return "The request is not well-formed JSON."
    if kind == "value_error":  # a validator of ours has said it
        said = str(context["error"]).rstrip(".")
        return f"{said[:1].upper()}{said[1:]}."
    name = next((part for part in reversed(fault["loc"]) if isinstance(part, str)), "body")
    suffix = next((suffix for suffix in UNITS if name.endswith(suffix)), "")
    limits = {key: f"{value:,.10g}" if isinstance(value, int | float) else value for key, value in context.items()}
    predicate = next(words for start, words in PREDICATES.items() if kind.startswith(start)).format_map(limits)
    unit = f" {UNITS[suffix]}" if suffix and kind.startswith(("greater", "less")) else ""
    return f"The field “{name.removesuffix(suffix).replace('_', ' ')}” {predicate}{unit}."


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
