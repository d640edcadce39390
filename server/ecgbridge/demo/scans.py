"""The scans of the demo, and the door that each one takes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from pydicom import Dataset, dcmread

from ecgbridge.decoders.signatures import is_dicom, kind_of
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import scan_object
from ecgbridge_sim.printer import Damage, PrintedPage, Style, print_page

PLAIN_MODES = ("1", "L", "P", "RGB", "RGBA")
_SCANNED = {"dpi": 200, "blur_px": 0.6, "noise": 2.5, "border_mm": 3}
_PAGES = (  # what the heart does, its rate and rhythm, the layout, the scanning, and whether the PACS has it
    ("sinus rhythm", 72, "sinus", "3x4+1", {"tilt_deg": 1.2, "yellowing": 0.2}, True),
    ("sinus tachycardia", 118, "sinus", "3x4+3", {"tilt_deg": -2.0, "stains": 1}, True),
    ("sinus bradycardia", 48, "sinus", "3x4+1", {"tilt_deg": 0.6, "grey": True}, False),
    ("sinus rhythm", 64, "sinus", "3x4+1", {"tilt_deg": 0.8, "yellowing": 0.1}, True),
)
SCUFFED_PAGE, SCUFFED_LEAD = 4, "V5"  # so that there is a gap to redraw
MISPRINTED_BPM = 96  # on that page, so that it is held
SCUFF_SAMPLES = 140  # 0.28 s: more than a reading may bridge, and less than the pause between two beats
SCUFF_HEIGHT_MM = 5
SCUFF_COLOUR = (250, 247, 240)


@dataclass(frozen=True)
class DemoScan:
    title: str
    patient_id: str
    patient_name: str
    content: bytes = field(repr=False)
    dataset: Dataset | None = field(repr=False)
    """What the PACS holds. None for a scan that the EHR sends."""


def printed_scans(folder: Path) -> Iterator[DemoScan]:
    """Each is also saved in the folder."""
    folder.mkdir()
    for number, (story, rate_bpm, rhythm, layout, scanning, is_in_pacs) in enumerate(_PAGES, start=1):
        printed = {"heart_rate_bpm": MISPRINTED_BPM if number == SCUFFED_PAGE else rate_bpm}
        style = Style(layout=layout, patient=f"Demo, Patient {number}", printed=printed)
        damage = Damage(**_SCANNED, **scanning)  # type: ignore[arg-type]
        page = print_page(synthetic_heart(number, rate_bpm, rhythm), style, damage, number)
        content = (scuffed(page, SCUFFED_LEAD) if number == SCUFFED_PAGE else page).encoded("jpeg")
        (folder / f"scan-{number}.jpg").write_bytes(content)
        patient = _patient(number)
        dataset = scan_object(content, *patient) if is_in_pacs else None
        yield DemoScan(f"scan-{number}.jpg ({layout}, {story} at {rate_bpm}/min)", *patient, content, dataset)


def scuffed(page: PrintedPage, lead: str) -> PrintedPage:
    """With the print scraped off the lead's flattest stretch, so that a straight line mends it truthfully."""
    segment = next(segment for segment in page.waveform.segments if segment.lead == lead)
    assert segment.place_mm is not None
    inner_mm = segment.place_mm[SCUFF_SAMPLES:-SCUFF_SAMPLES]
    stretches_mm = np.lib.stride_tricks.sliding_window_view(inner_mm, SCUFF_SAMPLES, axis=0)
    x_mm, y_mm = stretches_mm[np.ptp(stretches_mm[:, 1], axis=1).argmin()]
    turn = np.linspace(0, 2 * np.pi, 40)
    outline_mm = np.column_stack([np.ptp(x_mm) * np.cos(turn), SCUFF_HEIGHT_MM * np.sin(turn)]) / 2
    picture = Image.fromarray(page.pixels)
    outline_px = page.paper.to_px(outline_mm + np.array([x_mm.mean(), y_mm.mean()]))
    ImageDraw.Draw(picture).polygon(outline_px.ravel().tolist(), SCUFF_COLOUR)
    return replace(page, pixels=np.asarray(picture))


def own_scan(path: Path, number: int) -> DemoScan:
    """Raises `OSError` if the file cannot be opened."""
    content, patient = path.read_bytes(), _patient(number)
    try:
        dataset = _for_the_pacs(content, *patient)
    except Exception:
        dataset = None  # an ED value takes any bytes, and the server will say what is wrong with them
    return DemoScan(path.name, *patient, content, dataset)


def _for_the_pacs(content: bytes, patient_id: str, patient_name: str) -> Dataset | None:
    if is_dicom(content):
        dataset = dcmread(BytesIO(content))
        dataset.PatientID = dataset.get("PatientID") or patient_id
        dataset.save_as(BytesIO(), enforce_file_format=True)  # as the PACS will
        return dataset
    if kind_of(content) != "pdf":
        picture = Image.open(BytesIO(content))
        if picture.format not in ("PNG", "JPEG") or picture.mode not in PLAIN_MODES:
            return None  # wrapping it would lose pages or depth
    return scan_object(content, patient_id, patient_name)


def _patient(number: int) -> tuple[str, str]:
    return f"DEMO-{number:04}", f"Demo^Patient {number}"
