"""A sender's view of the doors, and a look at what they have stored."""

import base64
import itertools
import socket
import struct
from dataclasses import dataclass
from io import BytesIO

from ecgbridge import hl7
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.listeners import Listeners
from ecgbridge.store import documents, tables
from tests.services import PATIENCE_S

ASSOCIATE_AC, ASSOCIATE_RJ, ABORT = b"\x02", b"\x03", b"\x07"
_numbers = itertools.count(1)


@dataclass
class Site:
    intake: Intake
    doors: Listeners

    def connect(self, door, source="127.0.0.1"):
        return socket.create_connection(("127.0.0.1", getattr(self.doors, f"{door}_port")), PATIENCE_S, (source, 0))

    def tell(self, message, source="127.0.0.1"):
        """The MSA-1 of each answer to a message."""
        return [answer.first("MSA").value(1) for answer in self.answers(message, source)]

    def answers(self, message, source="127.0.0.1"):
        with self.connect("hl7", source) as link:
            link.sendall(b"\x0b" + message + b"\x1c\r")
            link.shutdown(socket.SHUT_WR)
            return [hl7.parse(answer) for answer in rest_of(link).split(b"\x1c\r")[:-1]]

    def read(self):
        return self.intake.store.database.read()

    def rows(self, table=tables.documents):
        with self.read() as connection:
            return connection.execute(table.select().order_by(*table.primary_key)).all()

    def documents(self):
        with self.read() as connection:
            return [documents.get(connection, row.id) for row in self.rows()]

    def blob(self, sha256):
        return self.intake.store.blobs.get(sha256)


def rest_of(link):
    return b"".join(iter(lambda: link.recv(65536), b""))


def is_cut_off(link):
    try:
        return link.recv(1) == b""
    except ConnectionError:
        return True


def message(kind, *segments, sender="CART|WARD", sent="20260101", asks="|", version="2.5.1"):
    header = f"MSH|^~\\&|{sender}|ECGBRIDGE||{sent}||{kind}|M{next(_numbers)}|P|{version}|||{asks}"
    return "\r".join((header, *segments)).encode()


def attached(content):
    return f"OBX|1|ED|ECG||^AP^PDF^Base64^{base64.b64encode(content).decode()}||||||F"


def as_file(dataset):
    file = BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def echo_request(called=b"ECGBRIDGE", calling=b"TEST", software=b"TEST"):
    """An A-ASSOCIATE-RQ, by PS3.8 section 9.3.2."""

    def item(kind, value):
        return struct.pack(">BxH", kind, len(value)) + value

    context = b"\x01\0\0\0" + item(0x30, b"1.2.840.10008.1.1") + item(0x40, b"1.2.840.10008.1.2")
    user = item(0x51, struct.pack(">I", 16384)) + item(0x52, b"1.2.3") + item(0x55, software)
    body = struct.pack(">H2x16s16s32x", 1, called.ljust(16), calling.ljust(16))
    body += item(0x10, b"1.2.840.10008.3.1.1.1") + item(0x20, context) + item(0x50, user)
    return struct.pack(">BxI", 1, len(body)) + body
