"""A FHIR server: it takes transactions of PUTs, and grants tokens for client credentials."""

import base64
import json
import secrets
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import unquote_plus

from ecgbridge_sim.line import HOST
from ecgbridge_sim.peer import PATIENCE_S, News, SocketPeer, wait_for


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: Message
    body: bytes


@dataclass(frozen=True)
class Response:
    status: int
    body: dict[str, Any] | str = ""
    headers: dict[str, str] = field(default_factory=dict)


def operation_outcome(status: int, words: str) -> Response:
    issue = {"severity": "error", "code": "processing", "diagnostics": words}
    return Response(status, {"resourceType": "OperationOutcome", "issue": [issue]})


class FhirServer(SocketPeer):
    """Use it as a context manager. Given `clients` (their secrets by ID) or `tokens`, it demands a token."""

    def __init__(self, *, host: str = HOST, port: int = 0, tls: ssl.SSLContext | None = None) -> None:
        self.answer: Callable[[Request], Response | None] = self.usual_answer
        """Replace it to play any web service. None gives no answer at all."""
        self.clients: dict[str, str] = {}
        self.tokens: set[str] = set()
        self.requests: list[Request] = []
        self.resources: dict[str, dict[str, Any]] = {}
        """By `type/id`."""
        server = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

            def handle(self) -> None:
                with suppress(OSError):
                    super().handle()

            def respond(self) -> None:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                server.requests.append(request := Request(self.command, self.path, self.headers, body))
                response = server.answer(request)
                status = None if response is None else str(response.status)
                server.on_news(News(f"{self.command} {self.path}, {len(body)} bytes", status))
                if response is None:
                    return
                content = (response.body if isinstance(response.body, str) else json.dumps(response.body)).encode()
                self.send_response_only(response.status)
                for name, value in ({"Content-Length": str(len(content))} | response.headers).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = respond  # noqa: N815

        super().__init__(Handler, host, port, tls)
        origin = f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{self.port}"
        self.url, self.token_url = f"{origin}/fhir", f"{origin}/token"

    def wait_for(self, count: int = 1, timeout_s: float = PATIENCE_S) -> list[dict[str, Any]]:
        """The stored DiagnosticReports, once there are so many. Raises `TimeoutError`."""

        def reports() -> list[dict[str, Any]]:
            return [each for key, each in [*self.resources.items()] if key.startswith("DiagnosticReport/")]

        return wait_for(reports, count, "reports at the FHIR server", timeout_s)

    def usual_answer(self, request: Request) -> Response | None:
        credentials = request.headers.get("Authorization", "").partition(" ")[2]
        if request.path == "/token":
            return self._grant(credentials, request.body)
        if (self.clients or self.tokens) and credentials not in self.tokens:
            return operation_outcome(401, f"The token {credentials} is not valid.")
        if request.path.startswith("/fhir/metadata"):
            return Response(200, {"resourceType": "CapabilityStatement", "fhirVersion": "4.0.1"})
        if (request.method, request.path) != ("POST", "/fhir"):
            return operation_outcome(404, "There is no such address.")
        if self.fault in ("busy", "refusing"):
            return operation_outcome(
                503 if self.fault == "busy" else 422, "The simulated server was told to refuse it."
            )
        try:
            entries = json.loads(request.body)["entry"]
            self.resources |= {entry["request"]["url"]: entry["resource"] for entry in entries}
        except (ValueError, KeyError, TypeError):
            return operation_outcome(400, "This is no transaction in JSON whose entries have a request and a resource.")
        done = [{"response": {"status": "200 OK"}} for _ in entries]
        bundle = {"resourceType": "Bundle", "type": "transaction-response", "entry": done}
        return None if self.fault == "mute" else Response(200, bundle)

    def _grant(self, credentials: str, form: bytes) -> Response:
        client_id, _, secret = map(unquote_plus, base64.b64decode(credentials).decode().partition(":"))
        if self.clients.get(client_id) != secret or b"grant_type=client_credentials" not in form:
            return Response(401, {"error": "invalid_client"})
        self.tokens.add(token := secrets.token_urlsafe())
        return Response(200, {"access_token": token, "token_type": "Bearer", "expires_in": 300})
