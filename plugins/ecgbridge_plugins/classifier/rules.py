"""Findings by published criteria, which also settle an earlier classifier's into one list without contradiction."""

from ecgbridge.sdk import STANDARD_LEADS, Context, Features, Finding, Quality, Waveform, hookimpl
from ecgbridge_plugins.classifier import qrs_rules, rhythm_rules, st_rules
from ecgbridge_plugins.classifier.criteria import Criteria
from ecgbridge_plugins.classifier.statements import finding, not_for_children
from ecgbridge_plugins.classifier.worksheet import Worksheet

Options = Criteria

RULES = (  # each may read what those before it decided
    qrs_rules.reversed_arms,
    rhythm_rules.rhythm,
    rhythm_rules.rate,
    rhythm_rules.ventricular_tachycardia,
    rhythm_rules.extra_and_missing_beats,
    rhythm_rules.av_conduction,
    qrs_rules.conduction,
    qrs_rules.axis,
    qrs_rules.voltage,
    qrs_rules.infarcts,
    st_rules.st_elevation,
    st_rules.st_depression,
    st_rules.st_t_changes,
    st_rules.long_qt,
)


@hookimpl
def classifier(
    waveform: Waveform,
    quality: Quality,
    features: Features,
    findings: tuple[Finding, ...],
    options: Criteria,
    context: Context,
) -> list[Finding]:
    """Returns only what it added or changed, so that the rest stays under its own plugin's name."""
    if notice := not_for_children(context):
        return [notice]
    sheet = Worksheet(waveform, features, quality, findings, options, context)
    if not sheet.leads:
        why = "no lead is trusted" if features.representative_beats else "no beats were found"
        return [finding("NOT_INTERPRETED", present=True, evidence=why)]
    for rule in RULES:
        if not sheet.closed:
            rule(sheet)
    _conclude(sheet)
    return [settled for settled in sheet.findings.values() if settled not in findings]


def _conclude(sheet: Worksheet) -> None:
    """Never "normal ECG": a machine that found nothing has not shown that there is nothing."""
    stated = {code for code, settled in sheet.findings.items() if settled.present and settled.stated}
    if stated <= {"SR", "SARRH"}:
        lacking = [lead for lead in STANDARD_LEADS if lead not in sheet.leads]
        evidence = f"from {len(sheet.leads)} of 12 leads only" if lacking else ""
        sheet.state("NO_FINDING", evidence, "nothing is stated but sinus rhythm")
