"""A vendor's plugin for every stage, with no maths in it.

A page's grey level tells it what to find there, and its options tell it how to misbehave.
"""

import os
from dataclasses import replace

import numpy as np

from ecgbridge.sdk import (
    CHEST_LEADS,
    LIMB_LEADS,
    STAGES,
    STANDARD_LEADS,
    Beat,
    Box,
    Features,
    Finding,
    Ink,
    Layout,
    LeadQuality,
    Measurement,
    Page,
    PaperMap,
    PluginOptions,
    Profile,
    Quality,
    Reason,
    Region,
    Segment,
    TextLine,
    Waveform,
    hookimpl,
)

TWELVE, LIMB, CHEST, OTHER_CHEST, DOUBTFUL, FATAL, BLANK = 0, 10, 20, 30, 40, 50, 255
LEADS = {TWELVE: STANDARD_LEADS, LIMB: LIMB_LEADS, CHEST: CHEST_LEADS, OTHER_CHEST: CHEST_LEADS, DOUBTFUL: ("II",)}
SAMPLES = 500
SEVERAL = ("feature", "classifier", "check")


def _raise(_):
    raise ValueError("Test^Patient")


def _first_segment(waveform, **changes):
    return Waveform((replace(waveform.segments[0], **changes), *waveform.segments[1:]))


FAULTS = {
    "raises": _raise,
    "nothing": lambda _: None,
    "empty": lambda _: [],
    "nan map": lambda maps: [PaperMap(maps[0].nodes_px * np.nan, 1)],
    "bytes": lambda ink: replace(ink, trace=ink.trace + 255),
    "no speed": lambda layouts: [replace(layouts[0], speed_mm_s=0)],
    "microvolts": lambda waveform: _first_segment(waveform, samples_mv=np.full(500, 1000.0)),
    "lost lead": lambda waveform: Waveform(waveform.segments[1:]),
    "percent": lambda quality: replace(quality, score=90),
    "nan": lambda _: Features(measurements=(Measurement("qt_ms", float("nan")),)),
    "milliseconds": lambda _: Features(beats=(Beat(610),)),
    "odds": lambda _: [Finding("MI", "Infarction", True, 3.0)],
    "no words": lambda _: [Reason("odd", "")],
}


class Options(PluginOptions):
    fault: str = ""
    good_map: int = 1
    rate_bpm: float = 60
    says: str = "SR"
    patient_id: str = ""
    turns: bool = False
    is_upright: bool = False


def _spoilt(options, value):
    return FAULTS[options.fault](value) if options.fault else value


@hookimpl
def geometry(page, options, context):
    if page.pixels[0, 0] == FATAL:
        os.abort()
    context.explain("The page, as it came", lambda: page.pixels)
    corners = np.array([[[0.0, 0], [10, 0]], [[0, 10], [10, 10]]])
    maps = [PaperMap(corners, step_mm) for step_mm in (1, 2, 3)]
    return _spoilt(options, [maps[0], maps[0].turned(2), maps[1]] if options.turns else maps)


@hookimpl
def threshold(page, options):
    return _spoilt(options, Ink(page.pixels / 255, 1))


@hookimpl
def layout(page, options, context):
    context.read_text()
    leads = LEADS.get(page.pixels[0, 0], ())
    regions = tuple(Region(lead, Box(0, 0, 1, 1), 0, 0.5, 10) for lead in leads)
    return _spoilt(
        options, [Layout(f"{len(leads)}x1", regions, 25, 10, is_upright=options.is_upright)] if leads else []
    )


@hookimpl
def clustering(layout, options):
    return _spoilt(options, Waveform(tuple(Segment(r.lead, 0, np.full(SAMPLES, 0.25)) for r in layout.regions)))


@hookimpl
def quality(paper, waveform, options):
    trusted = len(waveform.leads) > 1 and paper.step_mm == options.good_map
    score = {2: 0.5, 3: 0.4}.get(paper.step_mm, 0.3)
    return _spoilt(options, Quality(score, tuple(LeadQuality(lead, score, trusted) for lead in waveform.leads)))


@hookimpl
def feature(options, context):
    keys = ("heart_rate_bpm", "qrs_ms")  # two that agree are the evidence on which pages are joined
    printed = tuple(Measurement(key, float(line.text)) for line in context.read_text() for key in keys)
    measured = Measurement("heart_rate_bpm", options.rate_bpm), Measurement("age_years", context.age_years)
    ids = (TextLine(options.patient_id, Box(0, 0, 0.5, 0.1)),) if options.patient_id else ()
    return _spoilt(options, Features(measurements=measured, printed=printed, patient_ids=ids))


@hookimpl
def classifier(findings, options):
    return _spoilt(options, [Finding(options.says, f"Finding after {len(findings)} others", True)])


@hookimpl
def check(waveform, options):
    return _spoilt(options, [] if waveform.segments else [Reason("not_ecg", "This is no ECG.", "reject")])


@hookimpl
def text(page, options):
    return _spoilt(options, [TextLine("99" if page.pixels[0, 0] == OTHER_CHEST else "61", Box(0, 0, 1, 1))])


class Misspelt:
    @staticmethod
    @hookimpl
    def chek():
        return []


class OnlyCheck:
    @staticmethod
    @hookimpl
    def check():
        return []


PROFILE = Profile.model_validate({"extends": None} | {s: ["fake"] if s in SEVERAL else "fake" for s in STAGES})


def pixels(kind):
    return np.full((20, 30), kind, np.uint8)


def pages(*kinds):
    return [Page.from_pixels(pixels(kind), index=index) for index, kind in enumerate(kinds)]


def install(site, distribution="acme", **plugins):
    """What pip would leave in site-packages."""
    folder = site / f"{distribution}-3.1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 3.1\n")
    points = "".join(f"{name} = {target}\n" for name, target in (plugins or {"fake": __name__}).items())
    profiles = "" if plugins else f"fake = {__name__}:PROFILE\n"
    (folder / "entry_points.txt").write_text(f"[ecgbridge]\n{points}[ecgbridge.profiles]\n{profiles}")
