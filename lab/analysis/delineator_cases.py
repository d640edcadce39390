"""What the delineator learns from: typical beats of the training records, with whatever each set knows about them.

LUDB has the cardiologists' marks. Chapman has the machine's QRS and QT durations. PTB-XL has only diagnoses, which
bound an interval (a bundle branch block is wide) and say whether there is a P wave.
"""

import csv
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.signals import qrs_evidence
from ecgbridge_plugins.signals.delineation import MARKS, halved
from ecgbridge_plugins.signals.network_inputs import BEAT_BEFORE
from ecgbridge_plugins.signals.qrs import bridged
from ecgbridge_plugins.signals.typical import median_beat, overlay
from lab.analysis.ptbxl_beats import COLUMNS, prepared
from lab.analysis.records import Run, records
from lab.pages import DATA

SAMPLES = 320
DIAGNOSES = {"SR": 300, "AFIB": 250, "STACH": 120, "1AVB": 200, "CLBBB": 120, "CRBBB": 120, "PACE": 40, "LOWT": 60}
ANY = (0.0, 1.0)


@dataclass
class Case:
    name: str
    beats_mv: Floats
    """(5, 12, SAMPLES) at 250 Hz: the typical beat of each quarter of the record, then of all of it."""
    p_wave: float
    """1, 0, or NaN where it is not known."""
    marks_s: Floats = field(default_factory=lambda: np.full(len(MARKS), np.nan))
    trust: float = 0.0
    """In the marks: 1 for the cardiologists', less for the network's own."""
    machine_s: tuple[float, float] = (np.nan, np.nan)
    """QRS and QT by GE MUSE."""
    qrs_bounds_s: tuple[float, float] = ANY
    pr_bounds_s: tuple[float, float] = ANY


def ludb(run: Run) -> list[Case]:
    marks = defaultdict(list)
    with (DATA / "signals" / "ludb_marks.csv").open(newline="") as table:
        for row in csv.DictReader(table):
            marks[row["id"], row["wave"]].append([int(row[point]) / SAMPLE_RATE_HZ for point in ("on", "peak", "off")])
    cases = []
    for row, beats_mv, beats_s in _typical_beats("ludb", run):
        p, qrs, t = (
            _global_marks(np.reshape(marks[row["id"], wave], (-1, 3)), beats_s, *reach_s)
            for wave, reach_s in (("P", (-0.4, -0.04)), ("QRS", (-0.12, 0.12)), ("T", (0.12, 0.52)))
        )
        marks_s = np.r_[p if row["pr_ms"] else p * np.nan, qrs[[0, 2]], t]
        cases.append(Case(row["id"], beats_mv, float(bool(row["pr_ms"])), marks_s, trust=1.0))
    return cases


def chapman(run: Run) -> list[Case]:
    cases = []
    for row, beats_mv, _ in _typical_beats("chapman", run):
        machine_s = float(row["qrs_ms"]) / 1000, float(row["qt_ms"]) / 1000
        codes = set(row["codes"].split())
        pr_bounds_s = (0.205, 1.0) if "1AVB" in codes else ANY
        cases.append(Case(row["id"], beats_mv, _p_wave(codes), machine_s=machine_s, pr_bounds_s=pr_bounds_s))
    return cases


def ptbxl(run: Run) -> list[Case]:
    data, rows = prepared(run)
    cases = []
    for code, count in DIAGNOSES.items():
        for index in [index for index, row in enumerate(rows) if code in row["codes"].split()][:count]:
            codes = set(rows[index]["codes"].split())
            wide = (0.125, 1.0) if codes & {"CLBBB", "CRBBB"} else (0.0, 0.125) if "NORM" in codes else ANY
            slow = (0.2, 1.0) if "1AVB" in codes else (0.1, 0.22) if "NORM" in codes else ANY
            beats_mv = _from_100_hz(data.typical_mv[index].astype(np.float32))
            cases.append(Case(rows[index]["id"], beats_mv, _p_wave(codes), qrs_bounds_s=wide, pr_bounds_s=slow))
    return cases


def _p_wave(codes: set[str]) -> float:
    if "AFIB" in codes:
        return 0.0
    return 1.0 if codes & {"SR", "SBRAD", "STACH"} and not codes & {"AFLT", "PACE", "3AVB"} else np.nan


def _from_100_hz(beats_mv: Floats) -> Floats:
    flat_mv = beats_mv.reshape(-1, beats_mv.shape[-1])
    fast_mv = signal.resample_poly(bridged(flat_mv), 5, 2, axis=1, padtype="edge")
    fast_mv[np.isnan(flat_mv)[:, np.arange(fast_mv.shape[1]) * 2 // 5]] = np.nan
    before = 125 - BEAT_BEFORE * 5 // 2
    padded = np.pad(fast_mv, ((0, 0), (before, SAMPLES - before - fast_mv.shape[1])), constant_values=np.nan)
    return padded.reshape(COLUMNS + 1, 12, SAMPLES).astype(np.float16)


def _global_marks(marks_s: Floats, beats_s: Floats, earliest_s: float, latest_s: float) -> Floats:
    """As the set's own table does it: the third earliest onset and the third latest offset, the median over beats."""
    found = []
    for beat_s in beats_s:
        own = marks_s[(marks_s[:, 1] > beat_s + earliest_s) & (marks_s[:, 1] < beat_s + latest_s)] - beat_s
        if len(own) >= 6:
            found.append([np.sort(own[:, 0])[2], np.median(own[:, 1]), np.sort(own[:, 2])[-3]])
    return np.median(found, axis=0) if found else np.full(3, np.nan)


def _typical_beats(name: str, run: Run) -> list[tuple[dict[str, str], Floats, Floats]]:
    loaded, path = records(name), run.cache / f"{name}_beats.npz"
    if not path.exists():
        made = {}
        for row, leads_mv in zip(loaded.rows[run.chosen], loaded.signals_mv[run.chosen], strict=True):
            bells, weights = qrs_evidence.evidence(leads_mv)
            rough_s = qrs_evidence.beats_in(bells / weights)
            laid = overlay(leads_mv, rough_s, np.r_[np.nan, np.diff(rough_s)])
            beats_s = laid.beats_s[laid.typical]
            quarter = np.arange(leads_mv.shape[1]) * COLUMNS // leads_mv.shape[1]
            views_mv = [np.where(quarter == column, leads_mv, np.nan) for column in range(COLUMNS)] + [leads_mv]
            made[row["id"]] = np.array([halved(median_beat(view, beats_s)) for view in views_mv], dtype=np.float16)
            made[f"{row['id']}_s"] = beats_s
        np.savez(path, **made)
    with np.load(path) as kept:
        return [(row, kept[row["id"]], kept[f"{row['id']}_s"]) for row in loaded.rows[run.chosen]]
