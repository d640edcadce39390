"""The probability of each statement of PTB-XL, by networks that were trained on records as paper shows them."""

from dataclasses import replace

from ecgbridge.sdk import Context, Features, Finding, Quality, Waveform, hookimpl
from ecgbridge_plugins.classifier.statements import STATEMENTS, finding, not_for_children
from ecgbridge_plugins.signals import probabilities
from ecgbridge_plugins.signals.outline import reversals
from ecgbridge_plugins.signals.rhythm import rhythm_of

BOTH_ATRIAL = 0.35  # fibrillation and flutter shade into each other: from here on both are found, and one printed


@hookimpl
def classifier(waveform: Waveform, quality: Quality, features: Features, context: Context) -> list[Finding]:
    if notice := not_for_children(context):
        return [notice]
    spoilt = {lead for reversal in reversals(features, quality, context) for lead in reversal.spoils}
    typical = tuple(beat for beat in features.representative_beats if beat.lead.lstrip("-") not in spoilt)
    estimate = probabilities.estimate(rhythm_of(waveform, quality, features, context), typical, context)
    atrial, calibrations = probabilities.atrial_arrhythmia(estimate), probabilities.calibrations()[1]
    leads = {beat.lead for beat in typical if quality.trusts(beat.lead)}
    findings = []
    for code, probability in estimate.probability.items():
        is_atrial = code in ("AFIB", "AFLT")
        present = probability >= calibrations[code].threshold
        if is_atrial:
            present = code == atrial or (bool(atrial) and probability >= BOTH_ATRIAL)
        lacking = STATEMENTS[code].lacking(leads)
        evidence = f"not assessed without {', '.join(lacking)}" if lacking else "" if leads else "no lead is trusted"
        found = finding(code, present=present and not evidence, probability=probability, evidence=evidence)
        findings.append(replace(found, stated=False) if is_atrial and present and code != atrial else found)
    return findings
