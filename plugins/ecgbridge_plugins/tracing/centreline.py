"""The middle of the ink is not the signal: a small network finds the line that the pen followed."""

import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.models import network
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.columns import Spread, Track

POINTS_PER_COLUMN = 4  # 800 a second at 25 mm/s


def centreline(track: Track, columns: slice) -> tuple[Floats, Floats, Floats]:
    """For a stretch of a track with some ink in it: x and y of the pen's path, and y's expected error, all in mm."""
    planes, middle_px, scale_px = network_input(track, columns)
    (answer,) = network("centreline")(planes[None])
    shift, log_error = answer[0].reshape(2, POINTS_PER_COLUMN, -1)
    y_px = (middle_px + shift * scale_px).T.ravel()
    error_px = (np.exp(np.clip(log_error, -8, 3)) * scale_px).T.ravel()
    x_px = columns.start + (np.arange(len(y_px)) + 0.5) / POINTS_PER_COLUMN
    return x_px / INK_PX_PER_MM, y_px / INK_PX_PER_MM, error_px / INK_PX_PER_MM


def network_input(track: Track, columns: slice) -> tuple[Floats, Floats, Floats]:
    """(planes, columns) for the network; the middle of the ink; and the length that its answer is a multiple of."""
    inked = track.inked[columns]
    places = np.arange(len(inked))
    middle_px = np.interp(places, places[inked], track.trace.heights_px[0, columns][inked])
    before, after = np.diff(middle_px, prepend=middle_px[0]), np.diff(middle_px, append=middle_px[-1])
    tall_px = (track.trace.heights_px[8, columns] - track.trace.heights_px[6, columns]) * inked
    scale_px = 1 + 0.25 * (tall_px + np.abs(before) + np.abs(after))

    def planes_of(spread: Spread, usual_mass_px: float) -> list[Floats]:
        mass = spread.mass_px[columns] / usual_mass_px
        offsets = (spread.heights_px[:, columns] - middle_px) / scale_px * (inked & (mass > 0.02))
        return [np.log1p(mass), np.minimum(mass / scale_px, 3), *np.clip(offsets, -4, 4)]

    pen_px = max(float(np.percentile(track.darkness.mass_px[track.inked], 30)), 0.05)
    planes = [
        *planes_of(track.trace, 2.0),
        *planes_of(track.darkness, pen_px),
        *(before / scale_px, after / scale_px, np.arcsinh(before) / 2, np.log(scale_px)),
        *(inked, np.log1p(track.contested[columns])),
    ]
    return np.array(planes, dtype=np.float32), middle_px, scale_px
