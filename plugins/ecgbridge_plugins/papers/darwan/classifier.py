"""Research: normal, arrhythmia by the rate, or ischemia by the paper's ST number (Darwan and others)."""

from pydantic import Field

from ecgbridge.sdk import Features, Finding, PluginOptions, hookimpl
from ecgbridge_plugins.papers.research import finding, inputs, not_classified

PAPER = "darwan"
NORMAL_BPM = (60, 100)


class Options(PluginOptions):
    most_st_number: float = Field(1.0, gt=0, description="A larger one is ischemia.")


@hookimpl
def classifier(features: Features, options: Options) -> list[Finding]:
    rate, st = inputs(features, ("darwan_heart_rate_bpm", "darwan_st_number"), "darwan-peaks")
    if rate.value is None:
        return [not_classified(PAPER, "Rate and ST number", [rate])]
    by_rate = f"{rate.value:.0f}/min in {rate.method}"
    arrhythmia = not NORMAL_BPM[0] <= rate.value <= NORMAL_BPM[1]
    found = [finding(PAPER, "ARRHYTHMIA", "Arrhythmia", present=arrhythmia, evidence=by_rate)]
    if st.value is None:
        return [*found, not_classified(PAPER, "ST number", [st])]
    by_st = f"the paper's ST number is {st.value:.2f}, which is no ST level"
    ischemia = st.value > options.most_st_number
    return [
        *found,
        finding(PAPER, "ISC_", "Ischemia", present=ischemia, evidence=by_st),
        finding(PAPER, "NORM", "Normal", present=not (arrhythmia or ischemia), evidence=f"{by_rate}; {by_st}"),
    ]
