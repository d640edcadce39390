import base64
import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgbridge import hl7
from ecgbridge.sdk import UnreadableInputError

LINES = [
    "MSH|^~\\&|CART||||20200101||ORU^R01|1|P|2.3",
    "PID|1||7^^^H&1.2~8||Prüfung \\T\\ Co^Test",
    "ZDS|1.2.3",
    "DG1|1",
]
MESSAGE = "".join(f"{line}\r" for line in LINES)


def test_values_are_found_by_the_standards_numbers():
    message = hl7.parse(MESSAGE.encode())
    patient = message.first("PID")
    assert [message.header.value(*place) for place in [(1,), (2,), (9, 2), (12,)]] == ["|", "^~\\&", "R01", "2.3"]
    assert (patient.value(5), patient.value(3, 4, 2), patient.value(3, repetition=2)) == ("Prüfung & Co", "1.2", "8")
    assert (patient.repetitions(3), patient.value(30, 2), message.first("PV1").value(2)) == (2, "", "")


@pytest.mark.parametrize(
    "data",
    [
        MESSAGE.replace("\r", "\n").encode(),
        MESSAGE.replace("\r", "\r\n\r\n").encode(),
        MESSAGE.replace("\r", "\n", 1).rstrip().encode(),
        codecs.BOM_UTF8 + MESSAGE.encode(),
        MESSAGE.encode("utf-16"),
        MESSAGE.encode("cp1252"),
        b"\x0b" + MESSAGE.encode() + b"\x1c\r",
        f"FHS|^~\\&\rBHS|^~\\&\r{MESSAGE}BTS|1\rFTS|1\r".encode(),
    ],
    ids=["LF", "blank lines", "mixed", "BOM", "UTF-16", "undeclared Windows", "framed", "batch"],
)
def test_a_message_reads_the_same_however_it_was_saved(data):
    assert str(hl7.parse(data)) == MESSAGE


@pytest.mark.parametrize(
    ("declared", "codec", "name"),
    [
        ("8859/5", "iso8859-5", "Иванов"),
        ("8859/7", "iso8859-7", "Παππάς"),
        ("windows-1250", "cp1250", "Łęcka"),
        ("UNICODE UTF-8", "utf-8", "测试"),
        ("BIG-5", "big5", "許四"),  # the second bytes are \ and |
        ("ASCII~ISO IR87", "iso2022_jp", "山本"),
        ("UNICODE UTF-8", "cp1252", "Müller"),  # declared wrongly
        ("8859/1", "utf-8", "Müller"),  # likewise
        ("8859/2", "utf-8", "Łęcka"),
        ("ASCII", "cp1252", "Müller"),
        ("", "utf-8", "Ångström"),
        ("GB 18030-2000", "gb18030", "郑实"),  # whose bytes are valid UTF-8
        ("8859/15", "iso8859-15", "Œuvré"),
    ],
)
def test_the_declared_character_set_is_applied_before_splitting(declared, codec, name):
    message = hl7.parse(f"{LINES[0]}||||||{declared}\rPID|||||{name}^X||19700101\r".encode(codec))
    assert (message.first("PID").value(5), message.first("PID").value(7)) == (name, "19700101")


@pytest.mark.parametrize("line_end", ["\r", "\n", "\r\n"])
def test_a_line_break_in_base64_loses_nothing(line_end):
    payload = bytes(range(256))
    wrapped = base64.encodebytes(payload).decode().replace("\n", line_end)
    message = hl7.parse(f"{LINES[0]}\rOBX|1|ED|||^AP^PDF^Base64^{wrapped}||||||F\rNTE|1\r".encode())
    assert base64.b64decode(message.first("OBX").value(5, 5)) == payload
    assert (message.first("OBX").value(11), message.segments[-1].name) == ("F", "NTE")


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (f"{LINES[0]}||||||UNICODE UTF-16\rPID|||||Müller".encode("utf-16-be"), "Müller"),
        (f"{LINES[0]}||||||UNICODE UTF-32\rPID|||||Müller".encode("utf-32"), "Müller"),
        (f"{LINES[0].replace('CART', '四')}||||||BIG-5\rPID|||||許".encode("big5"), "許"),
        (f"{LINES[0]}||||||~ISO IR87\rPID|||||\\M2442\\;3ED\\C2842\\".encode(), "山田"),
    ],
    ids=["UTF-16", "UTF-32", "a separator's byte in MSH-3", "switched by escapes"],
)
def test_the_rarer_ways_to_a_character_set(data, name):
    assert hl7.parse(data).first("PID").value(5) == name


