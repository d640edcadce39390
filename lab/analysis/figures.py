"""The figures of the measurements and the model card: python -m lab.analysis.figures [PART...]

Each part exports a test split, runs `ecgbridge analyze` on it, and prints what the independent scorer makes of that.
The parts are beats, ludb, chapman, alarms, ptbxl and ptbxl-whole; and arms, blocks, made and repeats, which the
scorer does not know.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import QTC_MS, SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.classifier.qrs_rules import INFARCTS
from ecgbridge_plugins.signals.outline import LIMB_REVERSALS
from lab.analysis import made_rhythms
from lab.analysis.made_rhythms import drawn
from lab.analysis.measured import as_page, hearts, measure, measured, on_paper
from lab.analysis.outlines import ACUTE
from lab.analysis.records import Run
from lab.signals import shared_module

PARTS = {  # the set, its test fold, and whether it is cut to what a 3x4+1 page shows
    "beats": ("mitdb", None, False),
    "ludb": ("ludb", "test", True),
    "chapman": ("chapman", "test", True),
    "alarms": ("vfdb", "test", False),
    "ptbxl": ("ptbxl100", "9", True),
    "ptbxl-whole": ("ptbxl100", "9", False),
}
MADE = {  # and what a statement's code or words must hold
    **{f"flutter {n}:1": (partial(made_rhythms.flutter, ratios=(n,)), "AFLT") for n in (2, 3, 4)},
    "variable flutter": (partial(made_rhythms.flutter, ratios=(2, 3, 4)), "AFLT"),
    "Mobitz I": (made_rhythms.mobitz_1, "Mobitz I:"),
    "Mobitz II": (made_rhythms.mobitz_2, "Mobitz II"),
    "2:1 block": (partial(made_rhythms.fixed_block, ratio=2), "block, 2:1"),
    "complete block": (made_rhythms.complete_block, "3AVB"),
    "SVT": (made_rhythms.supraventricular_tachycardia, "SVTAC"),
    "junctional": (made_rhythms.junctional, "JUNCTIONAL"),
    "VT": (made_rhythms.ventricular_tachycardia, "WIDE_TACHY"),
    "torsades": (made_rhythms.torsades, "torsades"),
    "atrial pacing": (made_rhythms.atrial_pacing, "APACE"),
    "dual pacing": (made_rhythms.dual_pacing, "Dual"),
}
MADE_CASES, MIN_CASES = 30, 4
RESAMPLINGS = 200


def auc(probability: Floats, true: NDArray[np.bool_]) -> float:
    return float((stats.rankdata(probability)[true].mean() - (true.sum() + 1) / 2) / (~true).sum())


def wilson(hits: NDArray[np.bool_]) -> str:
    interval = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
    return f"{hits.mean():.2f} ({interval.low:.2f}-{interval.high:.2f})"


def by_finding(reports: list[dict], rows: list[dict[str, str]]) -> None:
    """A Markdown table with 95% intervals: bootstrap for the AUC, Wilson's for the shares."""
    superclasses, rng = shared_module("score").SUPERCLASSES, np.random.default_rng(0)
    truths = [{*row.get("classes", "").split(), *row["codes"].split()} for row in rows]
    findings = [{finding["code"]: finding for finding in report["findings"]} for report in reports]
    cases = Counter(code for truth in truths for code in truth)
    draws, macro = rng.integers(len(rows), size=(RESAMPLINGS, len(rows))), []
    print(
        "| Code | Cases | AUC | Sensitivity | Specificity | Mean probability, prevalence |\n|---|---|---|---|---|---|"
    )
    for code in dict.fromkeys([*superclasses, *sorted(cases)]):
        true = np.array([code in truth for truth in truths])
        if code in superclasses:
            true = np.array([code in row.get("classes", "").split() for row in rows])
        probability = np.array([found.get(code, {}).get("probability") or 0 for found in findings])
        present = np.array([bool(found.get(code, {}).get("present")) for found in findings])
        if true.sum() < MIN_CASES or not probability.any():
            continue
        again = [auc(probability[draw], true[draw]) if true[draw].any() else np.nan for draw in draws]
        macro += [again] if code in superclasses else []
        low, high = np.nanpercentile(again, [2.5, 97.5])
        figures = f"{auc(probability, true):.3f} ({low:.3f}-{high:.3f}) | {wilson(present[true])}"
        calibration = f"{probability.mean():.3f}, {true.mean():.3f}"
        print(f"| {code} | {true.sum()} | {figures} | {wilson(~present[~true])} | {calibration} |")
    if macro:
        print("The superclasses' macro AUC lies within", np.percentile(np.mean(macro, axis=0), [2.5, 97.5]).round(3))


