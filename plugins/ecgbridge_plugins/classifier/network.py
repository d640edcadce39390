"""The probability of each statement of PTB-XL, by networks that were trained on records as paper shows them."""

from dataclasses import replace

from ecgbridge.sdk import Context, Features, Finding, Quality, Waveform, hookimpl
from ecgbridge_plugins.classifier.statements import STATEMENTS, finding, not_for_children
from ecgbridge_plugins.signals import probabilities
from ecgbridge_plugins.signals.clocks import with_the_beats
from ecgbridge_plugins.signals.outline import reversals


@hookimpl
def classifier(waveform: Waveform, quality: Quality, features: Features, context: Context) -> list[Finding]:
    if notice := not_for_children(context):
        return [notice]
    spoilt = {lead for reversal in reversals(features, quality) for lead in reversal.spoils}
    features = replace(
        features,
        representative_beats=tuple(s for s in features.representative_beats if s.lead.lstrip("-") not in spoilt),
    )
    estimate = probabilities.estimate(with_the_beats(waveform, quality, features), features)
    atrial, calibrations = probabilities.atrial_arrhythmia(estimate), probabilities.calibrations()[1]
    leads = {beat.lead for beat in features.representative_beats if quality.trusts(beat.lead)}
    findings = []
    for code, probability in estimate.probability.items():
        present = code == atrial if code in ("AFIB", "AFLT") else probability >= calibrations[code].threshold
        lacking = STATEMENTS[code].lacking(leads)
        evidence = f"not assessed without {', '.join(lacking)}" if lacking else "" if leads else "no lead is trusted"
        findings.append(finding(code, present=present and not evidence, probability=probability, evidence=evidence))
    return findings
