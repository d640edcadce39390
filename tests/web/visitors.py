"""HTTP clients in each role."""

from io import BytesIO
from typing import get_args

import argon2
import httpx
import pytest

from ecgbridge.auth import credentials, tokens, users
from ecgbridge.auth.roles import UserRole
from ecgbridge.store import audit
from tests.services import PATIENCE_S, wait_for

PASSWORD = "a SECRET of some length"


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(credentials, "_HASHER", argon2.PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


def file_of(dataset):
    file = BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


class Visitors:
    def __init__(self, store, port, **parts):
        self.store, self.port, self.url = store, port, f"http://127.0.0.1:{port}"
        self.__dict__.update(parts)
        self._clients, self._by_role = [], {}

    def stranger(self, address="127.0.0.1", verify=False, **options):
        """`address` is the one of loopback's that it calls from."""
        limits = httpx.Limits(keepalive_expiry=1)  # long before the server closes an idle connection
        transport = httpx.HTTPTransport(local_address=address, verify=verify, limits=limits)
        options = {"base_url": self.url, "trust_env": False, "timeout": PATIENCE_S} | options
        self._clients.append(client := httpx.Client(transport=transport, **options))
        return client

    def log_in(self, name, password=PASSWORD, **options):
        client = self.stranger(**options)
        session = client.post("/api/login", json={"name": name, "password": password}).raise_for_status().json()
        client.headers["X-CSRF-Token"] = session["csrf_token"]
        return client

    def __getitem__(self, role):
        """A person with a session where the role is a user's, and else a program with a token. Each is named for it."""
        if role not in self._by_role and role in get_args(UserRole):
            users.add(self.store.database, "test", role, role, PASSWORD, f"Test {role.title()}")
            self._by_role[role] = self.log_in(role)
        elif role not in self._by_role:
            token = tokens.add(self.store.database, "test", role, role)
            self._by_role[role] = self.stranger(headers={"Authorization": f"Bearer {token}"})
        return self._by_role[role]

    def audit(self, **wanted):
        """Oldest first."""
        with self.store.database.read() as connection:
            return audit.entries(connection, limit=1000, **wanted).items[::-1]

    def settled(self, document_id):
        """The document, once it is read and nothing of it is on its way."""

        def document():
            found = self["viewer"].get(f"/api/documents/{document_id}").raise_for_status().json()
            states = {found["status"], *(delivery["status"] for delivery in found["deliveries"])}
            return not states & {"queued", "processing", "pending"} and found

        return wait_for(document, f"document {document_id}")

    def upload(self, content, **fields):
        answer = self["sender"].post("/api/documents", files={"file": content}, data=fields)
        assert answer.status_code == 202, answer.text
        return self.settled(answer.json()["files"][0]["document_id"])

    def close(self):
        for client in self._clients:
            client.close()