def rare_alarms(reports: list[dict], rows: list[dict[str, str]]) -> None:
    """Rules whose cases are too few for the table: in how many records with the label, and how many without."""
    stated = [{f["code"] for f in report["findings"] if f["present"] and f["stated"]} for report in reports]
    acute = [row.get("infarct_stage") in ACUTE for row in rows]
    blocked = [bool({"2AVB", "3AVB"} & set(row["codes"].split())) for row in rows]
    for codes, label, labelled in (({"ACUTE_MI"}, "an acute infarct", acute), ({"2AVB", "3AVB"}, "a block", blocked)):
        hits = Counter(true for true, said in zip(labelled, stated, strict=True) if said & codes)
        others = f"{hits[False]} of {len(rows) - sum(labelled)} others"
        print(f"{' or '.join(sorted(codes))}: {hits[True]} of {sum(labelled)} labelled as {label}, {others}")


def by_group(reports: list[dict], rows: list[dict[str, str]]) -> None:
    ages = np.array([float(row["age"] or "nan") for row in rows])
    groups = {name: np.array([row["sex"] == name[0] for row in rows]) for name in ("Female", "Male")}
    groups |= {"Under 50": ages < 50, "50 to 69": (ages >= 50) & (ages < 70), "70 and over": ages >= 70}
    findings = [{finding["code"]: finding for finding in report["findings"]} for report in reports]

    def auc_of(code: str, column: str, chosen: NDArray[np.bool_]) -> float:
        probability = np.array([found.get(code, {}).get("probability") or 0 for found in findings])
        return auc(probability[chosen], np.array([code in row[column].split() for row in rows])[chosen])

    alarms = np.array([bool(found.get("ACUTE_MI", {}).get("present")) for found in findings])
    print("| Group | Records | Superclasses | `MI` | `AFIB` | `ACUTE_MI` stated |\n|---|---|---|---|---|---|")
    for name, chosen in groups.items():
        macro = np.mean([auc_of(code, "classes", chosen) for code in shared_module("score").SUPERCLASSES])
        figures = f"{macro:.3f} | {auc_of('MI', 'classes', chosen):.3f} | {auc_of('AFIB', 'codes', chosen):.3f}"
        print(f"| {name} | {chosen.sum()} | {figures} | {alarms[chosen].mean():.1%} |")


def arms() -> None:
    """Chapman's test records as they are, and with the arms' cables exchanged."""
    pipeline, infarcts = Pipeline(), {*INFARCTS, "MI", "ACUTE_MI"}
    right, wrong = (
        [{f.code for f in pipeline.analyze(waveform).statements} for _, waveform in cases]
        for cases in (on_paper("chapman", lambda *_: True, test=True, cables=c) for c in (None, LIMB_REVERSALS[0]))
    )
    named = [sum("ARMS_REVERSED" in codes for codes in each) for each in (wrong, right)]
    noticed = sum(bool({"ARMS_REVERSED", "LIMBS_REVERSED"} & codes) for codes in wrong)
    invented = [b & infarcts for a, b in zip(right, wrong, strict=True) if b & infarcts and not a & infarcts]
    print(f"\narms: of {len(right)}, named in {named[0]}, some reversal in {noticed}, falsely in {named[1]}")
    print("infarcts stated only with the arms exchanged:", invented)


