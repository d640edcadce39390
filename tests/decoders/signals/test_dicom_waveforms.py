"""Waveform objects as cardiographs and catheter laboratories write them."""

import numpy as np
import pytest
from pydicom import Dataset, uid

from ecgbridge.decoders import decode
from ecgbridge.sdk import UnreadableInputError
from tests.decoders.test_dicom import changed, header, written

STEPS = np.round(400 * np.sin(2 * np.pi * 3 * np.arange(1000) / 500)).astype(np.int64)
STEP_MV = 0.0025


def group(words, label="II", unit="mV", rate_hz=500, bits=16):
    definition = changed(
        Dataset(),
        ChannelLabel=label,
        ChannelSensitivity=STEP_MV,
        ChannelSensitivityUnitsSequence=[changed(Dataset(), CodeValue=unit)],
        WaveformBitsStored=bits,
    )
    return changed(
        Dataset(),
        NumberOfWaveformChannels=1,
        NumberOfWaveformSamples=len(words),
        SamplingFrequency=rate_hz,
        ChannelDefinitionSequence=[definition],
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=words.astype("<i2").tobytes(),
    )


def read(*groups, kind=uid.GeneralECGWaveformStorage):
    return decode(written(changed(header(), SOPClassUID=kind, WaveformSequence=list(groups)))).waveform


@pytest.mark.parametrize(
    "words",
    [STEPS, STEPS & 0xFFF, STEPS & 0xFFF | 0x5000, STEPS + 2048],
    ids=["extended", "not extended", "flags in the unused bits", "more bits than stated"],
)
def test_twelve_bits_in_sixteen_give_the_same_signal_however_they_are_filled(words):
    assert read(group(words, bits=12)).lead_mv("II") == pytest.approx(STEPS * STEP_MV, abs=1e-6)


def test_a_hemodynamic_object_is_read_for_its_ecg_leads_alone():
    kind, pressure, probe = uid.HemodynamicWaveformStorage, group(STEPS, "AO", "mm[Hg]", 50), group(STEPS, "Probe")
    waveform = read(pressure, group(STEPS), probe, kind=kind)
    assert waveform.leads == ("II",)
    assert waveform.lead_mv("II") == pytest.approx(STEPS * STEP_MV, abs=1e-6)
    with pytest.raises(UnreadableInputError, match="no ECG"):
        read(pressure, probe, kind=kind)
