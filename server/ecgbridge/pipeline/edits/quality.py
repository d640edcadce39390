"""After `quality`: leads that a reviewer vouches for."""

from collections.abc import Sequence
from dataclasses import replace

from ecgbridge.edits.model import Edit, TrustLead, of_kind
from ecgbridge.pipeline.edits.layout import region_at
from ecgbridge.sdk import Layout, PaperMap, Quality


def mended_quality(quality: Quality, paper: PaperMap, layout: Layout, edits: Sequence[Edit]) -> Quality:
    vouched = {layout.regions[region_at(layout, paper, edit.at_px)].lead for edit in of_kind(edits, TrustLead)}
    return replace(quality, leads=tuple(replace(q, trusted=True) if q.lead in vouched else q for q in quality.leads))
