"""Names, passwords and random secrets: which are good enough, and the only form in which they are kept."""

import hashlib
import re
import secrets
import threading
import unicodedata

import argon2

from ecgbridge.sdk import EcgBridgeError

MIN_PASSWORD_CHARACTERS, MAX_PASSWORD_CHARACTERS = 12, 1024
MIN_DISTINCT_CHARACTERS = 5  # refuses a key held down, and little else
SECRET_BYTES = 32

_HASHER = argon2.PasswordHasher()  # argon2id as RFC 9106 has it for little memory: 64 MB, three passes
_HASHING = threading.BoundedSemaphore(2)  # so that a crowd at the login costs 128 MB and no more


class AccountError(EcgBridgeError):
    """A user or a token cannot be made or changed as asked."""

    exit_code = 2


def plain_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def checked_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name := plain_name(name)):
        raise AccountError("A name has 1 to 64 letters, digits and the signs _ . @ -, and begins with no sign.")
    return name


def hash_password(password: str, name: str) -> str:
    """Raises `AccountError` for a password that is not good enough for the user of this name."""
    if not MIN_PASSWORD_CHARACTERS <= len(password) <= MAX_PASSWORD_CHARACTERS:
        raise AccountError(f"A password has {MIN_PASSWORD_CHARACTERS} to {MAX_PASSWORD_CHARACTERS} characters.")
    if len(set(password)) < MIN_DISTINCT_CHARACTERS or plain_name(password) == name:
        raise AccountError("This password is too easy to guess.")
    with _HASHING:
        return _HASHER.hash(_as_bytes(password))


def is_password(password: str, password_hash: str | None) -> bool:
    """As slow without a hash as with one, so that the time does not tell which names exist."""
    with _HASHING:
        if password_hash is None:
            _HASHER.hash(_as_bytes(password))
            return False
        try:
            return _HASHER.verify(password_hash, _as_bytes(password))
        except argon2.exceptions.VerifyMismatchError:
            return False


def new_secret() -> str:
    return secrets.token_urlsafe(SECRET_BYTES)


def digest(secret: str) -> str:
    """A random secret cannot be guessed, so it needs no slow hash."""
    return hashlib.sha256(_as_bytes(secret)).hexdigest()


def _as_bytes(text: str) -> bytes:
    """The same from every keyboard, whether it composes its accents or not."""
    return unicodedata.normalize("NFKC", text).encode(errors="surrogatepass")
