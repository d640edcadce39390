import numpy as np
import pytest
import wfdb

from ecgbridge.api import Recording
from ecgbridge.decoders.decoding import decode_signal
from ecgbridge.sdk import STANDARD_LEADS, Reason, Segment
from tests.formats.reports import result


@pytest.mark.parametrize("stem", ["scan", "scan.p2", "EKG März #1 (2)"])
def test_physionets_package_and_our_own_reader_get_the_signal_back(tmp_path, stem):
    recording = Recording(result())
    _, header = recording.save(tmp_path / stem, "wfdb")
    expected_mv = np.column_stack(list(recording.leads_mv.values()))
    record = wfdb.rdrecord(str(tmp_path / stem))
    assert (record.fs, tuple(record.sig_name), set(record.units)) == (500, STANDARD_LEADS, {"mV"})
    np.testing.assert_allclose(record.p_signal, expected_mv, atol=0.00051)
    assert any("recovered from an image" in comment for comment in record.comments)
    steps = wfdb.rdrecord(str(tmp_path / stem), physical=False)
    assert not any(np.subtract(steps.checksum, steps.calc_checksum()) % 2**16)  # its versions differ in the sign

    ours = decode_signal(header.read_bytes(), header).waveform
    read_mv = np.column_stack([ours.lead_mv(lead) for lead in STANDARD_LEADS])
    np.testing.assert_allclose(read_mv, expected_mv - np.nanmedian(expected_mv, axis=0), atol=0.0011)


def test_names_that_wfdb_cannot_spell_keep_their_signals_apart(tmp_path):
    for stem in ("a b", "a.b", "a_b"):
        Recording(result()).save(tmp_path / stem, "wfdb")
    assert len(list(tmp_path.glob("*.dat"))) == 3


def test_a_tall_spike_is_kept_and_no_text_adds_a_line(tmp_path):
    segments = [Segment("V1\nx.dat 16", 0, np.array([0, 80, -0.5], np.float32))]
    Recording(result(segments, reasons=(Reason("x", "Über\r\nx.dat 16"),))).save(tmp_path / "a", "wfdb")
    record = wfdb.rdrecord(str(tmp_path / "a"))
    np.testing.assert_allclose(record.p_signal, [[0], [80], [-0.5]], atol=0.002)
    assert "Not released (held): ?ber x.dat 16" in map(str.strip, record.comments)
