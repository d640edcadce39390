"""The QT interval corrected for the rate. The host needs it too, when a reviewer moves a boundary."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Literal

QtcFormula = Literal["bazett", "fridericia", "framingham", "hodges"]
QTC_MS: Mapping[QtcFormula, Callable[[float, float], float]] = MappingProxyType(
    {
        "bazett": lambda qt, rr: qt / rr ** (1 / 2),
        "fridericia": lambda qt, rr: qt / rr ** (1 / 3),
        "framingham": lambda qt, rr: qt + 154 * (1 - rr),
        "hodges": lambda qt, rr: qt + 1.75 * (60 / rr - 60),
    }
)
"""Each takes the QT in ms and the RR in s."""
