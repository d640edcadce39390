import gzip
import io

import numpy as np
import pydicom
import pytest

from ecgbridge.decoders import decode
from ecgbridge.decoders.decoding import decode_signal
from ecgbridge.sdk import STANDARD_LEADS, UnreadableInputError

TIME_S = np.arange(1000) / 500
II_MV = np.round(1.2 * np.sin(2 * np.pi * 3 * TIME_S), 3)
AVR_MV = np.round(-0.5 * np.sin(2 * np.pi * 3 * TIME_S), 3)


def table(header="time_s,II,aVR", row="{t:.3f},{a:.3f},{b:.3f}", scale=1, end="\n", change=str, rows=range(1000)):
    values = [{"n": n, "t": TIME_S[n], "ms": 2 * n, "a": II_MV[n] * scale, "b": AVR_MV[n] * scale} for n in rows]
    return end.join([header, *(change(row.format(**value)) for value in values), ""])


def read(data, **options):
    return decode_signal(data.encode() if isinstance(data, str) else data, None, **options).waveform


def german(line):
    return line.replace(",", ";").replace(".", ",")


TABLES = {
    "clean": table(),
    "semicolons and decimal commas": table("Zeit [s];II;aVR", change=german, end="\r\n"),
    "a BOM and any case": "\ufeff" + table("Time, ii , AVR"),
    "title rows": "Resting ECG, room 3\n\nTaken 2024-01-02\n" + table(),
    "microvolts in cp1252": table("t (ms),II (µV),aVR (µV)", "{ms},{a:.0f},{b:.0f}", 1000).encode("cp1252"),
    "a row of units": table("'Elapsed time','MLII','aVR'\n'hh:mm:ss.mmm','uV','uV'", "'0:{t:06.3f}',{a},{b}", 1000),
    "tabs in UTF-16": table("time\tLead II\tLead aVR", "{t}\t{a}\t{b}").encode("utf-16"),
    "quoted decimal commas": table(row='"{t}";"{a}";"{b}"', change=lambda s: s.replace(".", ",").replace(";", ",")),
    "thousands": table("time_ms;II_uV;aVR_uV", "{ms:,};{a:,.0f};{b:,.0f}", 1000),
    "the rate in a title": table("Sample rate: 500 Hz\nsample,II [mV],aVR [mV]", "{n},{a},{b}"),
    "other columns and a total": table(",time_s,II,aVR,note", "{n},{t},{a},{b},ok") + "\nTotal,,3.1,2.2,\n",
    "packed": gzip.compress(table().encode()),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_as_people_save_it_reads_like_a_clean_one(form):
    waveform = read(TABLES[form])
    assert waveform.leads == ("II", "aVR")
    assert waveform.lead_mv("II") == pytest.approx(II_MV, abs=1e-4)
    assert waveform.lead_mv("aVR") == pytest.approx(AVR_MV, abs=1e-4)


def test_an_unknown_rate_or_unit_names_its_option_and_the_option_mends_it():
    bare = table("II,aVR", "{a:.0f},{b:.0f}", 1000)
    with pytest.raises(UnreadableInputError, match="--rate"):
        read(bare)
    with pytest.raises(UnreadableInputError, match="--unit"):
        read(bare, rate_hz=500)
    assert read(bare, rate_hz=500, unit="µV").lead_mv("II") == pytest.approx(II_MV, abs=1e-4)


def test_rows_that_were_left_out_are_missing_time():
    lead_mv = read(table(rows=[*range(300), *range(400, 1000)])).lead_mv("II")
    assert np.flatnonzero(np.isnan(lead_mv)).tolist() == list(range(300, 400))


@pytest.mark.parametrize("rate_hz", [100, 257, 360, 1000])
def test_any_rate_comes_to_500_hz_with_its_gaps(rate_hz):
    times_s = np.arange(2 * rate_hz) / rate_hz
    cells = [f"{t:.3f},{'' if 1 <= t < 1.2 else np.sin(2 * np.pi * 5 * t)}" for t in times_s]
    lead_mv = read("\n".join(["time_s,V1", *cells])).lead_mv("V1")
    assert np.isnan(lead_mv[502:598]).all()
    assert lead_mv[650:950] == pytest.approx(np.sin(2 * np.pi * 5 * TIME_S[650:950]), abs=0.03)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        ("Dear colleague,\nthe ECG follows.\n", "no table of samples"),
        (table().replace("0.020,", "0.020,oops"), "Line 12"),
        (table().replace("0.020,", "0.010,"), "line 12"),
        (table("time_s,II,ii"), "Two columns"),
        (table(row="{n}.5,{a},{b}").replace("0.5,", "0.4,", 1), "Rates from 100"),
        (table() + "9999,0,0\n", "longer than the limit"),
        (table("time_s,II (V),aVR (V)"), "unit is wrong"),
        (b"PK\x03\x04" + bytes(40), "workbook"),
    ],
    ids=lambda value: value[:20] if len(value) < 25 else "table",
)
def test_a_bad_table_is_refused_with_its_cause(data, cause):
    with pytest.raises(UnreadableInputError, match=cause):
        read(data)


