"""Lays the sheet flat by its printed grid."""

from collections.abc import Sequence

import cv2
import numpy as np

from ecgbridge.sdk import Context, Page, PaperMap, PluginOptions, hookimpl
from ecgbridge_plugins.geometry.fitting import fit
from ecgbridge_plugins.geometry.lattice import find_seeds
from ecgbridge_plugins.geometry.picture import Reduced, to_grey, working_factor
from ecgbridge_plugins.geometry.refining import source_for
from ecgbridge_plugins.geometry.spline import interpolate
from ecgbridge_plugins.geometry.tracking import track


class Options(PluginOptions):
    """It has none."""


@hookimpl
def geometry(page: Page, options: Options, context: Context) -> Sequence[PaperMap]:
    grey = to_grey(page.pixels)
    picture = Reduced.of(grey, working_factor(grey))
    for seed in find_seeds(picture)[:3]:
        if max(grey.shape) / seed.period_px > 170:
            seed = seed.scaled(5)
        if found := track(picture, seed):
            fitted = fit(source_for(grey, picture, found.mesh), found)
            mesh = fitted.mesh
            rows, columns = (np.arange(2 * size - 1) / 2 for size in mesh.span.shape)
            firm = cv2.resize(1 / (1 + (fitted.error_mm / 0.1) ** 2), (len(columns), len(rows)))
            paper = PaperMap(interpolate(mesh.nodes_px, rows, columns), 2.5, "grid", firm)
            return paper, paper.turned(2)
    x, y = np.meshgrid(np.arange(57), np.arange(2 + 56 * page.height_px // page.width_px))
    return (PaperMap(np.stack([x, y], axis=-1) * page.width_px / 56, 5.0, "assumed"),)
