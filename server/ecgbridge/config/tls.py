"""TLS, as a listener and a sender to a destination speak it."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgbridge.config.values import Section
from ecgbridge.sdk import ConfigurationError, LocalPath, Secret


class _Tls(Section):
    key: LocalPath | None = None
    """Left out if the certificate's file holds the key too."""
    key_password: Secret | None = None

    def _present(self, context: ssl.SSLContext, certificate: Path) -> None:
        # Given no password at all, OpenSSL would ask for one at the terminal.
        password = self.key_password.get_secret_value() if self.key_password else ""
        with _naming(f"certificate {certificate} with its key"):
            context.load_cert_chain(certificate, self.key, lambda: password)


class ServerTls(_Tls):
    certificate: LocalPath
    client_ca: LocalPath | None = None
    """If given, a sender must show a certificate that this authority signed."""

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._present(context, self.certificate)
        if self.client_ca:
            with _naming(f"authority {self.client_ca}"):
                context.load_verify_locations(self.client_ca)
            context.verify_mode = ssl.CERT_REQUIRED
        return context


class ClientTls(_Tls):
    ca: LocalPath | None = None
    """Who must have signed the peer's certificate. Left out: any authority that the system trusts."""
    certificate: LocalPath | None = None

    def context(self) -> ssl.SSLContext:
        with _naming(f"authority {self.ca}"):
            context = ssl.create_default_context(cafile=self.ca)
        if self.certificate:
            self._present(context, self.certificate)
        return context


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ConfigurationError(f"The TLS {what} cannot be loaded: {error.strerror}.") from error
