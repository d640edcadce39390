"""Philips Sierra ECG XML, versions 1.03 and 1.04. sierraecg unpacks its XLI compression."""

from io import BytesIO
from xml.etree.ElementTree import Element

import numpy as np
import sierraecg

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signals.carts import YEARS_PER, cart_document, moment, parse_xml, stated_identity, text, years
from ecgbridge.decoders.signals.channels import check_extent
from ecgbridge.sdk import Channel, Document, Floats, Identity, PersonName, UnreadableInputError

SAMPLES = "waveforms/parsedwaveforms"
SIGNAL = "dataacquisition/signalcharacteristics"
PATIENT = "patient/generalpatientdata"
MAX_PACKED_CHARACTERS = 2_000_000  # 11 s of 16 leads take 100,000, and unpacking is slow


def open_philips(data: bytes) -> Document:
    with reading("Philips XML file"):
        root = parse_xml(data)
        if "XLI" not in (text(root, SAMPLES, "compression"), text(root, SAMPLES, "compressmethod")):
            raise UnreadableInputError("The Philips XML file holds no XLI-compressed rhythm. Export it compressed.")
        rate_hz = float(text(root, f"{SIGNAL}/samplingrate"))
        check_extent(1, round(float(text(root, SAMPLES, "durationperchannel")) / 1000 * rate_hz), rate_hz)
        if len(text(root, SAMPLES)) > MAX_PACKED_CHARACTERS:
            raise UnreadableInputError("The Philips XML file holds more samples than a resting ECG has.")
        try:
            leads = sierraecg.read_file(BytesIO(data)).leads  # type: ignore[arg-type]  # it takes a file too
        except sierraecg.UnsupportedXmlFileError as error:
            raise UnreadableInputError("Of Philips XML, only versions 1.03 and 1.04 can be read.") from error
        steps_uv = (
            text(root, SAMPLES, "resolution"),
            text(root, f"{SIGNAL}/resolution"),
            text(root, f"{SIGNAL}/signalresolution"),  # as version 1.03 has it
        )
        step_mv = float(next(filter(None, steps_uv))) / 1000
        samples_mv = _before_calibration(np.stack([lead.samples for lead in leads]) * step_mv)
        channels = [Channel(lead.label, rate_hz, each) for lead, each in zip(leads, samples_mv, strict=True)]
        ages = (years(text(root, f"{PATIENT}/age/{unit}s"), unit) for unit in YEARS_PER)
        return cart_document(data, channels, identity_in(root), next((age for age in ages if age is not None), None))


def identity_in(root: Element) -> Identity:
    family, given, middle = (text(root, f"{PATIENT}/name/{part}name") for part in ("last", "first", "middle"))
    taken = " ".join(text(root, "dataacquisition", part) for part in ("date", "time"))
    return stated_identity(
        text(root, f"{PATIENT}/patientid") or text(root, f"{PATIENT}/MRN"),
        PersonName(family=family, given=given, middle=middle),
        moment(text(root, f"{PATIENT}/age/dateofbirth"), "%Y-%m-%d"),
        text(root, f"{PATIENT}/sex"),
        moment(taken, "%Y-%m-%d %H:%M:%S", "%Y-%m-%d"),
    )


def _before_calibration(samples_mv: Floats) -> Floats:
    """(leads, samples). The cart ends its signal with a pulse of 1 mV, the same in every lead that is connected."""
    connected = samples_mv[np.ptp(samples_mv, axis=1) > 0]
    differing = np.flatnonzero((connected != connected[:1]).any(axis=0))
    return samples_mv[:, : differing[-1] + 1] if len(differing) else samples_mv
