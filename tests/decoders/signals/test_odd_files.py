"""What `lab.fuzz.signals` found, and files that once took far more time or memory than their size suggests."""

import gzip

import pytest

from ecgbridge.decoders.decoding import decode_signal
from ecgbridge.sdk import UnreadableInputError

ROWS = b"0,0.1\n0.002,0.5\n0.004,-0.3\n"
TABLES = {
    "a gzip of short lines": (gzip.compress(b"II\n" + b"0\n" * 2_000_000), "limit of 1,000,000 lines"),
    "a damaged gzip": (b"\x1f\x8b" + ROWS, "gzip file is damaged"),
    "a lead in a row": (b"II," + b"0.125," * 5000, "line of the table is too long"),
    "an open quotation": (b't,II\n"' + ROWS * 6000, "never closed"),
    "a column a sample": (b",".join(b"s%d" % n for n in range(900)) + b"\n" + ROWS, "more than the limit of 64"),
}
HEADERS = {
    "a name too long for a file": (b"r 1\n" + b"r" * 300 + b" 16 200", "not beside it"),
    "only comments": (b"# Age: 5", "does not begin with"),
    "no number of signals": (b"r x 500", "does not begin with"),
    "no format": (b"r 1\nr.dat", "in format ''"),
    "a gain that is no number": (b"r 1\nr.dat 16 nan/mV", "no gain"),
}


@pytest.mark.parametrize("name", TABLES)
def test_an_odd_table_is_refused_with_its_cause(name):
    data, words = TABLES[name]
    with pytest.raises(UnreadableInputError, match=words):
        decode_signal(data, None)


@pytest.mark.parametrize("name", HEADERS)
def test_an_odd_header_is_refused_with_its_cause(tmp_path, name):
    header, words = HEADERS[name]
    with pytest.raises(UnreadableInputError, match=words):
        decode_signal(header, tmp_path / "r.hea")


def test_a_rule_of_underscores_above_the_header_is_passed_over():
    title = b"Ward " + b"_" * 70 + b" 4\n"  # a pattern that backtracks would never end on it
    assert decode_signal(title + b"time_s,II in mV\n" + ROWS, None).waveform.leads == ("II",)
