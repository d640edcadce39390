import socket
import threading
import time
from contextlib import closing, contextmanager

import pytest

from ecgbridge.config.destinations import Hl7Destination
from ecgbridge.outbound.hl7 import MllpSender
from ecgbridge.sdk import Parcel, RefusedError, TryLaterError


def ack(msa):
    return b"\x0bMSH|^~\\&|EHR||||2026||ACK|9|P|2.3\rMSA|" + msa + b"\r\x1c\r"


@contextmanager
def sender_to(*conversations):
    """A receiver that says each conversation's pieces on a connection of its own, and then closes it."""

    def receive():
        for pieces in conversations:
            with listener.accept()[0] as connection:
                connection.recv(4096)
                for piece in pieces:
                    connection.sendall(piece)
                    time.sleep(0.002)
            closed.release()

    closed = threading.Semaphore(0)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=receive, daemon=True).start()
        destination = Hl7Destination(name="ehr", kind="hl7", host="127.0.0.1", port=listener.getsockname()[1])
        with closing(MllpSender(destination)) as sender:
            yield sender, closed


@pytest.mark.parametrize(
    "pieces",
    [[bytes([byte]) for byte in ack(b"AA|M1")], [ack(b"CA|M1")], [ack(b"AE|EARLIER"), ack(b"AA|M1")]],
    ids=["byte by byte", "commit accept", "after a stale one"],
)
def test_a_positive_ack_with_our_control_id_is_a_delivery(pieces):
    with sender_to(pieces) as (sender, _):
        assert sender.send(Parcel("oru", "M1", b"MSH")).words in ("It answered AA.", "It answered CA.")


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        (ack(b"AA|OTHER"), TryLaterError),
        (ack(b"AA|"), TryLaterError),
        (ack(b"AA|M1")[:-2], TryLaterError),
        (b"\x0bOK\x1c\r", TryLaterError),
        (ack(b"AR|M1"), TryLaterError),
        (ack(b"AE|M1"), RefusedError),
        (ack(b"AE|"), RefusedError),
    ],
)
def test_nothing_else_is(answer, failure):
    with sender_to([answer]) as (sender, _), pytest.raises(failure):
        sender.send(Parcel("oru", "M1", b"MSH"))


def test_a_receiver_that_closes_after_each_message_gets_a_new_connection():
    with sender_to([ack(b"AA|M1")], [ack(b"AA|M2")]) as (sender, closed):
        sender.send(Parcel("oru", "M1", b"MSH"))
        closed.acquire()
        assert sender.send(Parcel("oru", "M2", b"MSH")).words == "It answered AA."
