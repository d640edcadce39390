import pytest

from ecgbridge.sdk import Box, Context, TextLine
from ecgbridge_plugins.feature.printed import feature


def lines_of(table, confidence=1.0):
    """Rows 4 mm apart; `|` starts the next cell, 30 mm on."""
    return [
        TextLine(
            cell.strip(), Box(30.0 * k, 4.0 * row, 30.0 * k + min(28, 1.5 * len(cell)), 4.0 * row + 2.5), confidence
        )
        for row, text in enumerate(table.splitlines())
        for k, cell in enumerate(text.split("|"))
        if cell.strip()
    ]


def printed(lines):
    return {m.key: m.value for m in feature(Context(text_reader=lambda box: tuple(lines))).printed}


COMMON = {"heart_rate_bpm": 72, "pr_ms": 164, "qrs_ms": 92, "qt_ms": 388, "qtc_ms": 424}
COMMON |= {"p_axis_deg": 56, "qrs_axis_deg": -17, "t_axis_deg": 40}
TABLES = {
    "GE MUSE": "Vent. rate|72|BPM|Normal sinus rhythm\nAtrial rate|75|BPM\nPR interval|164|ms\nQRS duration|92|ms\n"
    "QT/QTcB|388/424|ms\nP-R-T axes|56 -17|40",
    "GE MAC": "QRS :|92 ms||72 bpm\nQT / QTcBaz :|388 / 424 ms\nPR :|164 ms\nP / QRS / T :|56 / -17 / 40 degrees",
    "GE German": "Herzfrequenz|72/min\nPQ Intervall|164ms\nQRS Dauer|92ms\nQT/QTc|388/424ms\nP-QRS-T Winkel|56/-17/40°",
    "MUSE German": "Kammerfrequenz|72|S/min\nPQ-Zeit|164|ms\nQRS-Dauer|92|ms\nQT/QTc-Baz|388/424|ms\n"
    "PRT-Achsen|56|-17|40",
    "Philips": "Rate|72|. Sinus rhythm....normal P axis, V-rate 50-99\nPR|164|. Borderline QT....QTc >475mS\nQRSD|92\n"
    "QT|388\nQTc|424\n\n--AXIS--\nP|56\nQRS|-17\nT|40",
    "Mortara": "Vent rate:|72 BPM\nPR int:|164 ms\nQRS dur:|92 ms\nQT/QTc:|388 / 424 ms\n"
    "P-R-T axes:|56 -17 40\nQTcF:|412 ms",
    "Schiller": "HF 72 /min||PQ|164 ms\nP‑Achse|56 °|QRS|92 ms\nQRS‑Achse|−17 °|QT|388 ms\nT‑Achse|40 °|QTcB|424 ms",
    "Schiller, older": "HR 72/min\nAxis||Intervals\nP|56°|PR|164 ms\nQRS|-17°|QRS|92 ms\nT|40°|QT|388 ms\n||QTc|424 ms",
    "Edan": "HR|: 72|bpm\nPR|: 164|ms\nQRS|: 92|ms\nQT/QTc|: 388/424 ms\nP/QRS/T|: 56/-17/40 °\n"
    "RV5/SV1|: 1.200/0.800 mV",
    "Nihon Kohden": "Vent. rate|72 bpm\nPR int.|164 ms\nQRS dur.|92 ms\nQT/QTc(E) int.|388/ 424 ms\n"
    "P/QRS/T axis|56/ -17/ 40 °",
    "in seconds": "HR: 72 bpm\nP-R: 0.164 s\nQRS: 0.092 s\nQT: 0.388 s\nQTc: 0,424\nP/QRS/T: +56/-17/+40",
    "one line": "HR 72 bpm PR 164 ms QRS 92 ms QT/QTc 388/424 ms, P/QRS/T 56/-17/40",
    "names above": "HR|PR (ms)|QRS|QT/QTc|P/QRS/T\n72|164|92|388/424|56/-17/40",
    "French": "Fréq. ventr.|72|BPM\nIntervalle PR|164|ms\nDurée QRS|92|ms\nQT/QTc|388/424|ms\nAxes P-R-T|56 -17|40",
    "Spanish": "Frec. vent.|72 LPM\nIntervalo PR|164 ms\nDuración de QRS|92 ms\nQT/QTc|388/424 ms\n"
    "Ejes P-R-T|56 -17 40",
    "Italian": "Frequenza cardiaca|72 bpm\nIntervallo PR|164 ms\nDurata QRS|92 ms\nQT/QTc|388/424 ms\n"
    "Asse P|56°\nAsse QRS|-17°\nAsse T|40°",
    "Portuguese": "FC|72 bpm\nIntervalo PR|164 ms\nDuração QRS|92 ms\nQT/QTc|388/424 ms\nEixos P/QRS/T|56/-17/40",
    "Swedish": "Kammarfrekvens|72|spm\nPQ-tid|164|ms\nQRS-bredd|92|ms\nQT/QTc|388/424|ms\nPRT-axel|56 -17 40",
    "Chinese": "心室率|72|BPM\nPR 間期|164|ms\nQRS 時限|92|ms\nQT/QTc|388/424|ms\nP-R-T 軸|56 -17 40",
    "defibrillator": "12-Lead 1|HR 72 bpm\nPR 0.164s|QRS 0.092s\nQT/QTc|0.388s/0.424s\nP-QRS-T Axes|56° -17° 40°",
    "short names": "AR: 75bpm|VR: 72bpm|QRSD: 92ms|QT: 388ms|QTcB: 424ms|PRI: 164ms|P-R-T: 56° -17° 40°",
    "MUSE as text": "Ventricular Rate|72|BPM\nP-R Interval|164|ms\nQRS Duration|92|ms\nQ-T Interval|388|ms\n"
    "QTC Calculation(Bazett)|424|ms\nCalculated P Axis|56|degrees\nCalculated R Axis|-17|degrees\nT Axis|40|degrees",
    "Philips, heading lost": "HR|72\nPR|164|P|56\nQRSD|92|QRS|-17\nQT|388|T|40\nQTc|424",
    "Edan, newer": "HR|: 72|bpm\nPR|: 164|ms\nQRS|: 92|ms\nQT/QTcBz|: 388/424 ms\nP/QRS/T|: 56/-17/40 °",
    "Fukuda": "H.R.|72 bpm\nP-R|0.164 sec\nQRS|0.092 sec\nQT|0.388 sec\nQTcB/F|0.424/0.412\nP/QRS/T|56/-17/40 deg",
    "Biocare": "Vent. Rate(BPM):|72\nPR Int.(ms):|164\nP/QRS/T Int.(ms):|0 92 170\nQT/QTc Int.(ms):|388 424\n"
    "P/QRS/T Axis(Deg.):|56 -17 40",
    "Zoll": "HR|72\nPR Interval|164 ms\nQRS Duration|92 ms\nQT/QTc|388/424 ms\nP Axis|56\nQRS Axis|-17\nT Axis|40",
    "Burdick": "Vent. Rate:|72 bpm\nPR Interval:|164 ms\nQRS Duration:|92 ms\nQT Interval:|388 ms\n"
    "QTc Interval:|424 ms\nQT Dispersion:|140 ms\nP-R-T AXIS:|56° -17° 40°",
    "Brazilian": "F.C. - 72 bpm\nPR - 164 ms\nQRS - 92 ms\nQT/QTc 388/424 mseg\nEixo P 56°\nSÂQRS -17°\nEixo T 40°",
    "Contec": "HR : 72 bpm\nP Dur/PR int: 0/164ms\nQRS Dur: 92 ms\nQT/QTC int : 388/424 ms\nP/QRS/T axis: 56/-17/40 °",
    "Bionet": "Heart Rate: 72bpm\nPR Int.: 164 ms\nQRS Dur.: 92 ms\nQT/QTc: 388/424 ms\nP-R-T axes:\n56 -17 40",
    "BTL": "Heart rate [1/min]|72\nPQ(PR) [ms]|164\nQRS [ms]|92\nQT [ms]|388\nQTc(Baz) [ms]|424\n"
    "Axis (P/QRS/T)|56/-17/40",
    "HP, names above": "Rate|PR|QRSd|QT|QTc|P|QRS|T\n72|164|92|388|424|56|-17|40",
    "axes in a row": "Rate 72 PR 164 QRSD 92 QT 388 QTc 424\nAxis P 56 QRS -17 T 40",
    "Philips, Spanish": "Frec. 72\nPR 164\nDQRS 92\nQT 388\nQTc 424\n--EJE--\nP 56\nQRS -17\nT 40",
    "Spanish, short": "Frec. Card.: 72 ppm\nInterv. PR|164 ms\nDurac. QRS|92 ms\nQT|388 ms\nQT corregido|424 ms\n"
    "Eje P/QRS/T|56/-17/40 grados",
    "German, long": "Ventrikelfrequenz|72 S/M\nPQ-Interv.|164 ms\nQRS-Komplex|92 ms\nQT/QTc|388/424 ms\n"
    "P/QRS/T-Achse|56/-17/40 Grad",
    "in words": "Heart Rate 72\nPR Interval 164\nQRS Width 92\nQT Interval 388\nCorrected QT 424\nP Wave Axis 56\n"
    "QRS Axis -17\nT Wave Axis 40",
    "close to other fields": "Male Vent. rate|72\nRoom: PR interval|164\nAsian QRS duration|92\nLoc: QT/QTc|388/424\n"
    "Opt: P-R-T axes|56 -17 40",
    "lines of the grid": "HR|72\n[PR|164m\nJQRSD|92me\nQT|388\nQTc|424\nP-R-T|56 -17 40",
    "blurred names": "Vent rale|72\nPRinterval|164\nORS duwation|92\nOT/OTe|388/424\nP-R-Taxes|56 -17 40",
}