def wfdb(folder, format_, samples, length=4, comments=""):
    lines = [
        f"r 2 500 {length}",
        f"r.dat {format_} 100(0)/mV 12 0 0 0 0 MLII",
        f"r.dat {format_} 100000/uV 12 0 0 0 0 v1",
    ]
    (folder / "r.dat").write_bytes(bytes.fromhex(samples))
    return decode_signal("\r\n".join([*lines, comments]).encode(), folder / "r.hea")


@pytest.mark.parametrize(
    ("format_", "samples"),  # the first signal is 0, 100, missing, -100, and the second always 1
    [
        ("16", "00000100 64000100 00800100 9cff0100"),
        ("16+2", "ffff 00000100 64000100 00800100 9cff0100"),
        ("61", "00000001 00640001 80000001 ff9c0001"),
        ("80", "8081 e481 0081 1c81"),
        ("212", "000001 640001 000801 9c0f01"),
        ("24", "000000010000 640000010000 000080010000 9cffff010000"),
    ],
)
def test_each_wfdb_format_is_read(tmp_path, format_, samples):
    document = wfdb(tmp_path, format_, samples, comments="#Age: 9\n# Sex: Female")
    assert document.waveform.lead_mv("II") == pytest.approx([0, 1, np.nan, -1], nan_ok=True)
    assert (document.waveform.leads, document.age_years, document.sex) == (("II", "V1"), 9, "female")


@pytest.mark.parametrize(
    ("format_", "length", "cause"), [("16", 5, "cut short"), ("310", 4, "format '310'"), ("16", 10**9, "longer than")]
)
def test_a_bad_wfdb_record_is_refused_with_its_cause(tmp_path, format_, length, cause):
    with pytest.raises(UnreadableInputError, match=cause):
        wfdb(tmp_path, format_, "00" * 16, length)


@pytest.mark.parametrize(
    "name", ["mortara_eli250", "ge_cardiosoft_general_ecg", "cabolabs_eli250_4999", "ecgtoolkit_eli250_implicit"]
)
def test_a_real_dicom_waveform_gives_what_pydicom_reads(shared, name):
    data = (shared / "data/samples/dicom" / f"{name}.dcm").read_bytes()
    dataset, waveform = pydicom.dcmread(io.BytesIO(data)), decode(data).waveform
    step = round(dataset.WaveformSequence[0].SamplingFrequency / 500)
    expected_mv = dataset.waveform_array(0)[::step, 1] / 1000
    assert waveform.leads == STANDARD_LEADS
    assert waveform.lead_mv("II")[50:4900] == pytest.approx((expected_mv - np.median(expected_mv))[50:4900], abs=0.03)


def test_a_dicom_waveform_brings_its_age_and_is_refused_when_cut_short(shared):
    data = (shared / "data/samples/dicom/mortara_eli250.dcm").read_bytes()
    assert decode(data).age_years == 42
    with pytest.raises(UnreadableInputError, match="cut short"):
        decode(data[: len(data) // 2])


@pytest.mark.parametrize("name", ["records/r", "records100/00000/00001"])
def test_a_wfdb_record_whose_name_has_a_folder_is_read_and_one_of_segments_is_refused(tmp_path, name):
    (tmp_path / "r.dat").write_bytes(bytes.fromhex("0000 6400 9cff"))
    header = f"{name} 1 500 3\n{name.rpartition('/')[0]}/r.dat 16 100/mV 12 0 0 0 0 II\n"
    assert decode_signal(header.encode(), tmp_path / "r.hea").waveform.lead_mv("II") == pytest.approx([0, 1, -1])
    with pytest.raises(UnreadableInputError, match="several segments"):
        decode_signal(b"r/2 1 500 6\nr_1 3\nr_2 3\n", tmp_path / "r.hea")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("title", ["", "Müller – Ruhe-EKG, 20 °C\n", "x\n"])
def test_a_table_reads_alike_in_the_usual_encodings(encoding, title):
    text = title + table("t (ms),II (µV),aVR (µV)", "{ms},{a:.0f},{b:.0f}", 1000)
    assert read(text.encode(encoding)).lead_mv("II") == pytest.approx(II_MV, abs=1e-4)


def test_a_table_that_is_far_too_long_is_refused_before_its_rows_are_parsed():
    rows = "".join(f"{n / 100},0.5\n" for n in range(76_000))
    with pytest.raises(UnreadableInputError, match="lasts 760 s"):
        read(f"time_s,II\n{rows}760,no number\n760.01,0\n")
