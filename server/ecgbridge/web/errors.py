"""Every fault as an answer: a status, and a sentence in `detail` that quotes nothing from a document or a request."""

import sqlalchemy as sa
import structlog
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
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
from ecgbridge.workers.pool import PoolClosed

log = structlog.get_logger()

TRY_LATER = {"Retry-After": "10"}
NOT_RUNNING = "The server is starting or stopping. Try again shortly."
MAX_COMPLAINTS = 5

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


def answer_to(error: BaseException) -> JSONResponse:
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
    """FastAPI's own answer repeats the values, be they a password or a patient."""
    complaints = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:MAX_COMPLAINTS])
    detail = f"The request is wrong. {'; '.join(complaints)}."
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, 422)
