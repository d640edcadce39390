"""Runs a site's `outgoing` plugins on a message. They may not change its control ID or SOP Instance UID."""

import json
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from typing import Literal

from pydantic import ValidationError

from ecgbridge import hl7
from ecgbridge.formats.builtin import DICOM, FHIR, HL7
from ecgbridge.hl7 import mllp
from ecgbridge.logs import describe_fault
from ecgbridge.sdk import (
    ConfigurationError,
    DestinationOptions,
    File,
    OutgoingMessage,
    PluginError,
    PluginOptions,
    Standing,
    Step,
)
from ecgbridge.software import is_own_dataset

FORMATS: dict[str, Literal["dicom", "hl7", "fhir", "file"]] = {DICOM: "dicom", HL7: "hl7", FHIR: "fhir"}


def hook_of(step: Step) -> tuple[Callable[..., object], PluginOptions]:
    """Raises `ConfigurationError` unless the plugin is installed, has the hook, and takes these options."""
    from ecgbridge.config.values import describe_invalid
    from ecgbridge.pipeline.plugins import load_plugin

    plugin = load_plugin(step.plugin)
    if plugin.outgoing is None:
        raise ConfigurationError(f"The plugin '{step.plugin}' is named under adjust, but has no hook named outgoing.")
    try:
        return plugin.outgoing, plugin.options_model(**step.options)
    except ValidationError as error:
        raise ConfigurationError(
            f"The options of the plugin '{step.plugin}' are wrong: {describe_invalid(error)}."
        ) from error


def adjusted(file: File, destination: DestinationOptions, item: str, standing: Standing) -> File:
    message = OutgoingMessage(destination.name, FORMATS.get(file.media_type, "file"), item, standing, file.content)
    for step in destination.adjust:
        hook, options = hook_of(step)
        try:
            content = hook(message=message, options=options)
        except (Exception, SystemExit) as error:  # whose text may quote the message
            raise PluginError("outgoing", step.plugin, f"raised {describe_fault(error)}") from error
        if content is None:
            continue
        if not isinstance(content, bytes):
            raise PluginError("outgoing", step.plugin, f"returned {type(content).__name__}, not bytes")
        changed = replace(message, content=content)
        if _name(changed) != _name(message):
            raise PluginError("outgoing", step.plugin, "returned what cannot be read, or has another control ID or UID")
        message = changed
    return replace(file, content=message.content)


def _name(message: OutgoingMessage) -> object:
    """None for what cannot be sent."""
    from pydicom import dcmread

    content = message.content
    try:
        match message.format:
            case "hl7":
                return None if mllp.START in content or mllp.END in content else hl7.parse(content).header.value(10)
            case "dicom":
                dataset = dcmread(BytesIO(content))
                return dataset.SOPClassUID, dataset.SOPInstanceUID, is_own_dataset(dataset)
            case "fhir":
                return json.loads(content)["type"]
            case "file":
                return "any"
    except Exception:  # a parser may raise anything at what a plugin wrote
        return None
