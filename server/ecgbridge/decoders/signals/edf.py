"""EDF and EDF+: the channels that are labelled as an ECG's. Only EDF+ says who the patient is."""

import re
from datetime import datetime

import edfio
import numpy as np

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signals.carts import cart_document, moment, stated_identity
from ecgbridge.decoders.signals.channels import check_extent, lead_named, mv_per
from ecgbridge.decoders.signatures import edf_size_bytes
from ecgbridge.sdk import Channel, Document, Identity, PersonName, UnreadableInputError

ECG_LABEL = re.compile(r"E[CK]G(?:[ _-]+(?=\S))?", re.IGNORECASE)
NO_SIGNAL = "No signal@@"  # our own annotation; EDF+ puts a channel's label after the @@
UNKNOWN = "X"
UNKNOWN_START = datetime(1985, 1, 1)  # what an anonymised file has
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def open_edf(data: bytes) -> Document:
    with reading("EDF file"):
        if edf_size_bytes(data) > len(data):
            raise EOFError
        file = edfio.read_edf(data, header_encoding="latin-1")
        signals = _ecg_signals(file)
        for signal in signals:
            check_extent(
                len(signals), signal.samples_per_data_record * file.num_data_records, signal.sampling_frequency
            )
        if file.reserved.startswith("EDF+D") and not file.is_continuous:
            raise UnreadableInputError("The EDF+ file is of several separate stretches. Export one of them.")
        gaps = [each for each in file.annotations if each.text.startswith(NO_SIGNAL)]
        return cart_document(data, [_channel(signal, gaps) for signal in signals], identity_in(data), None)


def identity_in(head: bytes) -> Identity:
    file = edfio.read_edf(head, header_encoding="latin-1")
    patient = file.patient if file.reserved.startswith("EDF+") else edfio.Patient()
    family, _, given = _known(patient.name).replace("_", " ").partition(",")
    day, month, year = [*patient.get_subfield(2).upper().split("-"), "", ""][:3]  # strptime's %b follows the locale
    born = moment(f"{year} {MONTHS.index(month) + 1} {day}", "%Y %m %d") if month in MONTHS else None
    name = PersonName(family=family.strip(), given=given.strip())
    return stated_identity(_known(patient.code), name, born, patient.sex, _start(file))


def _ecg_signals(file: edfio.Edf) -> list[edfio.EdfSignal]:
    """Most EDF files are of sleep or the brain, whose electrodes C3 and C4 are no chest leads."""
    volts = [
        each
        for each in file.signals
        if mv_per(each.physical_dimension) and each.physical_min != each.physical_max
        if each.digital_min != each.digital_max
    ]
    has_limb_leads = any(lead_named(each.label) in ("I", "II") and not ECG_LABEL.match(each.label) for each in volts)
    found = [
        each
        for each in volts
        if ECG_LABEL.match(each.label) or (lead_named(each.label) and (has_limb_leads or each.label[0] not in "Cc"))
    ]
    if not found:
        raise UnreadableInputError("No channel of the EDF file is in volts and labelled as an ECG or a lead.")
    return found


def _channel(signal: edfio.EdfSignal, gaps: list[edfio.EdfAnnotation]) -> Channel:
    samples_mv, rate_hz = signal.data * (mv_per(signal.physical_dimension) or 1.0), signal.sampling_frequency
    for gap in gaps:
        if gap.text == NO_SIGNAL + signal.label:
            samples_mv[round(gap.onset * rate_hz) : round((gap.onset + (gap.duration or 0)) * rate_hz)] = np.nan
    return Channel(signal.label.removeprefix("ECG "), rate_hz, samples_mv)


def _known(subfield: str) -> str:
    return "" if subfield == UNKNOWN else "".join(filter(str.isprintable, subfield))


def _start(file: edfio.Edf) -> datetime | None:
    try:
        return None if (start := file.startdatetime) == UNKNOWN_START else start
    except ValueError:  # anonymised, or no date
        return None
