"""The console's pages, scripts and styles. A page is a shell that names no patient: the API fills it."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from posixpath import dirname, normpath
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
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

router = APIRouter(include_in_schema=False)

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

STATIC = Path(__file__).with_name("static")
FOR_GOOD = "public, max-age=31536000, immutable"
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_IMPORTED = re.compile(r'^import [^;]*?"(\.[^"]+)";', re.MULTILINE)


@cache
def _contents() -> dict[str, bytes]:
    """By path. Read once, so that an upgrade under a running server mixes nothing."""
    paths = sorted(path for path in STATIC.rglob("*") if path.suffix in MEDIA_TYPES)
    return {path.relative_to(STATIC).as_posix(): path.read_bytes() for path in paths}


@cache
def prefix() -> str:
    """Of every file's URL. It changes with any of them, so a browser need never ask whether one has changed."""
    digest = hashlib.sha256(b"".join(_contents().values()))
    return f"/static/{digest.hexdigest()[:12]}"


@cache
def imports(*modules: str) -> tuple[str, ...]:
    """These and all that they need at once, which a browser would otherwise learn of one round trip at a time."""
    found = list(dict.fromkeys(modules))
    for module in found:  # the loop also visits what it appends
        named = (normpath(f"{dirname(module)}/{name}") for name in _IMPORTED.findall(_contents()[module].decode()))
        found += [name for name in named if name not in found]
    return tuple(found)


_TEMPLATES = Environment(
    loader=FileSystemLoader(STATIC.with_name("templates")), autoescape=True, undefined=StrictUndefined
)
_TEMPLATES.globals.update(static=prefix, imports=imports)


@router.get("/static/{stamp}/{path:path}")
async def static_file(stamp: str, path: str) -> Response:
    """During an upgrade, a page of another release may ask. What it gets is not to be kept under its stamp."""
    if (content := _contents().get(path)) is None:
        raise HTTPException(404, "There is no such file.")
    keeping = FOR_GOOD if f"/static/{stamp}" == prefix() else "no-store"
    return Response(content, headers={"Cache-Control": keeping}, media_type=MEDIA_TYPES[Path(path).suffix])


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
    """A signal that came digital has no scan, and a list cannot tell. It gets an icon, and not a broken picture."""
    try:
        return show_thumbnail(recording_id, caller, service)
    except NotFoundError:
        return RedirectResponse(f"{prefix()}/signal.svg")


def missing_page() -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template("missing.html").render(), 404)


def _page(
    name: str, request: Request, caller: Caller, service: Running, status: int = 200, **values: object
) -> HTMLResponse:
    session = show_session(caller, request, service).model_dump()
    shell = _TEMPLATES.get_template(f"{name}.html")
    return HTMLResponse(shell.render(page=name, caller=caller, session=session, **values), status)
