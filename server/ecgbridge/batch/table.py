"""The table of a run or an export, with a row for each recording and each failure, and the report on it."""

import base64
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ecgbridge.batch.sources import PARQUET_FILE, REPORT_FILE, TABLE_FILE
from ecgbridge.formats import json, wording
from ecgbridge.formats.csv import FORMULA_STARTS
from ecgbridge.identity.subject import Subject, subject_of
from ecgbridge.sdk import STANDARD_MEASUREMENTS, ConfigurationError, File, Identity, Patient, Report, Result
from ecgbridge.software import __version__

if TYPE_CHECKING:
    from ecgbridge.api import Recording

Row = dict[str, str | int | float | None]
Rows = Callable[[], Iterable[Row]]
"""Gives all the rows, as often as it is called."""

FIRST_COLUMNS = ("source", "page", "status", "reasons", "risk", "date", "age", "sex", "layout")
LAST_COLUMNS = ("findings", "finding_codes", "reason_codes", "patient", "result")
VERDICTS = ("released", "held", "rejected", "failed")
SEPARATOR = " | "  # no comma or semicolon, at which some spreadsheet would begin a new cell
PARQUET_ROWS = 10_000  # in memory at once
LISTED_FAILURES = 100
PREVIEWS = {"held": 100, "rejected": 25, "released": 100}
"""How many of the most doubtful recordings of each verdict keep a picture for the report."""
OWN_BEGINNINGS = {
    TABLE_FILE: b"source,page,status",
    PARQUET_FILE: b"PAR1",
    REPORT_FILE: b"<!doctype html><!-- ecgbridge",
}


@dataclass(frozen=True)
class Output:
    """What a worker made of one recording."""

    row: Row
    files: list[tuple[str, File]] = field(default_factory=list)
    """Each with its format."""
    doubt: float = 0.0
    preview: bytes = b""
    recording: "Recording | None" = None


def subject_at_ecg(report: Report, stated: Subject) -> Subject:
    """As the stages know it, but that a birth date gives no age where the ECG's date is unknown."""
    identity = (
        report.identity if report.identity.recorded_at else Identity(patient=Patient(sex=report.identity.patient.sex))
    )
    return subject_of(identity, datetime.now(UTC), stated, ()).under(report.result.header)


def row_of(source: str, report: Report, subject: Subject) -> Row:
    result, identity = report.result, report.identity
    is_ecg = result.status != "rejected"
    row: Row = {
        "source": source,
        "page": result.sheets[0].page + 1 if result.sheets else None,
        "status": result.status,
        "reasons": SEPARATOR.join(dict.fromkeys(reason.message for reason in result.reasons)),
        "risk": None if result.quality.risk is None else round(float(result.quality.risk), 4),
        "date": identity.recorded_at.isoformat(timespec="seconds")
        if identity.recorded_at
        else result.header.recorded_at,
        "age": None if subject.age_years is None else round(float(subject.age_years), 2),
        "sex": identity.patient.sex or (subject.sex and subject.sex[0].upper()),
        "layout": result.layout.name if result.layout and is_ecg else None,
        "findings": SEPARATOR.join(map(wording.headline, result.statements if is_ecg else ())),
        "finding_codes": " ".join(finding.code for finding in (result.statements if is_ecg else ())),
        "reason_codes": " ".join(dict.fromkeys(reason.code for reason in result.reasons)),
    }
    for key, value in json.values(wording.measurements(result) if is_ecg else []).items():
        row[f"measured_{key}" if key in (*FIRST_COLUMNS, *LAST_COLUMNS) else key] = value
    return row


def failure_row(source: str, cause: str) -> Row:
    return {"source": source, "status": "failed", "reasons": cause}


def doubt_of(result: Result) -> float:
    """Orders the recordings of one verdict: by the risk, or by the quality where a profile gives no risk."""
    return float(1 - result.quality.score if result.quality.risk is None else result.quality.risk)


