from hypothesis import given
from hypothesis import strategies as st

from ecgbridge.hl7.mllp import Frame, Framer, frame

messages = st.binary().map(lambda data: data.translate(None, b"\x0b\x1c"))


def frames_of(stream, piece_bytes, max_bytes=10**6):
    framer = Framer(max_bytes)
    pieces = (stream[at : at + piece_bytes] for at in range(0, len(stream), piece_bytes))
    return [found for piece in pieces for found in framer.feed(piece)] + framer.finish()


@given(st.lists(messages), st.integers(1, 50), st.sampled_from([b"", b"\n", b"\0\r\n"]))
def test_messages_come_out_as_they_went_in_whatever_the_pieces(sent, piece_bytes, filler):
    assert frames_of(filler.join(map(frame, sent)), piece_bytes) == [Frame(message) for message in sent]


@given(st.lists(st.sampled_from([b"\x0b", b"\x1c", b"\r", b"a", b"b"])).map(b"".join), st.integers(1, 9))
def test_nothing_but_framing_is_ever_dropped(stream, piece_bytes):
    kept = b"".join(found.data for found in frames_of(stream, piece_bytes))
    assert kept.replace(b"\r", b"") == stream.translate(None, b"\x0b\x1c\r")


def test_each_fault_is_named_and_spoils_no_later_frame():
    stream = b"one\x1c\r\x0btwo\x0bthree\x1c\r\x0b" + b"x" * 11 + b"\x1c\r\x0bfour\x1c\x0bfive"
    faults = [found.fault for found in frames_of(stream, 3, max_bytes=10)]
    assert faults == ["no_start", "interrupted", None, "too_large", None, "no_end"]
