"""What the papers' classifiers share: their findings bear the method's name, and a missing value is no error."""

from collections.abc import Sequence

from ecgbridge.sdk import Features, Finding, Measurement

RANK = 900  # after every clinical statement


def inputs(features: Features, keys: Sequence[str], feature_plugin: str) -> list[Measurement]:
    """One for each key, with a reason wherever there is no value."""
    known = {measurement.key: measurement for measurement in features.measurements if measurement.lead is None}
    absent = f"the profile does not run the feature plugin {feature_plugin}"
    return [known.get(key, Measurement(key, None, reason=absent)) for key in keys]


def finding(
    paper: str, code: str, text: str, *, present: bool, evidence: str, probability: float | None = None
) -> Finding:
    return Finding(code, text, present, probability, evidence, rank=RANK, research=paper)


def not_classified(paper: str, what: str, measurements: Sequence[Measurement]) -> Finding:
    reason = next(measurement.reason for measurement in measurements if measurement.value is None)
    return finding(paper, "NOT_INTERPRETED", f"{what} not measured", present=True, evidence=reason or "")
