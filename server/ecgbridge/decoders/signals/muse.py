"""GE MUSE's RestingECG XML: the rhythm, and not the cart's median beats or measurements."""

import base64
import zlib
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signals.carts import cart_document, moment, parse_xml, stated_identity, text, years
from ecgbridge.decoders.signals.channels import check_channels, mv_per
from ecgbridge.sdk import Channel, Document, Identity, PersonName, UnreadableInputError

PATIENT = "PatientDemographics"
NO_SAMPLE = -32768
FROM_I_AND_II = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}  # MUSE stores 8 leads


def open_muse(data: bytes) -> Document:
    with reading("MUSE XML file"):
        root = parse_xml(data)
        rhythms = [each for each in root.iterfind("Waveform") if text(each, "WaveformType").lower() == "rhythm"]
        if not rhythms:
            raise UnreadableInputError("The MUSE XML file holds no rhythm. Export it with its waveforms.")
        check_channels(sum(len(each.findall("LeadData")) for each in rhythms))
        channels = [_channel(rhythm, lead) for rhythm in rhythms for lead in rhythm.iterfind("LeadData")]
        age_years = years(text(root, f"{PATIENT}/PatientAge"), text(root, f"{PATIENT}/AgeUnits") or "years")
        document = cart_document(data, channels, identity_in(root), age_years)
        # What ours lacks could not be read, and stays missing.
        return document if document.is_own_output else _with_limb_leads(document)


def identity_in(root: Element) -> Identity:
    taken = " ".join(text(root, f"TestDemographics/Acquisition{part}") for part in ("Date", "Time"))
    return stated_identity(
        text(root, f"{PATIENT}/PatientID"),
        PersonName(family=text(root, f"{PATIENT}/PatientLastName"), given=text(root, f"{PATIENT}/PatientFirstName")),
        moment(text(root, f"{PATIENT}/DateofBirth"), "%m-%d-%Y"),
        text(root, f"{PATIENT}/Gender"),
        moment(taken, "%m-%d-%Y %H:%M:%S", "%m-%d-%Y %H:%M", "%m-%d-%Y"),
    )


def _channel(waveform: Element, lead: Element) -> Channel:
    stored = base64.b64decode(text(lead, "WaveFormData"))
    steps = np.frombuffer(stored, f"<i{text(lead, 'LeadSampleSize') or 2}")
    is_whole = int(text(lead, "LeadSampleCountTotal") or len(steps)) == len(steps)
    if not is_whole or int(text(lead, "LeadDataCRC32") or 0) % 2**32 not in (0, zlib.crc32(stored)):
        raise UnreadableInputError("The MUSE XML file is damaged: a lead does not match its length or checksum.")
    if not (unit_mv := mv_per(text(lead, "LeadAmplitudeUnits"))):
        raise UnreadableInputError("A lead of the MUSE XML file does not state its unit.")
    step_mv = unit_mv * float(text(lead, "LeadAmplitudeUnitsPerBit").replace(",", "."))
    samples_mv = np.where(steps == NO_SAMPLE, np.nan, steps * step_mv)
    for gap in lead.iterfind("LeadGap"):  # our own addition
        samples_mv[int(gap.attrib["first"]) : int(gap.attrib["end"])] = np.nan
    rate_hz = float(text(waveform, "SampleBase")) * 10.0 ** int(text(waveform, "SampleExponent") or 0)
    return Channel(text(lead, "LeadID"), rate_hz, samples_mv, float(text(lead, "LeadTimeOffset") or 0) / 1000)


def _with_limb_leads(document: Document) -> Document:
    leads = {channel.name.upper(): channel for channel in document.channels}
    one, two = leads.get("I"), leads.get("II")
    if not (one and two and len({(each.rate_hz, each.start_s, len(each.samples_mv)) for each in (one, two)}) == 1):
        return document
    derived = [
        Channel(name, one.rate_hz, a * one.samples_mv + b * two.samples_mv, one.start_s)
        for name, (a, b) in FROM_I_AND_II.items()
        if name.upper() not in leads
    ]
    return replace(document, channels=[*document.channels, *derived])
