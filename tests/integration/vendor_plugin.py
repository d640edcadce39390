"""A digitizer that costs nothing and fails on request: the grey of a page's first pixel says what it does."""

import ctypes
import os
import time
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

import numpy as np

from ecgbridge import sdk


class Order(IntEnum):
    CRASH = 10
    CRASH_ONCE = 20
    HANG = 30
    EAT_MEMORY = 40
    RAISE = 50
    NO_ECG = 60
    WAIT_FOR_GATE = 70
    READ = 200


class Options(sdk.PluginOptions):
    folder: str = ""


def order_of(page):
    return int(page.pixels.flat[0])


@sdk.hookimpl
def geometry(page, options):
    order, folder = order_of(page), Path(options.folder)
    with suppress(OSError):  # the disk may be full on purpose
        (folder / f"at-work-{order}").write_text(f"{os.getpid()} {os.environ['OMP_NUM_THREADS']}")
    if order == Order.CRASH or (order == Order.CRASH_ONCE and not (folder / "crashed").exists()):
        if order == Order.CRASH_ONCE:
            (folder / "crashed").touch()
        os.kill(os.getpid(), 9)
    if order == Order.HANG:
        ctypes.PyDLL(None).sleep(600)  # in C, holding the interpreter's lock
    if order == Order.EAT_MEMORY:
        hoard = [b"x" * 50_000_000 for _ in range(14)]
        time.sleep(len(hoard) * 60)
    if order == Order.RAISE:
        raise ValueError("Prüfung")
    while order == Order.WAIT_FOR_GATE and not (folder / "gate").exists():
        time.sleep(0.05)
    return [sdk.PaperMap(np.array([[[0.0, 0.0], [1.0, 0.0]], [[0.0, 1.0], [1.0, 1.0]]]), 300.0)]


@sdk.hookimpl
def threshold(context):
    context.explain("ink", lambda: np.zeros((8, 8), np.uint8))
    return sdk.Ink(np.zeros((2, 2), np.float32), 1.0)


@sdk.hookimpl
def layout():
    regions = []
    for number, lead in enumerate(sdk.STANDARD_LEADS):
        column, row = divmod(number, 3)
        box = sdk.Box(62.5 * column, 30 * row, 62.5 * (column + 1), 30 * (row + 1))
        regions.append(sdk.Region(lead, box, 2.5 * column, 30 * row + 15, 10, row))
    return [sdk.Layout("3x4", tuple(regions), 25, 10)]


@sdk.hookimpl
def clustering(layout):
    time_s = np.arange(1250) / sdk.SAMPLE_RATE_HZ
    segments = (
        sdk.Segment(region.lead, region.start_s, np.sin(time_s * (number + 3)).astype(np.float32) + 0.0123)
        for number, region in enumerate(layout.regions)
    )
    return sdk.Waveform(tuple(segments))


@sdk.hookimpl
def quality(waveform):
    return sdk.Quality(0.9, tuple(sdk.LeadQuality(lead, 0.9, trusted=True) for lead in waveform.leads))


@sdk.hookimpl
def feature(context):
    measured = (sdk.Measurement("heart_rate_bpm", 55.0), sdk.Measurement("age_years", context.age_years))
    return sdk.Features(measurements=measured, printed=(sdk.Measurement("heart_rate_bpm", 54.0),))


@sdk.hookimpl
def classifier(options):
    is_urgent = (Path(options.folder) / "urgent").exists()
    return [sdk.Finding("SBRAD", "Sinus bradycardia", present=True, evidence="55/min", urgent=is_urgent)]


@sdk.hookimpl
def check(readings):
    is_no_ecg = any(order_of(reading.page) == Order.NO_ECG for reading in readings)
    return [sdk.Reason("not_an_ecg", "This is a letter.", "reject")] if is_no_ecg else []


@sdk.hookimpl
def text():
    return []
