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
        )
    }
)