@pytest.mark.parametrize(
    ("more", "words"), [("\rNTE" * 500_001, "segments"), ("|" * 10_000_001, "fields")], ids=["segments", "fields"]
)
def test_a_message_of_countless_parts_is_refused_before_they_are_made(more, words):
    with pytest.raises(UnreadableInputError, match=words):
        hl7.parse((MESSAGE + more).encode())


def test_other_delimiters_are_honoured():
    patient = hl7.parse(b"MSH#*!`@#X\rPID#####A`T`B`F`|^*C!D\r").first("PID")
    assert (patient.value(5), patient.value(5, 2)) == ("A@B#|^", "C")


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (r"a\.br\b", "a\nb"),
        (r"\XC3BC\ \XFC\ \XC3\\XBC\ ", "ü ü ü "),
        (r"\H\bold\N\ ", "bold "),
        (r"C:\scans\T\x", r"C:\scans&x"),
        (r"\E\T\E\ ", r"\T\ "),
    ],
)
def test_unescaping(text, plain):
    assert hl7.unescape(text) == plain


@given(
    st.text(st.sampled_from('|^~\\&#*!`@\r\n\x0b\x1c"TX0A') | st.characters(codec="utf-8")),
    st.sampled_from(["|^~\\&", "#*!`@"]),
)
def test_any_text_survives_as_one_value(text, marks):
    escaped = hl7.escape(text, hl7.Delimiters(*marks))
    message = hl7.parse(f"MSH{marks}\rNTE{marks[0]}{escaped}{marks[0]}end\r".encode())
    assert [(s.value(1), s.value(2)) for s in message.segments[1:]] == [(text, "end")]


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"MSH",
        b"MSH|",
        b"PID|1\r",
        b"MSHEARS\r",
        b"MSH|^^\\&|",
        b"MSH|^~\\\x11\0ARD|",
        b"\xff\xd8\xff",
        MESSAGE.encode() * 2,
    ],
)
def test_what_is_not_one_message_is_refused(data):
    with pytest.raises(UnreadableInputError, match="HL7"):
        hl7.parse(data)


def test_no_segment_of_a_real_message_is_dropped(shared):
    paths = sorted((shared / "data/samples/hl7").glob("*.hl7"))
    assert paths
    for path in paths:
        data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
        assert "".join(str(hl7.parse(data)).split()) == "".join(data.decode().split()), path.name


@pytest.mark.parametrize(
    ("declared", "name"),
    [("UNICODE UTF-8", "Łęcka^Jó".encode()[:-1]), ("BIG-5", b"\xff\xfe"), ("8859/7", b"A\xff"), ("", b"A\x81")],
    ids=["cut inside a character", "not Big5", "not Greek", "not the site's"],
)
def test_a_name_that_does_not_fit_its_character_set_is_refused_and_not_garbled(declared, name):
    with pytest.raises(UnreadableInputError, match=r"is not in .* see byte \d+.* MSH-18"):
        hl7.parse(f"{LINES[0]}||||||{declared}\rPID|||||".encode() + name + b"||19700101")


def test_escaped_bytes_are_in_the_messages_character_set():
    declared, undeclared = (f"{LINES[0]}||||||{name}\rPID|||||\\XA3\\".encode() for name in ("8859/2", ""))
    assert [m.first("PID").value(5) for m in (hl7.parse(declared), hl7.parse(undeclared, "cp1250"))] == ["Ł", "Ł"]


@given(data=st.data(), codec=st.sampled_from(["cp1252", "cp1250", "cp1251", "cp1253"]), size=st.sampled_from([0, 9999]))
def test_an_undeclared_name_reads_alike_in_unicode_and_in_the_sites_set(data, codec, size):
    letters = [letter for letter in bytes(range(0xC0, 0x100)).decode(codec, "ignore") if letter.isalpha()]
    name = data.draw(st.text(st.sampled_from([*letters, *"Aenst -"]), min_size=1) | st.just(letters[0]))
    text = f"{LINES[0]}\rPID|||||{name}\rOBX|1|ED|||{'QUJD' * size}\r"
    for encoding in (codec, "utf-8", "utf-8-sig", "utf-16"):
        assert str(hl7.parse(text.encode(encoding), codec)) == text
