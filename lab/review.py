"""What reviewing a 600 dpi scan costs a worker, against digitizing it in the same run.

python -m lab.review [FILE]
"""

import argparse
import io
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lab.speed import ONE_THREAD

T = TypeVar("T")


def scan_at_600_dpi() -> bytes:
    from PIL import Image

    from ecgbridge_sim.heart import synthetic_heart
    from ecgbridge_sim.printer import Damage, print_page

    pixels = print_page(synthetic_heart(1), damage=Damage(dpi=600, tilt_deg=1, noise=0.02)).pixels
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=90)
    return file.getvalue()


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started_s = time.process_time()
    return work(), time.process_time() - started_s


def measure(content: bytes, folder: str) -> None:
    from ecgbridge.edits.model import Calibrate, Edit, RubOut, SetFinding
    from ecgbridge.identity.subject import Subject
    from ecgbridge.jobs import reading
    from ecgbridge.review import tasks
    from ecgbridge.sdk import Limits
    from ecgbridge.store.blobs import Blobs

    blobs, subject = Blobs(folder), Subject(None, None)
    blobs.prepare()
    source = reading.Source(folder, blobs.put(content), Limits())
    reading.read(source, "default", subject)  # warms the process
    packed, digitizing_s = timed(lambda: (reading.examine(source), reading.read(source, "default", subject))[1][0])
    stored = tasks.Stored(source, blobs.put(packed), ())

    def report(title: str, work: Callable[[], bytes]) -> None:
        answer, cpu_s = timed(work)
        print(f"{title:34} {cpu_s:5.2f} CPU s {cpu_s / digitizing_s:5.2f} of digitizing {len(answer) / 1e6:5.2f} MB")

    def preview(*edits: Edit) -> bytes:
        return tasks.draw(tasks.apply_edits(stored, edits, subject)[0]).model_dump_json().encode()

    print(f"{'digitizing':34} {digitizing_s:5.2f} CPU s")
    report("keeping a held page's first view", lambda: blobs.get(reading.keep_scans(source, [0])[0]))
    report("opening: scan and view", lambda: tasks.scan(stored, 0) + tasks.draw(packed).model_dump_json().encode())
    report("one tile", lambda: tasks.tile(stored, 0, 0, 1, 1))
    report("first preview", lambda: preview(Calibrate(gain_mm_mv=5)))
    eraser = RubOut(path_px=((1000, 1000),), radius_px=50)
    report("further preview: rubbing out", lambda: preview(eraser))
    report("further preview: a finding", lambda: preview(eraser, SetFinding(text="Seen")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    file = parser.parse_args().file
    os.environ.update(dict.fromkeys(ONE_THREAD, "1"))
    with tempfile.TemporaryDirectory() as folder:
        measure(file.read_bytes() if file else scan_at_600_dpi(), folder)


if __name__ == "__main__":
    main()
