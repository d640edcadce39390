"""Text as spreadsheets and people save it, into rows of cells, and cells into numbers."""

import csv
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import charset_normalizer
import numpy as np

from ecgbridge.sdk import UnreadableInputError

MAX_BYTES = 64 * 2**20  # five minutes of 12 leads at 1000 Hz take half of it
MAX_LINES, MAX_CELLS = 1_000_000, 6_000_000  # each takes memory of its own, however short it is
MAX_LINE_LETTERS = 10_000
ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_32"]  # what spreadsheets and editors save
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "–", "—"}
_NUMBER = re.compile(r"[-+(]?[.,]?\d[\d.,':]*(?:e[-+]?\d+)?\)?")
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'"} | dict.fromkeys(" \t\u200b\ufeff"))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        """Most of what it holds are numbers: a column of remarks does not matter, but a label before a value does."""
        held = [text for text in map(plain, self.cells) if text not in MISSING]
        numbers = [bool(_NUMBER.fullmatch(text)) for text in held]
        return 2 * sum(numbers) > len(numbers) or (len(numbers) == 2 and numbers[0])


def lines_of(data: bytes) -> list[str]:
    decoded = charset_normalizer.from_bytes(_unpacked(data), cp_isolation=ENCODINGS, threshold=1.0).best()
    if decoded is None or "\0" in (text := str(decoded).rstrip("\x1a\0")):
        raise UnreadableInputError("The file is no WFDB header, DICOM waveform or table of samples.")
    check_count(max(text.count("\n"), text.count("\r") // 2), 0)
    lines = re.sub(r"\r(\r?\n)?", "\n", unicodedata.normalize("NFKC", text)).split("\n")
    if max(map(len, lines)) > MAX_LINE_LETTERS:
        raise UnreadableInputError("A line of the table is too long. Give each sample a row, and each lead a column.")
    return lines


def rows_of(lines: list[str], *, by_header: bool = False) -> list[Row]:
    """`by_header` is for a table of words, whose first lines show the separator."""
    filled = [line for line in lines if line.strip()]
    separator = max(",;\t", key=partial(_lines_with, filled[:20])) if by_header else _separator(filled)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, count = [], 0
    try:
        for number, cells in enumerate(map(str.split, lines) if separator == " " else reader, 1):
            rows.append(Row(reader.line_num or number, [cell.strip() for cell in cells]))
            check_count(number, count := count + len(cells))
    except csv.Error:
        raise UnreadableInputError("A quotation mark in the table is never closed.") from None
    return rows


def check_count(lines: int, cells: int) -> None:
    if lines > MAX_LINES or cells > MAX_CELLS:
        raise UnreadableInputError(f"The table has more than the limit of {MAX_LINES:,} lines or {MAX_CELLS:,} cells.")


def plain(cell: str) -> str:
    return cell.translate(_PLAIN).strip("'\"=").lower()


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The first number that can be read only one way settles it. None if all are like `1,234`, or have no mark."""
    for text in texts:
        marks = re.findall("[.,]", text)
        if marks and _NUMBER.fullmatch(text) and not re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", text):
            return str(marks[-1])
    return None


def number(text: str, decimal: str | None) -> float:
    """Of a plain cell. NaN for a missing value; raises `ValueError` for what is no number."""
    if text in MISSING:
        return np.nan
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    grouping = {".": ",", ",": ".", None: ".,"}[decimal] + "'"
    if any(mark in text for mark in grouping):
        if not re.match(rf"[-+(]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+(?![\d{grouping}])", text):
            raise ValueError(text)
        text = re.sub(f"[{grouping}]", "", text)
    text = text.replace(",", ".").replace("(", "-").removesuffix(")")
    if ":" in text:  # a time such as 0:01.250
        return float(sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":")))))
    return float(text)


def _unpacked(data: bytes) -> bytes:
    if data[:2] == b"\x1f\x8b":
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (gzip.BadGzipFile, zlib.error):
            raise UnreadableInputError("The gzip file is damaged.") from None
    if len(data) > MAX_BYTES:
        raise UnreadableInputError(f"The table is larger than the limit of {MAX_BYTES // 2**20} MB.")
    if data[:2] == b"PK":
        raise UnreadableInputError("The file is a workbook or an archive. Save the sheet as CSV.")
    return data


def _lines_with(lines: list[str], mark: str) -> int:
    return sum(mark in line for line in lines)


def _separator(lines: list[str]) -> str:
    """Judged in the middle of the file, away from titles. A comma is the last choice, since it may be a decimal one."""
    middle = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[len(lines) // 2 :][:21]]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in middle) > len(middle)

    for separator in ";\t|":
        if in_most(re.escape(separator)):
            return separator
    if in_most(r"\d +[-+]?\d") and not in_most(r"\.\d+ *,|, "):
        return " "
    # One column with decimal commas has no comma in its header.
    one_column = in_most(r"^[-+]?\d+,\d+$") and "," not in lines[0] and re.search("[A-Za-z]", lines[0])
    return ";" if one_column else ","
