"""The one table of measurements: name, unit and codes. Every report reads it."""

from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True)
class MeasurementKind:
    key: str
    label: str
    unit: str
    """UCUM."""
    loinc: str | None = None
    mdc: str | None = None
    """As DICOM writes it: partition and term."""
    scpecg: str | None = None
    """The SCP-ECG 1.3 code that cardiographs put into waveform annotations."""
    decimals: int = 0
    detail: bool = False
    """True for what a cardiograph leaves off the head of its page."""


MEASUREMENTS = MappingProxyType(
    {
        kind.key: kind
        for kind in (
            MeasurementKind("heart_rate_bpm", "Ventricular Heart Rate", "/min", "8867-4", "2:16016", "5.10.2.5-1"),
            MeasurementKind("rr_ms", "RR Interval", "ms", "8637-1", "2:16168", "5.10.2.1-3"),
            MeasurementKind("pr_ms", "PR Interval", "ms", "8625-6", "2:15872", "5.13.5-7"),
            MeasurementKind("qrs_ms", "QRS Duration", "ms", "8633-0", "2:16156", "5.13.5-9"),
            MeasurementKind("qt_ms", "QT Interval", "ms", "8634-8", "2:16160", "5.13.5-11"),
            MeasurementKind("qtc_ms", "QTc Interval", "ms", "8636-3", "2:15876", "5.10.2.5-5"),
            MeasurementKind("p_axis_deg", "P Axis", "deg", "8626-4", "2:16128", "5.10.3-11"),
            MeasurementKind("qrs_axis_deg", "QRS Axis", "deg", "8632-2", "2:16132", "5.10.3-13"),
            MeasurementKind("t_axis_deg", "T Axis", "deg", "8638-9", "2:16136", "5.10.3-15"),
            MeasurementKind("p_ms", "P Duration", "ms", mdc="2:16184"),
            MeasurementKind("qtc_bazett_ms", "QTc (Bazett)", "ms", "76635-2", "2:15880", detail=True),
            MeasurementKind("qtc_fridericia_ms", "QTc (Fridericia)", "ms", "76634-5", "2:15892", detail=True),
            MeasurementKind("qtc_framingham_ms", "QTc (Framingham)", "ms", detail=True),
            MeasurementKind("qtc_hodges_ms", "QTc (Hodges)", "ms", detail=True),
            MeasurementKind("sokolow_lyon_mv", "Sokolow-Lyon Voltage", "mV", decimals=2, detail=True),
            MeasurementKind("cornell_mv", "Cornell Voltage", "mV", decimals=2, detail=True),
            # For each lead. The codes are those of DICOM's context groups 3687 and 3688.
            MeasurementKind("p_max_mv", "P Maximum Amplitude", "mV", mdc="2:1280", decimals=2, detail=True),
            MeasurementKind("p_min_mv", "P Minimum Amplitude", "mV", mdc="2:1536", decimals=2, detail=True),
            MeasurementKind("q_mv", "Q Amplitude", "mV", mdc="2:1792", decimals=2, detail=True),
            MeasurementKind("q_ms", "Q Duration", "ms", mdc="2:7680", detail=True),
            MeasurementKind("r_mv", "R Amplitude", "mV", mdc="2:2048", decimals=2, detail=True),
            MeasurementKind("s_mv", "S Amplitude", "mV", mdc="2:2304", decimals=2, detail=True),
            MeasurementKind("st_j_mv", "ST Level at J", "mV", mdc="2:1024", decimals=2, detail=True),
            MeasurementKind("st_j60_mv", "ST Level at J+60 ms", "mV", mdc="2:14336", decimals=2, detail=True),
            MeasurementKind("t_max_mv", "T Maximum Amplitude", "mV", mdc="2:2560", decimals=2, detail=True),
            MeasurementKind("t_min_mv", "T Minimum Amplitude", "mV", mdc="2:2816", decimals=2, detail=True),
        )
    }
)
