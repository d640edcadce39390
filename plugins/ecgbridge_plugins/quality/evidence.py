"""Trusts a lead when the ink under it is plain, the grid holds it, and the leads that must agree with it do."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ecgbridge.sdk import (
    Box,
    Context,
    Ink,
    Layout,
    LeadQuality,
    Page,
    PaperMap,
    PluginOptions,
    Quality,
    Reason,
    Region,
    Waveform,
    hookimpl,
)
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.quality.agreement import Disagreement, Misfit, disagreements, misfits
from ecgbridge_plugins.quality.extent import missing_parts
from ecgbridge_plugins.quality.measures import Measures, segment_measures

FLAT_MV = 0.01  # no living skin is this quiet: an electrode was off
FAINTEST_FLAT_LINE = 0.6  # of the usual trace's darkness
HARMLESS_MV = 0.014  # an error below this misleads nobody, however small the signal
HARMLESS_TREMOR_MV = 0.025
SIZEABLE_MV, TREMOR_ALLOWANCE = 0.25, 1.35  # the swing from which a lead's size matters, and a factor on the error
FAINT_TREMOR_MV, MOST_TREMOR_SHARE = 0.012, 0.16  # the network expects under half of what is lost of a tremor
MOST_FINER_SHARE, COARSE_ALLOWANCE = 0.33, 0.75  # the network expects too little error of peaks that pixels blunt
MOST_LASTING_SHARE = 0.04  # of the time, in which two leads may differ by a false step
TALL_MV, MOST_MISFIT = 0.35, 0.16  # the swing from which a lead's size is held against others, and how closely
MOST_SHARED_MM = 2.0  # rows that truly cross part again sooner
MOST_UNEXPLAINED_SHARE = 0.35  # of the rows' length: a strip may be all that is left of a bleached page
SEAM_ERROR_MV = 0.016  # in the level of a row that takes over from another
GRIDLESS_DRIFT = 0.0012  # of the time: a row's length is known to 0.3 mm
MOST_DRIFT_SHARE = 0.25  # 12 dB, before any other error
ONE_BIT_FIT = 0.6  # specks pass for a grid that a fax has all but erased
USUAL_OVER_EXPECTED = 1.6  # the network expects a mean error, and the root mean square of errors is larger


class Options(PluginOptions):
    max_error_share: float = Field(0.22, gt=0, description="A lead's or page's expected error, by its signal.")
    max_lasting_error_mv: float = Field(0.11, gt=0, description="The expected error over the worst 80 ms.")
    max_missing_share: float = Field(0.035, ge=0, description="Of a lead's time, without ink.")
    max_gap_s: float = Field(0.07, ge=0, description="The longest break within a lead.")
    max_stray_mm: float = Field(6.0, gt=0, description="The longest piece of unexplained ink at a trace.")
    max_leap_mm: float = Field(5.0, gt=0, description="The longest stroke of a reading with no ink under it.")
    max_unexplained_mm: float = Field(130.0, gt=0, description="All unexplained trace ink on the page.")
    min_grid_fit: float = Field(0.3, ge=0, description="The map's least firmness under a trace.")
    max_mismatch_share: float = Field(0.5, gt=0, description="The mismatch of leads that must agree, by their size.")


@hookimpl
def quality(
    page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, options: Options, context: Context
) -> Quality:
    ink = marked_ink(page, paper, ink, context)
    seen, unexplained_mm = segment_measures(page, paper, ink, layout, waveform, context)
    doubts = [*layout.doubts, *missing_parts(page, paper, ink, layout)]
    has_grid = paper.is_to_scale and min(measures.grid_fit for measures in seen) >= ONE_BIT_FIT
    if not has_grid and not ink.strokes_mm and _is_one_bit(page):
        doubts.append(Reason("grid_lost", "A fax or 1-bit copy has lost the grid, so an uneven feed cannot be undone."))
    scores: dict[str, float] = {}
    for region, measures in zip(layout.regions, seen, strict=True):
        doubts += list(_faults(region, measures, options))[:1]
        scores[region.lead] = min(scores.get(region.lead, 1.0), _score(measures))
    untrusted = {doubt.lead for doubt in doubts}
    for disagreement in disagreements(waveform):
        if _too_large(disagreement, options):
            doubts.append(_mismatch(disagreement))
            untrusted.update(disagreement.leads)
    for misfit in misfits(waveform):
        if misfit.lead not in untrusted and misfit.swing_mv > TALL_MV and abs(misfit.size_share - 1) > MOST_MISFIT:
            doubts.append(_other_size(misfit))
            untrusted.add(misfit.lead)
    runs_on = len(waveform.leads) == 1 and len(seen) > 1 and not ink.strokes_mm
    errors = [(measures.size_mv, math.hypot(measures.error_mv, SEAM_ERROR_MV * runs_on)) for measures in seen]
    size_mv, error_mv = np.linalg.norm(errors, axis=0)
    if not doubts and error_mv > options.max_error_share * size_mv:
        doubts.append(Reason("trace_unclear", "The traces are too blurred for so small a signal to be read exactly."))
    if not (doubts or paper.is_to_scale or ink.strokes_mm) and _drift_share(waveform) > MOST_DRIFT_SHARE:
        doubts.append(
            Reason("scale_unknown", "No grid was found, and nothing else is exact enough for so fine a trace.")
        )
    read_mm = sum(region.box_mm.width for region in layout.regions)
    if unexplained_mm > min(options.max_unexplained_mm, MOST_UNEXPLAINED_SHARE * read_mm):
        message = f"About {unexplained_mm:.0f} mm of trace belongs to no lead: a row may be missed, or drawn over."
        doubts.append(Reason("ink_unexplained", message))
    leads = tuple(
        LeadQuality(lead, min(scores[lead], 0.4) if lead in untrusted else scores[lead], lead not in untrusted)
        for lead in waveform.leads
    )
    return Quality(layout.confidence * float(np.mean([lead.score for lead in leads])), leads, tuple(doubts))


def _drift_share(waveform: Waveform) -> float:
    """The error, by the signal, that the clock of a page without a grid makes. Under mains hum it is large."""
    power = error = 0.0
    for segment in waveform.segments:
        known_mv = segment.samples_mv[np.isfinite(segment.samples_mv)]
        if len(known_mv) > 1:
            drift_samples = GRIDLESS_DRIFT * (np.arange(len(known_mv)) - len(known_mv) / 2)
            power += float(known_mv.var()) * len(known_mv)
            error += float(np.square(np.gradient(known_mv) * drift_samples).sum())
    return math.sqrt(error / power) if power else 0.0


def _is_one_bit(page: Page) -> bool:
    return bool(np.isin(page.pixels[::3, ::3], (0, 255)).all())


def _score(measures: Measures) -> float:
    """1 less the expected error's share of the signal, for the time that is there."""
    error_share = measures.error_mv / math.hypot(measures.size_mv, 3 * HARMLESS_MV)
    return max(0.0, 1 - error_share) * (1 - measures.missing_share)


