"""The console's pages. Each is a shell that names no patient: its script fills it from the REST API."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ecgbridge.auth.roles import Caller
from ecgbridge.formats import wording
from ecgbridge.sdk import CABRERA_LEADS, STANDARD_LEADS, STANDARD_MEASUREMENTS, EcgBridgeError
from ecgbridge.software import __version__
from ecgbridge.store.paging import NotFoundError
from ecgbridge.web.access import MayView, Running
from ecgbridge.web.api.recordings import show_thumbnail
from ecgbridge.web.api.session import show_session
from ecgbridge.web.api.values import Id
from ecgbridge.web.console import files

router = APIRouter(include_in_schema=False)
router.include_router(files.router)

Section = Literal["overview", "troubles", "report", "plugins", "shadow", "users", "tokens", "audit"]
SECTIONS: dict[Section, str] = {
    "overview": "Overview",
    "troubles": "Failures",
    "report": "Report",
    "plugins": "Plugins and profiles",
    "shadow": "Shadow",
    "users": "Users",
    "tokens": "Tokens",
    "audit": "Audit",
}
VOCABULARY = {
    "measurements": {
        key: {"label": kind.label, "unit": wording.unit(key), "decimals": kind.decimals, "detail": kind.detail}
        for key, kind in STANDARD_MEASUREMENTS.items()
    },
    "units": wording.PRINTED_UNITS,
    "standard_leads": STANDARD_LEADS,
    "cabrera_leads": CABRERA_LEADS,
}

_FOLDER = Path(__file__).parent
_TEMPLATES = Environment(loader=FileSystemLoader(_FOLDER / "templates"), autoescape=True, undefined=StrictUndefined)
_TEMPLATES.globals.update(static=files.prefix, imports=files.imports)


@router.get("/login")
def login_page(request: Request) -> HTMLResponse:
    provider = request.app.state.settings.web.oidc
    return HTMLResponse(_TEMPLATES.get_template("login.html").render(version=__version__, provider=provider))


@router.get("/")
def worklist_page(request: Request, caller: MayView, service: Running) -> HTMLResponse:
    return _page("worklist", request, caller, service)


@router.get("/documents/{document_id}")
def document_page(document_id: Id, request: Request, caller: MayView, service: Running) -> HTMLResponse:
    return _page("document", request, caller, service, document_id=document_id)


@router.get("/review/{recording_id}")
def review_page(recording_id: Id, request: Request, caller: MayView, service: Running) -> HTMLResponse:
    pages: list[int] = []
    with suppress(EcgBridgeError):  # the script tells what is wrong
        pages = service.reviews.pages(recording_id)
    return _page("review", request, caller, service, recording_id=recording_id, pages=pages, vocabulary=VOCABULARY)


@router.get("/operations/{section}")
def operations_page(section: Section, request: Request, caller: MayView, service: Running) -> HTMLResponse:
    if not caller.may("administer"):
        return _page("forbidden", request, caller, service, status=403)
    return _page("operations", request, caller, service, section=section, sections=SECTIONS)


@router.get("/thumbnails/{recording_id}")
def thumbnail(recording_id: Id, caller: MayView, service: Running) -> Response:
    """A signal that came digital has no scan, and a list cannot tell. It gets a sign, and not a broken picture."""
    try:
        return show_thumbnail(recording_id, caller, service)
    except NotFoundError:
        return RedirectResponse(f"{files.prefix()}/signal.svg")


def missing_page() -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template("missing.html").render(), 404)


def _page(
    name: str, request: Request, caller: Caller, service: Running, status: int = 200, **values: object
) -> HTMLResponse:
    session = show_session(caller, request, service).model_dump()
    shell = _TEMPLATES.get_template(f"{name}.html")
    return HTMLResponse(shell.render(page=name, caller=caller, session=session, **values), status)