@pytest.mark.parametrize("maker", TABLES)
def test_each_makers_table_is_read(maker):
    assert printed(lines_of(TABLES[maker])) == COMMON


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Sinus Rhythm — ♥ 82 BPM Average", {"heart_rate_bpm": 82}),
        ("Heart Rate Over 120 — 131 BPM Average\nYour heart rate is over 120 BPM.", {"heart_rate_bpm": 131}),
        ("18 May 2018 16:40:10 Adult HR 124 bpm SpO2 96 % Pulse 120 bpm", {"heart_rate_bpm": 124}),
        ("Average heart rate: 64 bpm", {"heart_rate_bpm": 64}),
        ("Sinusrhythmus — Ø 64 BPM", {"heart_rate_bpm": 64}),
        ("P Dauer|110ms\nRR/PP Intervall|804/800ms", {"p_ms": 110, "rr_ms": 804}),
        ("QT/QT|464/410|ms", {"qt_ms": 464, "qtc_ms": 410}),
        ("P/PR:|110/164 ms", {"p_ms": 110, "pr_ms": 164}),
        ("P/QRS/T|: 60/238/45 °", {"p_axis_deg": 60, "qrs_axis_deg": 238, "t_axis_deg": 45}),
        ("P-R-T axes|*|26|42", {"qrs_axis_deg": 26, "t_axis_deg": 42}),
        ("P/QRS/T|: /26/42 °", {"qrs_axis_deg": 26, "t_axis_deg": 42}),
        ("P-R-T axes|999 26 42", {"qrs_axis_deg": 26, "t_axis_deg": 42}),
        ("PR interval||ms\nP-R-T axes|26|42", {"qrs_axis_deg": 26, "t_axis_deg": 42}),
        ("QT|±373\nP-R-T axes|±56 26 42", {"qt_ms": 373, "qrs_axis_deg": 26, "t_axis_deg": 42}),
        ("QT/QTc|3887424\nPYQRS/T|56 -17|.40", {"qt_ms": 388, "qtc_ms": 424, "p_axis_deg": 56, "qrs_axis_deg": -17}),
        ("P-R-T: NA 26° 42°", {"qrs_axis_deg": 26, "t_axis_deg": 42}),
        ("25mm/s 10mm/mV", {"speed_mm_s": 25, "gain_mm_mv": 10}),
    ],
)
def test_partial_tables(table, expected):
    assert printed(lines_of(table)) == expected


