"""Passwords, guesses, tokens and the audit, on both databases."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from ecgbridge.auth import credentials, login_throttle, logins, tokens, users
from ecgbridge.auth.credentials import AccountError
from ecgbridge.auth.login_throttle import TooSoonError
from ecgbridge.store import audit
from ecgbridge.store.tables import access
from tests.web.visitors import PASSWORD, cheap_hashes  # noqa: F401

REAL_HASHER = credentials._HASHER


def set_last_miss(database, **ago):
    with database.write() as connection:
        connection.execute(access.failed_logins.update().values(last_at=datetime.now(UTC) - timedelta(**ago)))


def wait_s(database, name="ann", address="a"):
    try:
        login_throttle.begin(database, name, address)
    except TooSoonError as error:
        return error.wait_s
    return 0


def test_a_password_is_kept_as_argon2id_and_fits_however_its_accents_are_typed(monkeypatch):
    monkeypatch.setattr(credentials, "_HASHER", REAL_HASHER)
    kept = credentials.hash_password("Pr\u00fcfung und mehr", "ann")
    assert kept.startswith("$argon2id$v=19$m=65536,t=3")
    assert credentials.is_password("Pru\u0308fung und mehr", kept)


@pytest.mark.parametrize("password", ["", "short", "a" * 20, "Administrator", "ab cde" * 200])
def test_a_poor_password_is_refused(password):
    with pytest.raises(AccountError):
        credentials.hash_password(password, "administrator")


def test_no_secret_is_stored_and_a_name_is_one_persons(store):
    database = store.database
    users.add(database, "test", "Ann", "viewer", PASSWORD)
    with pytest.raises(AccountError, match="already"):
        users.add(database, "test", "ANN ", "admin", PASSWORD)
    secrets = [PASSWORD, tokens.add(database, "test", "pacs", "sender"), logins.new_link(database, "test", "ann")]
    for name in (PASSWORD, "nul\0"):  # typed into the wrong field
        with pytest.raises(logins.LoginError):
            logins.check_password(database, name, "ann", "a")
    with database.read() as connection:
        stored = str([connection.execute(table.select()).all() for table in access.metadata.sorted_tables])
    assert "login_refused" in stored
    assert not [secret for secret in secrets if secret.lower() in stored.lower()]


def test_a_token_expires_and_its_name_is_free_again(store):
    secret = tokens.add(store.database, "test", "pacs", "sender", days=1)
    assert tokens.caller(store.database, secret).role == "sender"
    with store.database.write() as connection:
        connection.execute(access.tokens.update().values(expires_at=datetime.now(UTC)))
    assert tokens.add(store.database, "test", "pacs", "sender") != secret
    assert tokens.caller(store.database, secret) is None


def test_the_wait_doubles_up_to_a_quarter_of_an_hour_and_is_forgotten(store):
    assert [wait_s(store.database) for _ in range(5)] == [0] * 5
    waits_s = []
    for _ in range(11):
        set_last_miss(store.database, hours=-1)
        waits_s.append(wait_s(store.database) - 3600)
        set_last_miss(store.database, minutes=16)
        assert wait_s(store.database) == 0
    assert waits_s[-4:] == pytest.approx([256, 512, 900, 900], abs=30)
    set_last_miss(store.database, minutes=61)
    assert [wait_s(store.database) for _ in range(5)] == [0] * 5


def test_guesses_that_are_sent_together_are_not_all_free(store, monkeypatch):
    monkeypatch.setattr(login_throttle, "FIRST_WAIT_S", 600)
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(lambda _: wait_s(store.database), range(16))).count(0) == 5


def test_many_addresses_at_one_name_and_many_names_from_one_address_are_slowed_too(store, monkeypatch):
    monkeypatch.setattr(login_throttle, "FIRST_WAIT_S", 600)
    monkeypatch.setattr(login_throttle, "FREE_MISSES_OF_MANY", 3)
    assert [wait_s(store.database, address=address) > 0 for address in "wxyz"] == [False, False, False, True]
    users.add(store.database, "test", "bob", "viewer", PASSWORD)
    for name in "pq":
        assert wait_s(store.database, name) == 0
        logins.check_password(store.database, "bob", PASSWORD, "a")  # which does not wipe the guesser's slate
    assert [wait_s(store.database, name) > 0 for name in "rs"] == [False, True]


def test_right_passwords_do_not_keep_the_misses_of_others_alive(store):
    users.add(store.database, "test", "bob", "viewer", PASSWORD)
    wait_s(store.database, "mistyped")
    set_last_miss(store.database, minutes=50)
    logins.check_password(store.database, "bob", PASSWORD, "a")
    with store.database.read() as connection:
        counts = connection.execute(access.failed_logins.select()).all()
    assert [(row.misses, (datetime.now(UTC) - row.last_at) > timedelta(minutes=49)) for row in counts] == [
        (1, True)
    ] * 3


def test_the_database_refuses_any_change_to_the_audit(store):
    with store.database.write() as connection:
        audit.record(connection, "ann", "released", document_id=7)
    replace = "REPLACE INTO audit SELECT id, at, 'bob', action, document_id, detail FROM audit"
    own_way = replace if store.database.is_sqlite else "TRUNCATE audit"
    for statement in ("UPDATE audit SET who = 'bob'", "DELETE FROM audit", own_way):
        with pytest.raises(sa.exc.DBAPIError, match="append-only"), store.database.write() as connection:
            connection.exec_driver_sql(statement)
    with store.database.read() as connection:
        assert [(entry.who, entry.document_id) for entry in audit.entries(connection).items] == [("ann", 7)]


def test_a_repeated_look_is_one_entry_until_some_time_has_passed(store, monkeypatch):
    for who, document_id in (("ann", 1), ("ann", 2), ("ann", 1), ("bob", 1)):
        audit.record_sight(store.database, who, "viewed", document_id=document_id)
    monkeypatch.setattr(audit, "SAME_SIGHT", timedelta(0))
    audit.record_sight(store.database, "ann", "viewed", document_id=1)
    with store.database.read() as connection:
        first = audit.entries(connection, document_id=1, limit=2)
        second = audit.entries(connection, document_id=1, limit=2, after=int(first.next))
    assert ([entry.who for entry in first.items + second.items], second.next) == (["ann", "bob", "ann"], None)