def _faults(region: Region, measures: Measures, options: Options) -> Iterator[Reason]:
    """The gravest first."""
    name = f"the rhythm strip of lead {region.lead}" if region.is_strip else f"lead {region.lead}"
    x_mm, y_mm = measures.worst_mm

    def doubt(code: str, message: str, box_mm: Box = region.box_mm) -> Reason:
        return Reason(code, message, lead=region.lead, box_mm=box_mm)

    if measures.missing_share > options.max_missing_share or measures.longest_gap_s > options.max_gap_s:
        yield doubt("trace_missing", f"{measures.missing_share:.0%} of {name} is faded, covered or cut off.")
    if measures.hidden_share > options.max_error_share and measures.hidden_share * measures.size_mv > HARMLESS_MV:
        yield doubt("trace_missing", f"A wave that the other leads show is faded, covered or cut off in {name}.")
    if measures.leaves_picture:
        yield doubt("trace_cut_off", f"The peaks of {name} run off the edge of the picture. Scan the whole sheet.")
    if measures.size_mv < FLAT_MV and measures.pen_share < FAINTEST_FLAT_LINE:
        yield doubt("lead_flat", f"Only a faint, flat line was found for {name}: it may be a line of the grid.")
    if measures.grid_fit < options.min_grid_fit:
        yield doubt("grid_lost", f"The grid under {name} is creased, covered or blurred, so its scale is unsure.")
    if _is_unclear(measures, options):
        message = f"The trace of {name} is too blurred, or too tangled with other ink, to be read exactly."
        yield doubt("trace_unclear", message, Box(x_mm - 5, y_mm - 5, x_mm + 5, y_mm + 5))
    if measures.stray_mm > options.max_stray_mm:
        yield doubt("trace_ambiguous", f"A stroke of {measures.stray_mm:.0f} mm touches {name} and may belong to it.")
    if measures.leap_mm > options.max_leap_mm:
        yield doubt("trace_ambiguous", f"The reading of {name} crosses {measures.leap_mm:.0f} mm of blank paper.")
    if measures.step_mm > options.max_lasting_error_mv * region.gain_mm_mv:
        yield doubt("trace_ambiguous", f"The reading of {name} steps over blank paper onto another line.")
    if measures.shared_mm > MOST_SHARED_MM:
        yield doubt(
            "trace_ambiguous", f"For {measures.shared_mm:.0f} mm, {name} and another row are read off one line."
        )
    if measures.has_buried_tip:
        yield doubt("trace_ambiguous", f"A tall peak of {name} is lost in another row's strokes, and may be taller.")