def check_places(out: Path, *, parquet: bool) -> None:
    """Before the work begins. Raises `ConfigurationError`."""
    if parquet and not find_spec("pyarrow"):
        raise ConfigurationError("Parquet needs a library. Install ecgbridge with its extra 'parquet'.")
    for name, beginning in OWN_BEGINNINGS.items():
        if os.path.isfile(out / name):  # noqa: PTH113 - Path's raises where it may not look
            with (out / name).open("rb") as file:
                if not beginning.startswith(file.read(len(beginning))):
                    raise ConfigurationError(
                        f"{out / name} is not as we wrote it. Move it away, or name another folder."
                    )


def write_table(out: Path, rows: Rows, *, parquet: bool) -> None:
    """A Parquet table that is there already is kept up to date too."""
    keys = {key for row in rows() for key in row}.union(json.ALWAYS_MEASURED) - {*FIRST_COLUMNS, *LAST_COLUMNS}
    measured = [*(key for key in STANDARD_MEASUREMENTS if key in keys), *sorted(keys - STANDARD_MEASUREMENTS.keys())]
    columns = [*FIRST_COLUMNS, *measured, *LAST_COLUMNS]
    with _replacing(out / TABLE_FILE) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(name if name.isidentifier() else _cell(name) for name in columns) + "\n")
        file.writelines(",".join(_cell(row.get(column)) for column in columns) + "\n" for row in rows())
    if parquet or ((out / PARQUET_FILE).exists() and find_spec("pyarrow")):
        _write_parquet(out / PARQUET_FILE, rows, columns, numeric={"risk", "age", *measured})


def write_report(
    out: Path, rows: Rows, previews: Callable[[str], Iterable[tuple[Row, bytes]]], *, has_scans: bool
) -> None:
    """One page that needs no other file and no script."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    verdicts, reasons, findings, failures = Counter[object](), Counter[str](), Counter[str](), list[Row]()
    for row in rows():
        verdicts[row["status"]] += 1
        reasons.update(str(row.get("reason_codes", "")).split())
        findings.update(str(row.get("finding_codes", "")).split() if row["status"] == "released" else ())
        failures += [row] * (row["status"] == "failed" and len(failures) < LISTED_FAILURES)
    templates = Environment(loader=PackageLoader("ecgbridge.batch", "."), autoescape=True, undefined=StrictUndefined)
    page = templates.get_template("report.html").stream(
        verdicts={verdict: verdicts[verdict] for verdict in VERDICTS},
        reasons=reasons.most_common(),
        findings=findings.most_common(),
        failures=failures,
        gallery=lambda status: ((row, base64.b64encode(png).decode()) for row, png in previews(status)),
        has_scans=has_scans,
        version=__version__,
    )
    with _replacing(out / REPORT_FILE) as draft:
        page.dump(str(draft), "utf-8")


def _cell(value: str | float | None) -> str:
    """All text is quoted, and what is missing is not: a database would refuse "" as a number.

    A spreadsheet would run a text that begins as a formula does, and turn a name like 007 into a number.
    """
    if not value or not isinstance(value, str):
        return "" if value is None else str(value)
    is_misread = value.lstrip(" ").startswith(FORMULA_STARTS) or re.fullmatch(r"[\d.,/eE]*\d", value)
    return '"' + "'" * bool(is_misread) + value.replace('"', '""') + '"'


def _write_parquet(path: Path, rows: Rows, columns: list[str], numeric: set[str]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    kinds = dict.fromkeys(numeric, pa.float64()) | {"page": pa.int32()}
    schema, remaining = pa.schema([(name, kinds.get(name, pa.string())) for name in columns]), iter(rows())
    with _replacing(path) as draft, parquet.ParquetWriter(draft, schema) as writer:
        while batch := list(islice(remaining, PARQUET_ROWS)):
            writer.write_table(pa.Table.from_pylist(batch, schema))


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise ConfigurationError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)
