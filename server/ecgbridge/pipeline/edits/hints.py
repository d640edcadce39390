"""What plugins are told of the edits."""

from collections.abc import Sequence

from ecgbridge.edits.model import Calibrate, Edit, MoveBoundary, SetCorners, SetLayout, Turn, last_of, of_kind
from ecgbridge.sdk import Hints


def hints_of(edits: Sequence[Edit]) -> Hints:
    layout, newest_first = last_of(edits, SetLayout), of_kind(edits, Calibrate)[::-1]
    boundaries_ms = {edit.boundary: edit.from_r_ms for edit in of_kind(edits, MoveBoundary)}
    return Hints(
        is_upright=any(isinstance(edit, Turn | SetCorners | SetLayout) for edit in edits),
        shape=(layout.rows, layout.columns, len(layout.strips)) if layout else None,
        speed_mm_s=next((edit.speed_mm_s for edit in newest_first if edit.speed_mm_s), None),
        gain_mm_mv=next((edit.gain_mm_mv for edit in newest_first if edit.gain_mm_mv), None),
        boundaries_s=tuple((name, None if ms is None else ms / 1000) for name, ms in boundaries_ms.items()),
    )
