"""Walks the route table, so that no route is open, or open to the wrong role, by oversight."""

import re
from pathlib import Path

import pytest
from fastapi.routing import iter_route_contexts

from ecgbridge.config import Settings
from ecgbridge.web.access import Needs
from ecgbridge.web.app import make_app

OPEN = re.compile(r"/healthz|/readyz|/login|/login/link|/login/oidc|/login/oidc/callback|/api/login|/static/.*")
PEOPLE = {"viewer", "technician", "physician", "admin"}
EVERYONE = PEOPLE | {"sender", "monitor"}
# Who may, by method and path. The first that fits counts.
RULES = (
    (r"\w+ /api/(session.*|logout|openapi.json)", EVERYONE),
    (r"\w+ /api/(users|tokens|audit).*", {"admin"}),
    (r"POST /api/(deliveries|destinations)/.*", {"admin"}),
    (r"GET /(metrics|api/destinations|api/operations/.*)", {"admin", "monitor"}),
    (r"POST /(api/documents|dicom-web/.*)", EVERYONE - {"viewer", "monitor"}),
    (r"POST .*/confirm", {"physician"}),
    (r"POST /api/(documents/search|worklist)|GET /api/.*", PEOPLE),
    (r"POST .*/(reprocess|preview|merge|patients|edits|release|reject|discard|check)", PEOPLE - {"viewer"}),
)

APP = make_app(Settings(), lambda: None)
ROUTES = [(method, route) for route in iter_route_contexts(APP.routes) for method in sorted(route.methods or ["GET"])]
CLOSED = [(method, route) for method, route in ROUTES if not OPEN.fullmatch(route.path)]


def url(route):
    return re.sub(r"\{[^}]*\}", "987654", route.path)


def test_every_route_but_login_static_files_and_health_checks_refuses_a_stranger(front):
    web = front()
    assert len(CLOSED) > 50
    for headers in ({}, {"Authorization": "Bearer ecgb_wrong"}, {"Cookie": "ecgbridge=wrong"}):
        stranger = web.stranger(headers=headers)
        for method, route in CLOSED:
            answer = stranger.request(method, url(route), content=b"{")
            if route.path == "/":
                assert (answer.status_code, answer.headers["location"]) == (303, "/login?next=%2F")
            else:
                assert answer.status_code == 401, f"{method} {route.path}"


def test_every_closed_route_says_what_it_needs():
    def demands(dependant):
        return isinstance(dependant.call, Needs) or any(map(demands, dependant.dependencies))

    assert [route.path for _, route in CLOSED if not demands(route.dependant)] == []


@pytest.mark.parametrize("role", sorted(EVERYONE))
def test_each_role_can_do_what_it_may_and_no_more(site, role):
    for method, route in CLOSED:
        if not route.include_in_schema or route.path in ("/api/logout", "/api/session/password"):
            continue
        allowed = next(roles for pattern, roles in RULES if re.fullmatch(pattern, f"{method} {route.path}"))
        answer = site[role].request(method, url(route))
        expected = (200, 404, 415, 422) if role in allowed else (403,)
        assert answer.status_code in expected, f"{method} {route.path}: {answer.text}"


def test_no_url_has_a_place_for_a_patient():
    names = {
        parameter["name"]
        for path in APP.openapi()["paths"].values()
        for operation in path.values()
        for parameter in operation.get("parameters", ())
        if parameter["in"] == "query"
    }
    assert "sender" in names
    assert not {name for name in names if re.search("patient|name|text|accession|birth|recorded", name)}


def test_the_manual_names_every_route_of_the_schema():
    manual = (Path(__file__).parents[2] / "docs/interfaces/api.md").read_text().replace("…/", "/api/recordings/{id}/")
    named = set(re.findall(r"`([A-Z]+ /[^`?]*)`", re.sub(r"\{\w+\}", "{}", manual)))
    paths = APP.openapi()["paths"]
    assert named == {f"{method.upper()} {re.sub(r'{[a-z_]+}', '{}', path)}" for path in paths for method in paths[path]}