def blocks() -> None:
    """Every record of PTB-XL with such a label. No network learnt from one; the limits were set on all but fold 9's."""
    pipeline, codes = Pipeline(), {"2AVB", "3AVB"}
    for test in (False, True):
        cases = on_paper("ptbxl100", lambda _, row: bool(codes & set(row["codes"].split())), test=test)
        stated = [{f.code for f in pipeline.analyze(waveform).statements} for _, waveform in cases]
        kinds = Counter("block" if codes & said else "flutter" if "AFLT" in said else "other" for said in stated)
        print(f"blocks, {'fold 9' if test else 'folds 1 to 8'}: {dict(kinds)}")


def made(*, test: bool = True) -> None:
    """Rare rhythms from the beats of Chapman's records, from which the atria's network never learnt."""
    usual, wide = hearts(filter(None, (measure(*case) for case in on_paper("chapman", lambda *_: True, test=test))))
    pipeline, rng, time_s = Pipeline(), np.random.default_rng(0), np.arange(10 * SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ
    for name, (make, words) in MADE.items():
        leads_mv = (drawn(make(rng), rng.choice(usual), rng.choice(wide), time_s, rng) for _ in range(MADE_CASES))
        found = [pipeline.analyze(as_page(mv + rng.normal(0, 0.01, mv.shape))).statements for mv in leads_mv]
        named = [any(re.search(words, f"{f.code} {f.text}: {f.evidence}") for f in said) for said in found]
        others = Counter(said[0].code for said, is_named in zip(found, named, strict=True) if not is_named)
        urgent = sum(said[0].urgent for said in found)
        print(f"{name}: named in {sum(named)} of {MADE_CASES}, urgent in {urgent}; else {dict(others)}")


def repeats() -> None:
    """How far two ECGs of one patient differ, where PTB-XL's readers gave both the same statements."""
    alike = defaultdict(list)
    for case in measured(Run()):
        qrs, t, rr_ms = case.waves.qrs, case.waves.t, case.features.value("rr_ms")
        if "patient" in case.row and qrs and t and rr_ms:
            qtc_ms = QTC_MS["bazett"](1000 * (t.off_s - qrs.on_s), rr_ms / 1000)
            alike[case.row["patient"], *sorted(case.row["codes"].split())].append(
                (60_000 / rr_ms, 1000 * (qrs.off_s - qrs.on_s), qtc_ms)
            )
    changes = np.array([np.subtract(*own[:2]) for own in alike.values() if len(own) > 1])
    print(f"95% of {len(changes)} pairs lie within {np.percentile(abs(changes), 95, axis=0).round()}: rate, QRS, QTc")


def run(part: str, folder: Path) -> None:
    ecgdata, score = shared_module("ecgdata"), shared_module("score")
    name, fold, paper = PARTS[part]
    ecgdata.export(name, folder / "in", fold, paper)
    out = folder / "out"
    command = [Path(sys.executable).with_name("ecgbridge"), "analyze", folder / "in", "--out", out, "--jobs", "1"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    rows = [row for row in ecgdata.rows(name) if fold in (None, row.get("fold"))]
    reports = [score.report(out, row["id"]) for row in rows]
    held = Counter(reason["code"] for report in reports for reason in report["reasons"])
    urgent = Counter(f["code"] for report in reports for f in report["findings"] if f["urgent"] and f["present"])
    print(f"\n{part}: {len(rows)} records; held for {dict(held)}; urgent for {dict(urgent)}")
    if part == "beats":
        score.show(score.beats(out))
    if part == "alarms":
        score.show(score.alarms(out, fold))
    if part in ("ludb", "chapman"):
        score.show(score.intervals(out, name, fold))
    if name in ("chapman", "ptbxl100"):
        score.show(score.findings(out, name, fold))
    if part in ("chapman", "ptbxl"):
        rare_alarms(reports, rows)
        by_finding(reports, rows)
    if part == "ptbxl":
        by_group(reports, rows)


if __name__ == "__main__":
    others = {part.__name__: part for part in (arms, blocks, made, repeats)}
    for chosen in sys.argv[1:] or [*PARTS, *others]:
        with tempfile.TemporaryDirectory() as scratch:
            run(chosen, Path(scratch)) if chosen in PARTS else others[chosen]()
        sys.stdout.flush()
