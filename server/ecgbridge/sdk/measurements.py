"""What a measurement is called, its unit and its codes, and the formulas for QTc. Every report reads this."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Literal


@dataclass(frozen=True)
class Code:
    """A coded concept, as DICOM, HL7 and FHIR all name them."""

    value: str
    """For MDC, partition and term, as DICOM writes it: `2:16016`."""
    scheme: str
    """`LN` for LOINC, `SCT` for SNOMED CT, `MDC`, `DCM`, or one of your own, which begins with 99: `99ACME`."""
    meaning: str = ""
    """The scheme's own words for it. If empty, the label of what it stands for."""
    _: KW_ONLY
    system: str = ""
    """The URI by which FHIR knows a scheme of your own. If empty, one is derived from the scheme's name."""


@dataclass(frozen=True)
class MeasurementKind:
    """A plugin lists those of its own in its attribute `MEASUREMENTS`."""

    key: str
    """That of its `Measurement`s. End it with the unit, as in `acme_jt_ms`."""
    label: str
    unit: str
    """UCUM: `ms`, `mV`, `/min`, `deg`, `%`, or `1` for a bare number."""
    _: KW_ONLY
    codes: tuple[Code, ...] = ()
    """Best first. Our local code for the key always follows them."""
    decimals: int = 0
    detail: bool = False
    """True for what a cardiograph leaves off the head of its page. The console folds these away."""

    def code_in(self, scheme: str) -> str | None:
        return next((code.value for code in self.codes if code.scheme == scheme), None)


def _ours(
    key: str,
    label: str,
    unit: str,
    loinc: str = "",
    mdc: str = "",
    scpecg: str = "",
    *,
    decimals: int = 0,
    detail: bool = False,
) -> MeasurementKind:
    """`scpecg` is the SCP-ECG 1.3 code that cardiographs put into waveform annotations."""
    codes = tuple(Code(*code) for code in ((loinc, "LN"), (mdc, "MDC"), (scpecg, "SCPECG")) if code[0])
    return MeasurementKind(key, label, unit, codes=codes, decimals=decimals, detail=detail)


STANDARD_MEASUREMENTS = MappingProxyType(
    {
        kind.key: kind
        for kind in (
            _ours("heart_rate_bpm", "Ventricular Heart Rate", "/min", "8867-4", "2:16016", "5.10.2.5-1"),
            _ours("rr_ms", "RR Interval", "ms", "8637-1", "2:16168", "5.10.2.1-3"),
            _ours("pr_ms", "PR Interval", "ms", "8625-6", "2:15872", "5.13.5-7"),
            _ours("qrs_ms", "QRS Duration", "ms", "8633-0", "2:16156", "5.13.5-9"),
            _ours("qt_ms", "QT Interval", "ms", "8634-8", "2:16160", "5.13.5-11"),
            _ours("qtc_ms", "QTc Interval", "ms", "8636-3", "2:15876", "5.10.2.5-5"),
            _ours("p_axis_deg", "P Axis", "deg", "8626-4", "2:16128", "5.10.3-11"),
            _ours("qrs_axis_deg", "QRS Axis", "deg", "8632-2", "2:16132", "5.10.3-13"),
            _ours("t_axis_deg", "T Axis", "deg", "8638-9", "2:16136", "5.10.3-15"),
            _ours("p_ms", "P Duration", "ms", mdc="2:16184"),
            _ours("qtc_bazett_ms", "QTc (Bazett)", "ms", "76635-2", "2:15880", detail=True),
            _ours("qtc_fridericia_ms", "QTc (Fridericia)", "ms", "76634-5", "2:15892", detail=True),
            _ours("qtc_framingham_ms", "QTc (Framingham)", "ms", detail=True),
            _ours("qtc_hodges_ms", "QTc (Hodges)", "ms", detail=True),
            _ours("sokolow_lyon_mv", "Sokolow-Lyon Voltage", "mV", decimals=2, detail=True),
            _ours("cornell_mv", "Cornell Voltage", "mV", decimals=2, detail=True),
            # For each lead. The codes are those of DICOM's context groups 3687 and 3688.
            _ours("p_max_mv", "P Maximum Amplitude", "mV", mdc="2:1280", decimals=2, detail=True),
            _ours("p_min_mv", "P Minimum Amplitude", "mV", mdc="2:1536", decimals=2, detail=True),
            _ours("q_mv", "Q Amplitude", "mV", mdc="2:1792", decimals=2, detail=True),
            _ours("q_ms", "Q Duration", "ms", mdc="2:7680", detail=True),
            _ours("r_mv", "R Amplitude", "mV", mdc="2:2048", decimals=2, detail=True),
            _ours("s_mv", "S Amplitude", "mV", mdc="2:2304", decimals=2, detail=True),
            _ours("st_j_mv", "ST Level at J", "mV", mdc="2:1024", decimals=2, detail=True),
            _ours("st_j60_mv", "ST Level at J+60 ms", "mV", mdc="2:14336", decimals=2, detail=True),
            _ours("t_max_mv", "T Maximum Amplitude", "mV", mdc="2:2560", decimals=2, detail=True),
            _ours("t_min_mv", "T Minimum Amplitude", "mV", mdc="2:2816", decimals=2, detail=True),
        )
    }
)
"""By key. A plugin may return any of them without declaring it."""


QtcFormula = Literal["bazett", "fridericia", "framingham", "hodges"]
QTC_MS: Mapping[QtcFormula, Callable[[float, float], float]] = MappingProxyType(
    {
        "bazett": lambda qt, rr: qt / rr ** (1 / 2),
        "fridericia": lambda qt, rr: qt / rr ** (1 / 3),
        "framingham": lambda qt, rr: qt + 154 * (1 - rr),
        "hodges": lambda qt, rr: qt + 1.75 * (60 / rr - 60),
    }
)
"""Each takes the QT in ms and the RR in s. The host needs them too, when a reviewer moves a boundary."""