def _is_unclear(measures: Measures, options: Options) -> bool:
    allowed_mv = max(HARMLESS_MV, options.max_error_share * measures.size_mv)
    error_mv = math.hypot(measures.error_mv, measures.hidden_mv / USUAL_OVER_EXPECTED)
    in_waves_mv = math.sqrt(max(0.0, error_mv**2 - min(measures.steady_error_mv, HARMLESS_TREMOR_MV) ** 2))
    # Tremor that is lost hides no wave, but where it is much of a lead, the lead comes out too small.
    is_trembling = measures.steady_error_mv > max(FAINT_TREMOR_MV, MOST_TREMOR_SHARE * measures.size_mv)
    is_coarse = measures.finer_share > MOST_FINER_SHARE and error_mv > COARSE_ALLOWANCE * allowed_mv
    is_too_fine = is_trembling or is_coarse
    is_shrunk = measures.swing_mv > SIZEABLE_MV and (is_too_fine or error_mv > TREMOR_ALLOWANCE * allowed_mv)
    return in_waves_mv > allowed_mv or is_shrunk or measures.lasting_error_mv > options.max_lasting_error_mv


def _too_large(disagreement: Disagreement, options: Options) -> bool:
    allowed_mv = max(3 * HARMLESS_MV, options.max_mismatch_share * disagreement.size_mv)
    return disagreement.mismatch_mv > allowed_mv or disagreement.lasting_share > MOST_LASTING_SHARE


def _mismatch(disagreement: Disagreement) -> Reason:
    leads = ", ".join(disagreement.leads)
    off = f"off by {disagreement.mismatch_mv:.2f} mV"
    if len(disagreement.leads) == 1:
        message = f"Lead {leads} and its rhythm strip differ where they show the same seconds ({off})."
    else:
        message = f"Leads {leads} do not add up as limb leads must ({off}): one is misread or misnamed."
    return Reason("lead_mismatch", message, lead=disagreement.leads[0])


def _other_size(misfit: Misfit) -> Reason:
    others = "its column gives" if misfit.is_strip else "the other limb leads give"
    name = f"The rhythm strip of lead {misfit.lead}" if misfit.is_strip else f"Lead {misfit.lead}"
    message = f"{name} was read at {misfit.size_share:.0%} of the size that {others} it."
    return Reason("lead_mismatch", message, lead=misfit.lead)
