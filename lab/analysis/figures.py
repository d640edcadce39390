"""The figures of the measurements and the model card: python -m lab.analysis.figures [PART...]

Each part exports a test split, runs `ecgbridge analyze` on it, and prints what the independent scorer makes of that.
The parts are beats, ludb, chapman, alarms, ptbxl and ptbxl-whole; and arms and blocks, which the scorer does not know.
"""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Floats
from ecgbridge_plugins.classifier.qrs_rules import INFARCTS
from ecgbridge_plugins.signals.outline import LIMB_REVERSALS
from lab.analysis.outlines import ACUTE, on_paper
from lab.analysis.records import shared_module

PARTS = {  # the set, its test fold, and whether it is cut to what a 3x4+1 page shows
    "beats": ("mitdb", None, False),
    "ludb": ("ludb", "test", True),
    "chapman": ("chapman", "test", True),
    "alarms": ("vfdb", "test", False),
    "ptbxl": ("ptbxl100", "9", True),
    "ptbxl-whole": ("ptbxl100", "9", False),
}
MIN_CASES = 4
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
        [{f.code for f in pipeline.analyze(waveform).statements} for _, waveform, _ in cases]
        for cases in (on_paper("chapman", lambda *_: True, test=True, cables=c) for c in (None, LIMB_REVERSALS[0]))
    )
    named = [sum("ARMS_REVERSED" in codes for codes in each) for each in (wrong, right)]
    noticed = sum(bool({"ARMS_REVERSED", "LIMBS_REVERSED"} & codes) for codes in wrong)
    invented = [b & infarcts for a, b in zip(right, wrong, strict=True) if b & infarcts and not a & infarcts]
    print(f"\narms: of {len(right)}, named in {named[0]}, some reversal in {noticed}, falsely in {named[1]}")
    print("infarcts stated only with the arms exchanged:", invented)


def blocks() -> None:
    """Every record of PTB-XL with such a label. The rules were built on all but fold 9's."""
    pipeline, codes = Pipeline(), {"2AVB", "3AVB"}
    for test in (False, True):
        cases = on_paper("ptbxl100", lambda _, row: bool(codes & set(row["codes"].split())), test=test)
        found = [bool(codes & {f.code for f in pipeline.analyze(waveform).statements}) for _, waveform, _ in cases]
        print(f"blocks, {'fold 9' if test else 'folds 1 to 8'}: {sum(found)} of {len(found)}")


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
    for chosen in sys.argv[1:] or [*PARTS, "arms", "blocks"]:
        with tempfile.TemporaryDirectory() as scratch:
            run(chosen, Path(scratch)) if chosen in PARTS else {"arms": arms, "blocks": blocks}[chosen]()
        sys.stdout.flush()