@pytest.mark.parametrize(
    "table",
    [
        "PR interval|*|ms|1st degree block",
        "PR|: 0|ms",
        "PR|--|ms",
        "PR interval||ms|120",
        "PR interval|1 64|ms",
        "PR interval|l64|ms",
        "QRS duration|9O|ms",
        "HR|10 9|bpm",
        "P-R-T axes|26|42",
        "P-R-T axes|56- 17- 40",
        "P-R-T axes|56-17-40",
        "QT/QTc|388424|ms",
        "QT dispersion|140 ms",
        "QRS count|42",
        "T002",
        "P/QRS/T|357-53/-5",
        "HR|T24|BPM",
        "QT 0.4895",
        "P axis|.23°",
        "Fréq. auriculaire|300|BPM",
        "Atrial rate|300|BPM",
        "Vent. rate has increased BY 24 BPM",
        "Prolonged QT, QTc >500 ms",
        "Rate 50-99",
        "Heart rate below 50 bpm",
        "HR 72\nHR 96",
        "25 mm/s\n50 mm/s",
    ],
)
def test_nothing_is_guessed(table):
    assert printed(lines_of(table)) == {}


def test_an_unclear_number_is_left_out():
    assert printed(lines_of("PR 164 ms", confidence=0.5)) == {}


def test_the_same_table_on_two_pages_reads_like_one():
    assert printed(lines_of(TABLES["GE MUSE"]) * 2) == COMMON


def test_the_qtc_formula_is_kept():
    lines = tuple(lines_of("QT/QTcF 388/412 ms"))
    qtc = feature(Context(text_reader=lambda box: lines)).printed[-1]
    assert (qtc.value, qtc.method) == (412, "Fridericia")


def test_a_star_that_reads_as_a_digit_is_no_value():
    lines = [*lines_of("P-R-T axes||26 42"), TextLine("8", Box(30, 0, 31, 1.2))]
    assert printed(lines) == {"qrs_axis_deg": 26, "t_axis_deg": 42}
