"""Save one page in every form, read each, and compare it with the plain PNG's reading.

python -m lab.forms [--only WORDS] [--dpi 200] [--keep DIR]

Needs DCMTK, GDCM's tools, heif-enc and ojph_compress. Exits with 1 if a form misses a bar.
"""

import argparse
import hashlib
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PIL import Image

import ecgbridge
from ecgbridge.batch.comparison.snr import snr_db
from ecgbridge.decoders import decode
from ecgbridge.sdk import SAMPLE_RATE_HZ, Channel, EcgBridgeError
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page, print_pdf
from lab.forms import dicom, pdf, pictures
from lab.forms.form import Scan

WITHIN_DB, AT_LEAST_DB = 5.0, 18.0


@dataclass(frozen=True)
class Reading:
    outcome: str
    """How many recordings there are, and the first one's verdict and layout."""
    snr_db: float
    reasons: str


def _makers(scan: Scan, drawing: bytes) -> Iterator[tuple[str, bool, Callable[[], bytes]]]:
    """Each form's name, whether it has one bit, and its maker. The plain PNG is the first."""
    for form in (*pictures.FORMS, *dicom.FORMS, *dicom.MISSHAPEN, *pdf.FORMS):
        yield form.name, form.tones == "bilevel", partial(form.make, scan)
    for name, convert in pdf.OF_DRAWING.items():
        yield name, False, partial(convert, drawing)


def _content(data: bytes) -> str:
    """Equal for files that give the very same pages, and so the same reading."""
    digest = hashlib.sha256()
    for page in decode(data).pages():
        digest.update(data if page.strokes or page.text else page.pixels.tobytes())
        digest.update(f"{page.width_px} {page.claimed_px_per_mm or 0:.3f}".encode())
    return digest.hexdigest()


def _read(data: bytes, truth: list[Channel], known: dict[str, Reading]) -> Reading:
    try:
        if (content := _content(data)) in known:
            return known[content]
        recordings = ecgbridge.digitize(data)
    except EcgBridgeError as error:
        return Reading("failed", 0.0, str(error))
    result = recordings[0].result
    layout = result.layout
    shape = f"{layout.name} {layout.speed_mm_s:g} mm/s {layout.gain_mm_mv:g} mm/mV" if layout else ""
    reasons = " ".join(dict.fromkeys(reason.code for reason in result.reasons))
    known[content] = Reading(f"{len(recordings)} {result.status} {shape}", snr_db(truth, result.waveform) or 0, reasons)
    return known[content]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", help="a regular expression for the forms' names")
    parser.add_argument("--dpi", type=float, default=200)
    parser.add_argument("--keep", type=Path, help="a folder for the files")
    arguments = parser.parse_args()
    heart = synthetic_heart(seed=1)
    page = print_page(heart, Style(), Damage(dpi=arguments.dpi))
    truth = [Channel(lead, SAMPLE_RATE_HZ, page.waveform.lead_mv(lead)) for lead in page.waveform.leads]
    even = page.pixels[:, : page.pixels.shape[1] // 2 * 2]  # as YBR_FULL_422 needs it
    scan = Scan(Image.fromarray(even), arguments.dpi)
    read = partial(_read, truth=truth, known={})
    plain, passes = read(pictures.PLAIN.make(scan)), []
    for name, has_one_bit, make in _makers(scan, print_pdf(heart, Style())):
        if re.search(arguments.only, name):
            try:
                data = make()
            except subprocess.CalledProcessError as error:
                print(f"{name:48} not made: {Path(error.cmd[0]).name} ended with {error.returncode}", flush=True)
                continue
            if arguments.keep:
                arguments.keep.mkdir(parents=True, exist_ok=True)
                (arguments.keep / re.sub(r"\W+", "-", name)).write_bytes(data)
            reading, bar_db = read(data), max(plain.snr_db - WITHIN_DB, 0 if has_one_bit else AT_LEAST_DB)
            passes.append(reading.outcome == plain.outcome and reading.snr_db >= bar_db)
            remark = f"{'' if passes[-1] else 'MISSES'} {reading.reasons}"
            print(f"{name:48} {reading.outcome:36} {reading.snr_db:5.1f} dB {remark}", flush=True)
    print(f"{sum(passes)} of {len(passes)} forms read as the plain PNG does ({plain.snr_db:.1f} dB).")
    sys.exit(not all(passes))


if __name__ == "__main__":
    main()
