"""Logins, cookies, tokens and the headers that protect a browser."""

from datetime import UTC, datetime, timedelta

import pytest

from ecgbridge.auth import logins, users
from ecgbridge.store.tables import access
from tests.web.visitors import PASSWORD


def age_sessions(web, **time):
    with web.store.database.write() as connection:
        connection.execute(access.logins.update().values(used_at=datetime.now(UTC) - timedelta(**time)))


def last_use(web):
    with web.store.database.read() as connection:
        return connection.execute(access.logins.select()).one().used_at


def test_a_session_holds_on_another_node_and_ends_on_both(front):
    one, other = front(), front()
    person = one["viewer"]
    elsewhere = other.stranger(cookies=dict(person.cookies))
    assert elsewhere.get("/api/session").json()["permissions"] == ["view"]
    assert person.post("/api/logout").status_code == 204
    assert elsewhere.get("/api/session").status_code == 401
    assert [entry.action for entry in one.audit(who="viewer")] == ["logged_in", "logged_out"]


def test_the_cookie_is_hidden_from_scripts_and_other_sites(front):
    web = front()
    users.add(web.store.database, "test", "ann", "viewer", PASSWORD)
    cookie = web.stranger().post("/api/login", json={"name": " Ann ", "password": PASSWORD}).headers["set-cookie"]
    assert {"HttpOnly", "SameSite=lax"} <= set(cookie.split("; "))


def test_a_change_with_a_cookie_needs_the_sessions_own_csrf_token(front):
    web = front()
    admin, others = web["admin"], web["viewer"].headers["X-CSRF-Token"]
    token = {"name": "thief", "role": "admin"}
    for headers in ({"X-CSRF-Token": ""}, {"X-CSRF-Token": others}, {"Sec-Fetch-Site": "same-site"}):
        assert admin.post("/api/tokens", json=token, headers=headers).status_code == 403
    assert admin.get("/api/tokens").json() == []
    assert admin.post("/api/tokens", json=token, headers={"Sec-Fetch-Site": "same-origin"}).status_code == 201


def test_another_sites_form_cannot_log_a_browser_in(front):
    web = front()
    web["viewer"]
    body = f'{{"name": "viewer", "password": "{PASSWORD}"}}'
    for headers in ({"Content-Type": "text/plain"}, {}):
        answer = web.stranger().post("/api/login", content=body, headers=headers)
        assert (answer.status_code, dict(answer.cookies)) == (422, {})
        assert "SECRET" not in answer.text


def test_only_a_persons_own_activity_puts_off_the_logout(front):
    web = front(logout_after_idle_min=10)
    person = web["viewer"]
    age_sessions(web, minutes=9)
    before = last_use(web)
    assert person.get("/api/session", headers={"X-Background": "1"}).status_code == 200
    assert last_use(web) == before
    person.get("/api/session")
    assert last_use(web) > before + timedelta(minutes=8)
    age_sessions(web, minutes=11)
    assert person.get("/api/session").status_code == 401


def test_a_session_ends_after_its_hours_however_busy(front):
    web = front(logout_after_h=1e-9)
    assert web["viewer"].get("/api/session").status_code == 401


def test_a_link_logs_in_once_and_is_no_session_itself(front):
    web = front()
    users.add(web.store.database, "test", "demo", "physician", None)
    code = logins.new_link(web.store.database, "test", "demo")
    assert web.stranger(cookies={"ecgbridge": code}).get("/api/session").status_code == 401
    first, second = web.stranger(), web.stranger()
    assert first.get("/login/link", params={"code": code}).headers["location"] == "/"
    assert first.get("/api/session").json()["name"] == "demo"
    assert second.get("/login/link", params={"code": code}).headers["location"] == "/login?link=spent"
    assert second.post("/api/login", json={"name": "demo", "password": ""}).status_code == 401


def test_guessing_is_slowed_across_nodes_and_shuts_out_nobody_else(front):
    nodes = [front(), front()]
    nodes[0]["viewer"]
    wrong = {"name": "viewer", "password": "wrong"}
    statuses = [nodes[number % 2].stranger().post("/api/login", json=wrong).status_code for number in range(5)]
    assert statuses == [401] * 5
    with nodes[0].store.database.write() as connection:  # so that no slow machine outlasts the first wait
        connection.execute(access.failed_logins.update().values(last_at=datetime.now(UTC) + timedelta(minutes=1)))
    answer = nodes[1].stranger().post("/api/login", json={"name": "VIEWER", "password": PASSWORD})
    assert answer.status_code == 429
    assert int(answer.headers["retry-after"]) > 0
    assert nodes[1].log_in("viewer", address="127.0.0.2").get("/api/session").status_code == 200


