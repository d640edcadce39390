"""A web address that is told of urgent pages that await review. It gets no results."""

from urllib.parse import urlsplit

from ecgbridge.config.destinations import WebhookDestination
from ecgbridge.config.tls import ClientTls
from ecgbridge.outbound import http
from ecgbridge.outbound.connecting import connect
from ecgbridge.sdk import File, Item, Outcome, Parcel, Sender, hookimpl

Options = WebhookDestination
advice, cautions = http.advice, http.cautions


@hookimpl
def items() -> list[Item]:
    return []


@hookimpl
def compose() -> list[File]:
    return []


@hookimpl
def sender(options: Options) -> Sender:
    return WebhookSender(options)


class WebhookSender:
    def __init__(self, destination: WebhookDestination) -> None:
        self._destination, self._peer = destination, http.HttpPeer(destination)

    def send(self, parcel: Parcel) -> Outcome:
        headers = {"Content-Type": "application/json", "Idempotency-Key": parcel.reference}
        reply = self._peer.request("POST", "/" if self._destination.url.endswith("/") else "", headers, parcel.content)
        if not reply.is_success:
            raise reply.failure()
        return Outcome(reply.words, "", reply.text)

    def test(self) -> Outcome:
        """No request, since any might page somebody."""
        to, url = self._destination, urlsplit(self._destination.url)
        tls = (to.tls or ClientTls()).context() if url.scheme == "https" else None
        connect(url.hostname or "", url.port or (443 if tls else 80), to.timeout_s, tls).close()
        return Outcome("It takes connections. Nothing was posted.")

    def close(self) -> None:
        self._peer.close()
