"""CPU time and peak memory of a page, by stage, against a baseline measured in the same run.

    python -m lab.speed [--profile NAME] [--repeats N] [--pages N] [--folders NAME...] [FILE...]

The baseline: Pillow decodes the 200 dpi page, and scikit-image rotates it once, cubic. Each page is read in a process
of its own, warmed by one reading, so that its peak memory is a worker's. Linux only, since that can reset the peak.
The folders are those of the real pages, whose mean cost is given with the held and rejected ones included.
"""

import argparse
import io
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TypeVar

from lab.pages import DATA, real_pages

T = TypeVar("T")

ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
BASELINE_TURN_DEG = 1.5
PAGES_PER_BASELINE = 8
PHOTO_SIZE = (4000, 3000)


@dataclass(frozen=True)
class Measured:
    status: str
    total_s: float
    stage_s: dict[str, float]
    stage_mb: dict[str, float]
    """The process's peak while the stage ran."""
    pages: int


def write_pages(folder: Path) -> list[Path]:
    """From our own printer, a colour scan at 200 and at 600 dpi and a 12-megapixel photo; and a scanned letter."""
    from PIL import Image

    from ecgbridge_sim.heart import synthetic_heart
    from ecgbridge_sim.printer import Damage, print_page
    from lab.not_ecg import scanned_letter

    def printed(**damage: float) -> Image.Image:
        return Image.fromarray(print_page(synthetic_heart(1), damage=Damage(**damage)).pixels)

    printed(dpi=200, tilt_deg=1).save(folder / "200 dpi.png")
    fine = printed(dpi=600, tilt_deg=1)
    fine.save(folder / "600 dpi.png", compress_level=3)
    fine.save(folder / "600 dpi.jpg", quality=90)
    photo = printed(dpi=300, tilt_deg=3, perspective=0.06, curl_mm=2, border_mm=15)
    photo.resize(PHOTO_SIZE, Image.Resampling.BICUBIC).save(folder / "12 MP photo.jpg", quality=90)
    Image.fromarray(scanned_letter()).save(folder / "no ECG.jpg", quality=90)
    return [folder / name for name in ("200 dpi.png", "600 dpi.png", "600 dpi.jpg", "12 MP photo.jpg", "no ECG.jpg")]


def baseline_s(page: bytes) -> float:
    import numpy as np
    from PIL import Image
    from skimage.transform import rotate

    started_s = time.process_time()
    rotate(np.asarray(Image.open(io.BytesIO(page)).convert("RGB")), BASELINE_TURN_DEG, order=3)
    return time.process_time() - started_s


def measure(path: Path, profile: str, repeats: int, baseline_page: Path) -> tuple[Measured, float]:
    """The fastest of the readings after the first, and the fastest of the baselines that are taken between them."""
    data = baseline_page.read_bytes()
    with _process() as reader, _process() as turner:
        turns = [
            (
                reader.submit(_read, path, profile).result(),
                turner.submit(baseline_s, data).result(),
            )
            for _ in range(repeats + 1)
        ]
    readings, baselines_s = zip(*turns[1:], strict=True)
    return min(readings, key=lambda measured: measured.total_s), min(baselines_s)


def mean_baselines(paths: list[Path], profile: str, baseline_page: Path) -> float:
    """Of a page, each read once by a warm process. The baseline is taken along the way, so that both meet one load."""
    _read(baseline_page, profile)
    measured, baselines_s = [], []
    for first in range(0, len(paths), PAGES_PER_BASELINE):
        baselines_s.append(baseline_s(baseline_page.read_bytes()))
        measured += [_read(path, profile) for path in paths[first : first + PAGES_PER_BASELINE]]
    return sum(each.total_s for each in measured) / sum(each.pages for each in measured) / fmean(baselines_s)