@pytest.mark.parametrize("change", [{"is_active": False}, {"password": "another long password"}])
def test_disabling_a_user_or_a_new_password_ends_the_session(front, change):
    web = front()
    person = web["technician"]
    assert web["admin"].patch("/api/users/technician", json=change).status_code == 200
    assert person.get("/api/session").status_code == 401
    assert person.post("/api/login", json={"name": "technician", "password": PASSWORD}).status_code == 401


def test_a_changed_role_holds_from_the_next_request(front):
    web = front()
    person = web["technician"]
    web["admin"].patch("/api/users/technician", json={"role": "viewer"})
    assert person.post("/api/documents", content=b"x").status_code == 403
    assert web.audit(action="forbidden")[0].detail == "POST /api/documents"


def test_a_user_changes_the_password_by_giving_the_present_one(front):
    web = front()
    person, new = web["viewer"], "another long password"
    assert person.post("/api/session/password", json={"password": "x", "new_password": new}).status_code == 403
    assert person.post("/api/session/password", json={"password": PASSWORD, "new_password": new}).status_code == 204
    assert web.log_in("viewer", new).get("/api/session").status_code == 200


def test_a_token_is_shown_once_and_works_until_it_is_revoked(front):
    web = front()
    admin = web["admin"]
    token = admin.post("/api/tokens", json={"name": "script", "role": "viewer"}).json()["token"]
    program = web.stranger(headers={"Authorization": f"bearer {token}"})
    assert program.get("/api/documents").json() == {"items": [], "next": None}
    assert token not in admin.get("/api/tokens").text + admin.get("/api/audit").text
    assert admin.delete("/api/tokens/script").status_code == 204
    assert program.get("/api/documents").status_code == 401
    assert admin.post("/api/tokens", json={"name": "robot", "role": "physician"}).status_code == 422


@pytest.mark.parametrize("path", ["/healthz", "/api/documents", "/api/nothing", "/"])
def test_every_answer_forbids_foreign_scripts_frames_and_caches(front, path):
    headers = front().stranger().get(path).headers
    policy = headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe" not in policy
    assert (headers["x-content-type-options"], headers["cache-control"]) == ("nosniff", "no-store")


def test_a_browser_is_sent_to_the_login_and_from_there_to_no_other_host(front):
    browser = (web := front()).stranger(headers={"Accept": "text/html"})
    assert browser.get("/api/results/1.2/pdf").headers["location"] == "/login?next=%2Fapi%2Fresults%2F1.2%2Fpdf"
    assert browser.get(f"{web.url}//example.invalid").headers["location"] == "/login?next=%2Fexample.invalid"
    assert browser.get("/api/documents").status_code == 401


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("GET", "/api/documents/99999999999999999999", None),
        ("GET", "/api/documents?received_from=0001-01-01T00:00:00%2B14:00", None),
        ("GET", "/api/documents?patient_id=SECRET", None),
        ("GET", "/api/documents?after=SECRET", None),
        ("GET", "/api/audit?action=%00", None),
        ("POST", "/api/documents/search", '{"text": "\\ud800SECRET"}'),
        ("POST", "/api/documents/search", '{"\\ud800": 1}'),
        ("POST", "/api/documents/search", '{"recorded_on": "SECRET"}'),
        ("POST", "/api/documents/search", "[" * 100_000),
        ("POST", "/api/users", '{"name": "a:b", "role": "admin", "password": "a SECRET long enough"}'),
        ("POST", "/api/users", '{"name": "ann", "role": "admin", "password": "SECRET"}'),
    ],
    ids=range(11),
)
def test_a_wrong_value_gets_a_sentence_that_does_not_repeat_it(site, method, path, body):
    answer = site["admin"].request(method, path, content=body, headers={"Content-Type": "application/json"})
    assert answer.status_code in (400, 422)
    assert isinstance(answer.json()["detail"], str)
    assert "SECRET" not in answer.text
