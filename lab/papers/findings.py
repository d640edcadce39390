"""The papers' rates and findings beside the default's, on test records cut as a 3x4+1 page shows them.

python -m lab.papers.findings [--every N]
"""

import argparse
from collections.abc import Iterator

import numpy as np

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Profile, Result, Segment, Waveform
from ecgbridge_plugins.papers.melnyk.classifier import SHAPES
from ecgbridge_plugins.profiles import CINTRA, DARWAN, DEFAULT, KHLEAF, MELNYK
from lab.analysis.records import records
from lab.papers.ptbxl import Row, at_500_hz, diagnosis, merits

PAPERS = (MELNYK, KHLEAF, DARWAN, CINTRA)
TOGETHER = Profile(
    feature=(*DEFAULT.steps("feature"), *(paper.steps("feature")[-1] for paper in PAPERS)),
    classifier=tuple(step for profile in (DEFAULT, *PAPERS) for step in profile.steps("classifier")),
)
COLUMN = round(2.5 * SAMPLE_RATE_HZ)
RATE_TOLERANCE_BPM = 4
QUESTIONS = {  # a class against normal records: who answers, and by which finding
    "MI": {"melnyk": "MI", "cintra": "MI", None: "MI"},
    "ISC_": {"melnyk": "ISC_", "darwan": "ISC_", None: "STTC"},
}


def analyzed(name: str, every: int) -> Iterator[tuple[Row, Result]]:
    test, pipeline = records(name, test=True), Pipeline("together", {"together": TOGETHER})
    for row, signals_mv in zip(test.rows[::every], test.signals_mv[::every], strict=True):
        leads_mv = at_500_hz(signals_mv, test.rate_hz)
        columns = (
            Segment(lead, k // 3 * COLUMN / SAMPLE_RATE_HZ, leads_mv[k, k // 3 * COLUMN :][:COLUMN])
            for k, lead in enumerate(STANDARD_LEADS)
        )
        yield row, pipeline.analyze(Waveform((*columns, Segment("II", 0.0, leads_mv[1], is_strip=True))))


def says(result: Result, research: str | None, code: str) -> bool:
    return any(f.present and (f.research, f.code) == (research, code) for f in result.findings)


def show_rates(every: int) -> None:
    keys = ("melnyk_heart_rate_bpm", "khleaf_heart_rate_bpm", "darwan_heart_rate_bpm", "heart_rate_bpm")
    errors = [
        [(result.features.value(key) or np.inf) - float(row["heart_rate_bpm"]) for key in keys]
        for row, result in analyzed("chapman", every)
    ]
    for key, share in zip(keys, (np.abs(errors) <= RATE_TOLERANCE_BPM).mean(axis=0), strict=True):
        print(f"{key}: within {RATE_TOLERANCE_BPM}/min of the cardiograph's on {share:.1%} of {len(errors)} records")


def show_findings(every: int) -> None:
    rows, results = zip(*analyzed("ptbxl100", every), strict=True)
    classes = np.array([diagnosis(row) for row in rows])
    for asked, answers in QUESTIONS.items():
        among = np.isin(classes, (asked, "NORM"))
        for research, code in answers.items():
            said = np.array([says(result, research, code) for result in results])
            print(f"{asked} or normal, {research or 'default'}: {merits(classes[among] == asked, said[among])}")
    right = np.array([says(result, "melnyk", code) for result, code in zip(results, classes, strict=True)])
    recalls = ", ".join(f"{code} {right[classes == code].mean():.1%}" for code in SHAPES)
    commonest = max(np.mean(classes == code) for code in SHAPES)
    print(f"melnyk, four classes: {right.mean():.1%} of {len(right)} right ({recalls}); the commonest {commonest:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth record")
    every = parser.parse_args().every
    show_rates(every)
    show_findings(every)


if __name__ == "__main__":
    main()