def _read(path: Path, profile: str) -> Measured:
    from ecgbridge.decoders import decode
    from ecgbridge.pipeline import Observer, Pipeline

    pipeline, data = Pipeline(profile), path.read_bytes()
    stage_s, stage_mb = defaultdict[str, float](float), defaultdict[str, float](float)
    _take_peak_mb()
    started_s = last_s = time.process_time()

    def note(stage: str, own_s: float) -> None:
        """A `text` call ends within its caller's time, so a stage is charged no more than has passed since."""
        nonlocal last_s
        now_s = time.process_time()
        stage_s[stage] += min(own_s, now_s - last_s) if stage != "text" else own_s
        last_s = now_s if stage != "text" else last_s + own_s
        stage_mb[stage] = max(stage_mb[stage], _take_peak_mb())

    pages = list(decode(data).pages())
    note("decode", time.process_time() - started_s)
    results = pipeline.digitize(pages, observer=Observer(on_call=note))
    return Measured(results[0].status, time.process_time() - started_s, dict(stage_s), dict(stage_mb), len(pages))


def _take_peak_mb() -> float:
    """The peak of resident memory since the last call (proc(5): `clear_refs`)."""
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    Path("/proc/self/clear_refs").write_text("5")
    return int(peak_kb) / 1024


def pages_per_s(page: Path, profile: str, jobs: int, count: int) -> tuple[float, float]:
    """Through the real command: over the whole run, and once its workers are warm."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(count):
            (folder / f"{number}{page.suffix}").write_bytes(page.read_bytes())
        command = ["digitize", folder, "--out", folder / "out", "--jobs", str(jobs), "--profile", profile]
        started_s = time.monotonic()
        subprocess.run([sys.executable, "-m", "ecgbridge", *command], check=True, stdout=subprocess.DEVNULL)
        elapsed_s = time.monotonic() - started_s
        warm_s = sorted(path.stat().st_mtime for path in (folder / "out").glob("*.json"))[jobs - 1 :]
    return count / elapsed_s, (len(warm_s) - 1) / (warm_s[-1] - warm_s[0])


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_own_process(function: Callable[..., T], *arguments: object) -> T:
    with _process() as process:
        return process.submit(function, *arguments).result()


def print_table(names: list[str], pages: Sequence[Measured], baselines_s: Sequence[float]) -> None:
    def row(title: str, cells: Iterable[str]) -> None:
        print(f"{title:<18}" + "".join(f"{cell:>22}" for cell in cells))

    row("", (name[-20:] for name in names))
    for stage in dict.fromkeys(stage for page in pages for stage in page.stage_s):
        row(stage, (f"{page.stage_s.get(stage, 0):.3f} s {page.stage_mb.get(stage, 0):5.0f} MB" for page in pages))
    row("whole page", (f"{page.total_s:.3f} s {max(page.stage_mb.values()):5.0f} MB" for page in pages))
    row("baseline", (f"{own_s:.3f} s" for own_s in baselines_s))
    row("x the baseline", (f"{page.total_s / own_s:.2f}" for page, own_s in zip(pages, baselines_s, strict=True)))
    row("verdict", (page.status for page in pages))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, help="pages to use instead; the first sets the baseline")
    parser.add_argument("--profile", default="default")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--pages", type=int, default=40, help="for --jobs 2 against 1; under 4 leaves that out")
    parser.add_argument("--folders", nargs="*", default=["hospital", "not-ecg"] if DATA.is_dir() else [])
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(ONE_THREAD, "1"))
    with tempfile.TemporaryDirectory() as folder:
        paths = arguments.files or in_own_process(write_pages, Path(folder))
        measured = [measure(path, arguments.profile, arguments.repeats, paths[0]) for path in paths]
        print_table([path.name for path in paths], *zip(*measured, strict=True))
        for name in arguments.folders:
            real = [page.path for page in real_pages(name)]
            mean = in_own_process(mean_baselines, real, arguments.profile, paths[0])
            print(f"{name}, {len(real)} files: {mean:.2f} baselines a page")
        if arguments.pages >= 4:
            one, two = (pages_per_s(paths[0], arguments.profile, jobs, arguments.pages) for jobs in (1, 2))
            print(f"\n--jobs 2 against 1, {arguments.pages} pages on {os.cpu_count()} cores:")
            for title, alone, together in zip(("whole command", "once warm"), one, two, strict=True):
                print(f"{title:<18}{together:.2f} against {alone:.2f} pages/s: {together / alone:.2f} times")


if __name__ == "__main__":
    main()
