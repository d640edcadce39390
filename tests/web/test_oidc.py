"""Signing in with the hospital's accounts."""

import pytest
from joserfc.jwk import ECKey
from pydantic import ValidationError

from ecgbridge.config import Settings
from tests.ports import free_ports
from tests.web import providers
from tests.web.providers import CLIENT, Glewlwyd
from tests.web.visitors import PASSWORD

ROLES = {"physician": ["cardiology"], "technician": ["ecg-lab", "nursing"]}


@pytest.fixture
def provider():
    with providers.provider() as server:
        yield server


@pytest.fixture
def node(front):
    """`node(issuer)`. Each is reached at the first one's address, as behind a load balancer."""
    (port,) = free_ports(1)
    ports = iter((port, 0))

    def start(issuer, **keys):
        oidc = {"issuer": issuer, "roles": ROLES, **CLIENT, **keys}
        return front(port=next(ports), public_url=f"http://127.0.0.1:{port}", oidc=oidc)

    return start


def sign_in(web, **query):
    """The browser, and where it ends."""
    browser = web.stranger()
    return browser, browser.get("/login/oidc", params=query, follow_redirects=True).url.raw_path.decode()


def who(browser):
    answer = browser.get("/api/session")
    return tuple(answer.json()[key] for key in ("name", "full_name", "role")) if answer.is_success else None


def test_a_real_provider_signs_in_and_its_groups_give_and_take_the_role(node, tool, tmp_path):
    with Glewlwyd(tool("glewlwyd"), tmp_path) as glewlwyd:
        web, other_node = (node(glewlwyd.issuer, scopes=[]) for _ in range(2))
        glewlwyd.add_client(f"{web.url}/login/oidc/callback")

        def come_back(groups):
            glewlwyd.set_user("zoe", "Zoë Prüfung", groups)
            browser = web.stranger()
            back = glewlwyd.sign_in("zoe", browser.get("/login/oidc?next=/review/7").headers["location"])
            return browser, browser.get(back.replace(web.url, other_node.url)).headers["location"]

        browser, page = come_back(["canteen", "nursing"])
        assert (who(browser), page) == (("zoe", "Zoë Prüfung", "technician"), "/review/7")
        come_back(["nursing", "cardiology"])
        assert who(browser)[2] == "physician"
        again, page = come_back(["canteen"])
        assert (who(browser), who(again), "why=no_role" in page) == (None, None, True)
    assert [entry.action for entry in web.audit(who="zoe")] == ["logged_in", "logged_in", "login_refused"]

    assert "why=provider" in sign_in(web)[1]
    assert who(web["admin"])[2] == "admin"  # a local account needs no provider


@pytest.mark.parametrize(
    "spoil",
    [
        lambda provider: provider.claims.update(aud="another-program"),
        lambda provider: provider.claims.update(aud="another-program", azp="ecgbridge"),
        lambda provider: provider.claims.update(iss="http://127.0.0.1/other"),
        lambda provider: provider.claims.update(nonce="of another login"),
        lambda provider: provider.claims.update(exp=1_000_000_000),
        lambda provider: provider.claims.pop("sub"),
        lambda provider: setattr(provider, "signer", ECKey.generate_key("P-256", {"kid": "1"})),
        lambda provider: provider.metadata.update(issuer="http://127.0.0.1/other"),
        lambda provider: provider.metadata.pop("token_endpoint"),
        lambda provider: setattr(provider, "metadata", ["no object"]),
        lambda provider: provider.userinfo.update(sub="2", groups=provider.claims.pop("groups")),
    ],
)
def test_an_answer_that_proves_nothing_lets_nobody_in(node, provider, spoil):
    web = node(provider.issuer)
    spoil(provider)
    browser, page = sign_in(web)
    assert (who(browser), "why=provider" in page) == (None, True)


def test_only_the_browser_that_began_a_login_ends_it_and_it_stays_on_this_server(node, provider):
    web = node(provider.issuer)
    browser, other = web.stranger(), web.stranger()
    back = browser.get(browser.get("/login/oidc").headers["location"]).headers["location"]
    assert (provider.asked["prompt"], provider.asked["code_challenge_method"]) == ("login", "S256")
    assert "why=interrupted" in other.get(back).headers["location"]
    assert (who(other), browser.get(back).headers["location"]) == (None, "/")
    assert "why=interrupted" in browser.get(back).headers["location"]
    for elsewhere in (f"//127.0.0.1:{provider.server_port}/", provider.issuer, "/\\127.0.0.1", "/\t/127.0.0.1"):
        back = browser.get(browser.get("/login/oidc", params={"next": elsewhere}).headers["location"]).headers[
            "location"
        ]
        assert browser.get(back).headers["location"] == "/"


def test_groups_may_be_nested_or_in_the_users_details_and_the_secret_may_go_in_the_form(node, provider):
    provider.userinfo["realm_access"] = {"roles": "cardiology"}
    provider.metadata["token_endpoint_auth_methods_supported"] = ["client_secret_post"]
    browser, _ = sign_in(node(provider.issuer, groups_claim="realm_access.roles"))
    assert (who(browser)[2], provider.form["client_secret"]) == ("physician", CLIENT["client_secret"])


def test_a_providers_user_takes_over_no_account_gets_no_password_and_can_be_disabled(node, provider):
    web = node(provider.issuer)
    admin = web["admin"]
    provider.claims["preferred_username"] = "Admin"
    assert who(sign_in(web)[0]) == ("admin.2", "Test Person", "technician")
    provider.claims["preferred_username"] = "renamed"
    assert who(sign_in(web)[0])[0] == "admin.2"
    for change in ({"password": PASSWORD}, {"role": "admin"}):
        assert "provider" in admin.patch("/api/users/admin.2", json=change).json()["detail"]
    admin.patch("/api/users/admin.2", json={"is_active": False}).raise_for_status()
    assert "why=no_role" in sign_in(web)[1]
    provider.claims.update(sub="2", preferred_username="WARD\\o'Brien")
    assert who(sign_in(web)[0])[0] == "ward-o-brien"


def test_without_a_provider_nothing_is_offered_and_one_in_the_clear_is_refused(front):
    stranger = front().stranger()
    assert "/login/oidc" not in stranger.get("/login").text
    assert stranger.get("/login/oidc").status_code == 404
    with pytest.raises(ValidationError, match="https"):
        Settings(web={"oidc": {"issuer": "http://login.example.org", "roles": ROLES, **CLIENT}})
