"""The contract of the stages and of `outgoing`. Decoders, formats and destinations have theirs in their modules.

A plugin is a module (or object) in the `ecgbridge` entry-point group, with a function for each stage that it serves,
marked `@hookimpl`. The entry point's name is the plugin's name. A hook takes only the arguments that it needs.

Hooks are pure: frozen values in, frozen values out, no database, no socket, no other stage. They run in a
single-threaded worker process that reads many documents. `options` is an instance of the plugin's `Options`.
A hook that raises, or returns something else than is stated here, holds the document under the plugin's name.

Its attributes, all optional: `REQUIRES_SDK`, the least `SDK_VERSION` that it works with, as a plain string;
`Options`; and `MEASUREMENTS` and `FINDINGS`, the `MeasurementKind`s and `FindingKind`s of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import pluggy

from ecgbridge.sdk.context import Context
from ecgbridge.sdk.features import Features
from ecgbridge.sdk.findings import Finding
from ecgbridge.sdk.layout import Layout
from ecgbridge.sdk.page import Box, Page, TextLine
from ecgbridge.sdk.paper import Ink, PaperMap
from ecgbridge.sdk.profile import PluginOptions
from ecgbridge.sdk.quality import Quality, Reading
from ecgbridge.sdk.reasons import Reason
from ecgbridge.sdk.report import Standing
from ecgbridge.sdk.waveform import Waveform

SDK_VERSION = "1.0"
"""The minor number grows when names are added. A plugin states the least that it needs: `REQUIRES_SDK = "1.0"`."""


hookspec = pluggy.HookspecMarker("ecgbridge")
hookimpl = pluggy.HookimplMarker("ecgbridge")


@hookspec(firstresult=True)
def geometry(page: Page, options: PluginOptions, context: Context) -> Sequence[PaperMap]:
    """Once a page. One or more ways to lay it flat and upright, best first."""


@hookspec(firstresult=True)
def threshold(page: Page, paper: PaperMap, options: PluginOptions, context: Context) -> Ink:
    """Once for each map that is tried. The trace, with grid and paper gone."""


@hookspec(firstresult=True)
def layout(page: Page, paper: PaperMap, ink: Ink, options: PluginOptions, context: Context) -> Sequence[Layout]:
    """Once for each map that is tried. Proposals, best first; none if the page shows no traces."""


@hookspec(firstresult=True)
def clustering(ink: Ink, layout: Layout, options: PluginOptions, context: Context) -> Waveform:
    """Once for each proposal that is tried. One segment for each region, in the regions' order."""


@hookspec(firstresult=True)
def quality(
    page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, options: PluginOptions, context: Context
) -> Quality:
    """After each `clustering`, with a figure for every lead. The first trusted reading ends the search."""


@hookspec(firstresult=True)
def feature(
    waveform: Waveform, quality: Quality, features: Features, options: PluginOptions, context: Context
) -> Features:
    """Once a recording, in the profile's order. What it returns is added to the earlier plugins' `features`.

    Where no trace could be read, it is called only if it takes no argument but `options` and `context`.
    """


@hookspec(firstresult=True)
def classifier(
    waveform: Waveform,
    quality: Quality,
    features: Features,
    findings: tuple[Finding, ...],
    options: PluginOptions,
    context: Context,
) -> Sequence[Finding]:
    """Once a recording, in the profile's order. A finding replaces an earlier one with its code and `research`."""


@hookspec(firstresult=True)
def check(
    readings: tuple[Reading, ...],
    waveform: Waveform,
    quality: Quality,
    features: Features,
    findings: tuple[Finding, ...],
    options: PluginOptions,
    context: Context,
) -> Sequence[Reason]:
    """Last, even if no trace was found. Reasons to hold or reject; none means release.

    `readings` has one entry a page, and none for a signal that came digital.
    """


@hookspec(firstresult=True)
def text(
    page: Page, paper: PaperMap, ink: Ink, box_mm: Box | None, options: PluginOptions, context: Context
) -> Sequence[TextLine]:
    """When a hook calls `context.read_text`. The lines in the box, or on the whole sheet, placed in millimetres."""


@dataclass(frozen=True)
class OutgoingMessage:
    """What a site's plugin may adjust, for a receiver that no setting satisfies."""

    destination: str
    """Its name in the configuration."""
    format: Literal["dicom", "hl7", "fhir", "file"]
    """`content` is a DICOM file, an HL7 message without its MLLP frame, a bundle as JSON, or any other file."""
    item: str
    """Which object it is, such as `waveform`, `sr`, `pdf`, `oru` or `bundle`."""
    standing: Standing
    content: bytes = field(repr=False)


@hookspec(firstresult=True)
def outgoing(message: OutgoingMessage, options: PluginOptions) -> bytes | None:
    """For each message to a destination that lists the plugin under `adjust`, before it is first sent.

    Returns the content to send, or None to leave it. Unlike a stage, it sees who the patient is. It runs in a
    rendering worker, and may not change the control ID or the SOP Instance UID. If it raises, nothing is sent.
    """
