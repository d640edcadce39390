"""How much of the real pages' headers is read, and how much wrongly: `python -m lab.text.real`.

`headers.csv` is model-labelled, from looking at the pages. One that it does not list prints none of these values.
Where the order of day and month is open, the label takes the day first, and so does the site. Each page is also
compared with a sender who gives the labelled time and patient, and makes up whatever the page does not print.
"""

import argparse
import csv
from collections import Counter
from pathlib import Path

import cv2

from ecgbridge.decoders import decode
from ecgbridge.formats.json import render
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Features, Identity, Patient, PersonName
from lab.pages import RealPage, real_pages
from lab.text.printed import is_held, outcome, print_counts, statements_outcome

MEASUREMENTS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qrs_axis_deg")
UNPRINTED = {"recorded_at": "2010-06-15", "patient_id": "58203317", "name": "Family^Given", "birth_date": "1948-09-27"}


def outcomes(read: Features, page: RealPage, true: dict[str, str]) -> dict[str, str]:
    """For each thing that the page prints, or that was read off it: right, missed or wrong."""
    header, time, true_time = read.header, read.header.recorded_at or "", true.get("recorded_at", "")
    pairs = {
        "date": (time[:10], true_time[:10]),
        "time of day": (time[11:], true_time[11:]),
        "age": (header.age_years, float(true.get("age_years", 0))),
        "sex": (header.sex, true.get("sex")),
    }
    found = {name: outcome(*pair) for name, pair in pairs.items() if any(pair)}
    if header.statements or "statements" in true:
        found["statements"] = statements_outcome(header.statements, true.get("statements", "").split("|"))
    if values := {outcome(read.printed_value(k), float(page.labels[k])) for k in MEASUREMENTS if page.labels[k]}:
        found["all values"] = next(how for how in ("wrong", "missed", "right") if how in values)
    return found | {"own patient": "wrong" if is_held(read, _sender(UNPRINTED | true)) else "right"}


def _sender(said: dict[str, str]) -> Identity:
    family, given = said["name"].split("^")
    patient = Patient(id=said["patient_id"], name=PersonName(family=family, given=given), birth_date=said["birth_date"])
    return Identity(patient=patient, recorded_at=said["recorded_at"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, help="a folder for the results, as `score.py pages` takes them")
    out = parser.parse_args().out
    cv2.setNumThreads(1)
    with Path(__file__).with_name("headers.csv").open(newline="", encoding="utf-8") as table:
        labels = {row["page"]: {key: text for key, text in row.items() if text} for row in csv.DictReader(table)}
    pipeline, counts = Pipeline(date_order="dmy"), Counter[tuple[str, str]]()
    for page in real_pages("hospital", "odd", "ward", "paired"):
        result = pipeline.digitize(decode(page.path.read_bytes()).pages())[0]
        if out:
            (out / f"{page.path.stem}.json").write_bytes(render(result))
        for name, how in outcomes(result.features, page, labels.get(page.path.stem, {})).items():
            counts.update([(name, how), *[(f"{name}, aside", how)] * page.aside])
            if how != "right":
                print(page.path.stem, name, how, flush=True)
    print_counts(counts)


if __name__ == "__main__":
    main()
