"""The application: the health checks, the REST API and the console, behind one guard."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from ecgbridge.config import Settings
from ecgbridge.service import Service
from ecgbridge.software import __version__
from ecgbridge.web import console
from ecgbridge.web.access import LoggedIn
from ecgbridge.web.api import (
    accounts,
    deliveries,
    documents,
    operations,
    recordings,
    results,
    session,
    shadow,
    stow,
    uploads,
)
from ecgbridge.web.errors import Problem, answer_to, answer_to_invalid
from ecgbridge.web.guard import Guard, is_a_person_opening_a_page

router = APIRouter(tags=["server"])


def make_app(settings: Settings, running: Callable[[], Service | None]) -> FastAPI:
    """`running` gives the service, or None while it starts and stops."""
    # FastAPI's own route for the schema names no permission, and its docs pages load scripts from a CDN.
    app = FastAPI(title="ecgbridge", version=__version__, openapi_url=None, redirect_slashes=False)
    app.state.running, app.state.settings = running, settings
    app.add_middleware(Guard, settings=settings.web)
    for misaddressed in (RequestValidationError, 404):
        app.add_exception_handler(misaddressed, _answer_to_misaddressed)
    app.include_router(router)
    for topic in (session, documents, uploads, stow, results, recordings, deliveries, shadow, operations, accounts):
        app.include_router(topic.router, responses={"4XX": {"model": Problem}, "503": {"model": Problem}})
    app.include_router(console.router)
    return app


def _answer_to_misaddressed(request: Request, error: Exception) -> Response:
    if is_a_person_opening_a_page(request) and not request.url.path.startswith("/api/"):
        return console.missing_page()
    return answer_to_invalid(error) if isinstance(error, RequestValidationError) else answer_to(error)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def is_alive() -> dict[str, str]:
    return {"status": "alive"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
def is_ready(request: Request) -> JSONResponse:
    service: Service | None = request.app.state.running()
    if reasons := service.why_not_ready() if service else ["starting or stopping"]:
        return JSONResponse({"status": "not ready", "reasons": reasons}, 503)
    return JSONResponse({"status": "ready"})


@router.get("/api/openapi.json")
def show_schema(_caller: LoggedIn, request: Request) -> dict[str, Any]:
    schema: dict[str, Any] = request.app.openapi()
    token = {"token": {"type": "http", "scheme": "bearer"}}
    return schema | {"components": schema["components"] | {"securitySchemes": token}, "security": [{"token": []}]}
