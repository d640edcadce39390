"""The host's decision, on risks that a quality plugin states."""

from dataclasses import replace

import numpy as np
import pytest

from ecgbridge.pipeline import Pipeline
from ecgbridge.pipeline.release import decided, without_omitted
from ecgbridge.sdk import STANDARD_LEADS, Finding, LeadQuality, Quality, Reason, Segment, SegmentRisk, Waveform
from tests.pipeline import fakes

WAVEFORM = Waveform(tuple(Segment(lead, 0, np.ones(1000)) for lead in STANDARD_LEADS))


def quality(page_chance=0.0, **risks):
    """Each lead's chance; or that, and the start, end and chance of each of its doubted stretches."""
    stated = []
    for k, lead in enumerate(STANDARD_LEADS):
        chance, *stretches = own if isinstance(own := risks.get(lead, 0.001), tuple) else (own,)
        reason = Reason("trace_unclear", "Blurred.", lead=lead, chance=chance)
        stated += [
            SegmentRisk(k, reason),
            *(SegmentRisk(k, replace(reason, chance=c), (a, b)) for a, b, c in stretches),
        ]
    leads = tuple(LeadQuality(lead, 1, trusted=True) for lead in STANDARD_LEADS)
    return Quality(1, leads, (Reason("layout_uncertain", "Unsure.", chance=page_chance),), risks=tuple(stated))


@pytest.mark.parametrize(
    ("stated", "omitted", "doubted"),
    [
        (quality(0.02, V1=0.014), [], []),
        (quality(0.02, V1=0.014, V2=0.012), [("V1", 0, 2)], []),
        (quality(V1=0.02), [("V1", 0, 2)], []),
        (quality(V1=(0.002, (0.5, 0.8, 0.9))), [("V1", 0.5, 0.8)], []),
        (quality(V1=(0.3, (0.5, 0.8, 0.9))), [("V1", 0, 2)], []),
        (quality(V1=(0.001, (0.5, 0.8, 0.02), (1.2, 1.5, 0.002))), [("V1", 0.5, 0.8)], []),
        (quality(V1=(0.001, (0.5, 0.8, 0.5), (0.7, 1.0, 0.5))), [("V1", 0.5, 1.0)], []),
        (quality(V1=(0.001, (0.5, 0.8, 0.5), (1.05, 1.2, 0.5))), [("V1", 0.5, 1.2)], []),
        (quality(V1=(0.001, (0.2, 0.8, 0.5))), [("V1", 0, 0.8)], []),
        (quality(0.2, V1=(0.001, (0.5, 0.8, 0.3), (1.2, 1.5, 0.3))), [], ["V1", None]),
        (quality(V1=0.5, V2=0.5), [("V1", 0, 2), ("V2", 0, 2)], []),
        (quality(V1=0.5, V2=0.4, V3=0.3), [], ["V1", "V2", "V3"]),
        (quality(0.2, V1=0.5), [], ["V1", None]),
    ],
    ids=[
        "one weak sign",
        "two add up",
        "a likely lead",
        "a stretch",
        "a lead",
        "a likely stretch",
        "stretches that meet",
        "a scrap between two",
        "a scrap at the end",
        "one reason a lead",
        "two leads",
        "over a fifth",
        "the page itself",
    ],
)
def test_the_least_is_left_out_that_makes_the_rest_safe(stated, omitted, doubted):
    outcome = decided(stated, WAVEFORM, 0.05, may_omit=True)

    assert [(one.lead, one.start_s, one.end_s) for one in outcome.omitted] == omitted
    assert [doubt.lead for doubt in outcome.doubts] == doubted
    assert outcome.trusted == (outcome.risk <= 0.05) == (not doubted)
    kept = without_omitted(WAVEFORM, outcome.omitted)
    assert sum(np.isnan(s.samples_mv).sum() for s in kept.segments) == round(sum(500 * (b - a) for _, a, b in omitted))


def test_nothing_is_left_out_under_a_reviewer_s_eyes():
    outcome = decided(quality(V1=0.5), WAVEFORM, 0.05, may_omit=False)

    assert (outcome.omitted, outcome.doubted_leads) == ((), ("V1",))


@pytest.mark.parametrize(
    ("urgent_lead", "chance", "status", "is_whole"),
    [("V1", 0.5, "held", True), ("V2", 0.5, "released", False), ("V1", 0.02, "released", True)],
    ids=["doubted", "elsewhere", "safe enough to keep"],
)
def test_what_looks_urgent_is_never_left_out(fake_vendor, urgent_lead, chance, status, is_whole):
    def classifier(waveform, **_):
        return [Finding("STE_", "ST elevation", np.isfinite(waveform.lead_mv(urgent_lead)).any(), urgent=True)]

    pipeline = Pipeline("fake")
    for stage, hook in (("quality", lambda **_: quality(V1=chance)), ("classifier", classifier)):
        (step,) = pipeline._steps[stage]
        pipeline._steps[stage] = [replace(step, plugin=replace(step.plugin, hooks={stage: hook}))]
    (result,) = pipeline.digitize(fakes.pages(fakes.TWELVE))

    assert (result.status, [finding.code for finding in result.statements]) == (status, ["STE_"])
    assert np.isfinite(result.waveform.lead_mv("V1")).all() == is_whole
    assert bool(result.omitted) != is_whole
