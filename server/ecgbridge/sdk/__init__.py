"""All that a plugin may import from the host. Only the names here are public, not the modules that hold them."""

from ecgbridge.sdk.arrays import Floats, Pixels
from ecgbridge.sdk.codes import Code
from ecgbridge.sdk.context import Context, Sex
from ecgbridge.sdk.decoders import Channel, Document
from ecgbridge.sdk.destinations import (
    DeliveryError,
    DestinationOptions,
    Item,
    Outcome,
    Parcel,
    RefusedError,
    RenderFormat,
    Sender,
    Station,
    TryLaterError,
    UnansweredError,
    UnreachableError,
)
from ecgbridge.sdk.errors import ConfigurationError, EcgBridgeError, PluginError, UnreadableInputError
from ecgbridge.sdk.features import REPRESENTATIVE_R_S, Beat, Features, Measurement
from ecgbridge.sdk.findings import STANDARD_FINDINGS, Comparison, Finding, FindingKind
from ecgbridge.sdk.formats import File, FileKind, Format
from ecgbridge.sdk.header import DateOrder, Header, HeaderField, HeaderPlace
from ecgbridge.sdk.hints import Boundary, Hints
from ecgbridge.sdk.hookspecs import hookimpl
from ecgbridge.sdk.identity import (
    Identity,
    OrderContext,
    Patient,
    PersonName,
    Procedure,
    Provider,
    SourceObject,
    Study,
    Visit,
)
from ecgbridge.sdk.layout import Layout, Region, ScaleSource
from ecgbridge.sdk.limits import Limits
from ecgbridge.sdk.measurements import STANDARD_MEASUREMENTS, MeasurementKind
from ecgbridge.sdk.outgoing import OutgoingMessage
from ecgbridge.sdk.page import Box, Page, Stroke, TextLine
from ecgbridge.sdk.paper import Ink, Mark, MarkKind, PaperMap
from ecgbridge.sdk.profile import STAGES, PluginOptions, Profile, Stage, Step
from ecgbridge.sdk.qtc import QTC_MS, QtcFormula
from ecgbridge.sdk.quality import LeadQuality, Quality, Reading
from ecgbridge.sdk.reasons import Omission, Reason, SegmentRisk
from ecgbridge.sdk.report import Report, Sent, Standing
from ecgbridge.sdk.result import PluginUse, Provenance, Result, Sheet, Status
from ecgbridge.sdk.settings import LocalPath, Positive, Secret
from ecgbridge.sdk.version import SDK_VERSION
from ecgbridge.sdk.waveform import (
    CABRERA_LEADS,
    CHEST_LEADS,
    LIMB_LEADS,
    SAMPLE_RATE_HZ,
    STANDARD_LEADS,
    Segment,
    Waveform,
)

__all__ = [
    "CABRERA_LEADS",
    "CHEST_LEADS",
    "LIMB_LEADS",
    "QTC_MS",
    "REPRESENTATIVE_R_S",
    "SAMPLE_RATE_HZ",
    "SDK_VERSION",
    "STAGES",
    "STANDARD_FINDINGS",
    "STANDARD_LEADS",
    "STANDARD_MEASUREMENTS",
    "Beat",
    "Boundary",
    "Box",
    "Channel",
    "Code",
    "Comparison",
    "ConfigurationError",
    "Context",
    "DateOrder",
    "DeliveryError",
    "DestinationOptions",
    "Document",
    "EcgBridgeError",
    "Features",
    "File",
    "FileKind",
    "Finding",
    "FindingKind",
    "Floats",
    "Format",
    "Header",
    "HeaderField",
    "HeaderPlace",
    "Hints",
    "Identity",
    "Ink",
    "Item",
    "Layout",
    "LeadQuality",
    "Limits",
    "LocalPath",
    "Mark",
    "MarkKind",
    "Measurement",
    "MeasurementKind",
    "Omission",
    "OrderContext",
    "Outcome",
    "OutgoingMessage",
    "Page",
    "PaperMap",
    "Parcel",
    "Patient",
    "PersonName",
    "Pixels",
    "PluginError",
    "PluginOptions",
    "PluginUse",
    "Positive",
    "Procedure",
    "Profile",
    "Provenance",
    "Provider",
    "QtcFormula",
    "Quality",
    "Reading",
    "Reason",
    "RefusedError",
    "Region",
    "RenderFormat",
    "Report",
    "Result",
    "ScaleSource",
    "Secret",
    "Segment",
    "SegmentRisk",
    "Sender",
    "Sent",
    "Sex",
    "Sheet",
    "SourceObject",
    "Stage",
    "Standing",
    "Station",
    "Status",
    "Step",
    "Stroke",
    "Study",
    "TextLine",
    "TryLaterError",
    "UnansweredError",
    "UnreachableError",
    "UnreadableInputError",
    "Visit",
    "Waveform",
    "hookimpl",
]
