"""OpenID providers on loopback: Debian's Glewlwyd, and one whose answers a test can spoil."""

import json
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import httpx
from joserfc import jwt
from joserfc.jwk import ECKey, RSAKey

from tests.ports import free_ports
from tests.services import PATIENCE_S, wait_for

CLIENT = {"client_id": "ecgbridge", "client_secret": "client-SECRET"}
PASSWORD = "the directory's SECRET"
SCHEMA = Path("/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3")


class Glewlwyd:
    def __init__(self, program, folder):
        self._program, self._folder, (self._port,) = program, folder, free_ports(1)
        self._url = f"http://127.0.0.1:{self._port}"
        self.issuer = f"{self._url}/api/oidc"

    def __enter__(self):
        with closing(sqlite3.connect(database := self._folder / "glewlwyd.db")) as connection:
            connection.executescript(f"PRAGMA synchronous = OFF; {SCHEMA.read_text()}")
            groups = {"groups": {"multiple": True, "read": True, "write": True, "profile-read": True}}
            parameters = json.dumps({"use-glewlwyd-connection": True, "data-format": groups})
            connection.execute("UPDATE g_user_module_instance SET gumi_parameters = ?", [parameters])
            connection.commit()
        keys = {"port": self._port, "bind_address": "127.0.0.1", "external_url": self._url, "api_prefix": "api"}
        keys |= {"login_url": "login.html", "log_mode": "console", "hash_algorithm": "SHA512", "cookie_secure": 0}
        keys |= {"admin_scope": "g_admin", "profile_scope": "g_profile"}
        modules = {"user": "user", "client": "client", "user_auth_scheme": "scheme", "plugin": "plugin"}
        keys |= {f"{kind}_module_path": f"/usr/lib/glewlwyd/{name}" for kind, name in modules.items()}
        keys["user_middleware_module_path"] = str(self._folder)
        lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        (config := self._folder / "glewlwyd.conf").write_text(
            "\n".join([*lines, f'database = {{type = "sqlite3"; path = "{database}"}}\n'])
        )
        with (self._folder / "log").open("w") as log:
            self._process = subprocess.Popen([self._program, f"--config-file={config}"], stdout=log, stderr=log)
        self._admin = self._browser()
        try:
            wait_for(self._is_up, "Glewlwyd")
            self._add_oidc()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_error):
        self._admin.close()
        self._process.kill()
        self._process.wait()

    def add_client(self, redirect_uri):
        client = {
            "client_id": CLIENT["client_id"],
            "password": CLIENT["client_secret"],
            "confidential": True,
            "scope": [],
        }
        client |= {
            "redirect_uri": [redirect_uri],
            "authorization_type": ["code"],
            "token_endpoint_auth_method": ["client_secret_basic"],
        }
        self._admin.post("/client/", json=client).raise_for_status()

    def set_user(self, name, full_name, groups):
        user = {
            "username": name,
            "name": full_name,
            "password": PASSWORD,
            "scope": ["openid", "g_profile"],
            "groups": groups,
        }
        is_known = self._admin.get(f"/user/{name}").is_success
        self._admin.request(
            *(("PUT", f"/user/{name}") if is_known else ("POST", "/user/")), json=user
        ).raise_for_status()

    def sign_in(self, name, authorization_url):
        """What its login page does. Returns where it sends the browser."""
        with self._browser() as browser:
            assert "login.html" in browser.get(authorization_url).headers["location"]
            browser.post("/auth/", json={"username": name, "password": PASSWORD}).raise_for_status()
            browser.put(f"/auth/grant/{CLIENT['client_id']}", json={"scope": "openid"}).raise_for_status()
            return browser.get(f"{authorization_url}&g_continue").headers["location"]

    def _browser(self):
        return httpx.Client(base_url=f"{self._url}/api", trust_env=False, timeout=PATIENCE_S)

    def _is_up(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with suppress(httpx.ConnectError):
            return self._admin.post("/auth/", json={"username": "admin", "password": "password"}).raise_for_status()

    def _add_oidc(self):
        key = RSAKey.generate_key(2048)
        claims = {"groups": "groups", "preferred_username": "username"}
        parameters = {
            "iss": self.issuer,
            "jwt-type": "rsa",
            "jwt-key-size": "256",
            "key": key.as_pem(private=True).decode(),
            "cert": key.as_pem(private=False).decode(),
            "auth-type-code-enabled": True,
            "pkce-allowed": True,
            "pkce-required": True,
            "name-claim": "mandatory",
            "claims": [{"name": name, "user-property": own, "mandatory": True} for name, own in claims.items()],
        }
        plugin = {"module": "oidc", "name": "oidc", "display_name": "OpenID Connect", "parameters": parameters}
        self._admin.post("/mod/plugin/", json=plugin).raise_for_status()


class Provider(BaseHTTPRequestHandler):
    """Signs in whoever comes, by its server's `claims`, `metadata`, `userinfo` and `signer`."""

    def do_GET(self):
        own, url = self.server, urlsplit(self.path)
        if url.path == "/authorize":
            own.asked = dict(parse_qsl(url.query))
            self._answer(303, {}, Location=f"{own.asked['redirect_uri']}?code=1&state={own.asked['state']}")
        else:
            keys = {"keys": [own.key.as_dict(private=False)]}
            self._answer(200, {"/keys": keys, "/userinfo": own.userinfo}.get(url.path, own.metadata))

    def do_POST(self):
        own, now = self.server, int(time.time())
        own.form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        claims = {
            "iss": own.issuer,
            "aud": CLIENT["client_id"],
            "iat": now,
            "exp": now + 60,
            "nonce": own.asked["nonce"],
        }
        token = jwt.encode({"alg": "ES256", "kid": "1"}, claims | own.claims, own.signer)
        self._answer(200, {"id_token": token, "access_token": "access-SECRET", "token_type": "Bearer"})

    def log_message(self, *_words):
        pass

    def _answer(self, status, body, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


@contextmanager
def provider():
    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        server.issuer = url = f"http://127.0.0.1:{server.server_port}"
        server.key = server.signer = ECKey.generate_key("P-256", {"kid": "1"})
        server.metadata = {"issuer": url, "jwks_uri": f"{url}/keys", "authorization_endpoint": f"{url}/authorize"}
        server.metadata |= {"token_endpoint": f"{url}/token", "userinfo_endpoint": f"{url}/userinfo"}
        server.claims = {"sub": "1", "preferred_username": "ann", "name": "Test Person", "groups": ["ecg-lab"]}
        server.userinfo = {"sub": "1"}
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
