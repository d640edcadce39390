"""Findings by published criteria, which also settle an earlier classifier's into one list without contradiction."""

from ecgbridge.sdk import STANDARD_LEADS, Context, Features, Finding, Quality, Waveform, hookimpl
from ecgbridge_plugins.classifier import av_rules, qrs_rules, rhythm_rules, st_rules
from ecgbridge_plugins.classifier.criteria import Criteria
from ecgbridge_plugins.classifier.statements import STATEMENTS, finding, not_for_children
from ecgbridge_plugins.classifier.worksheet import Worksheet
from ecgbridge_plugins.signals import arrest

Options = Criteria

RULES = (  # each may read what those before it decided
    qrs_rules.loose_electrodes,
    qrs_rules.reversed_arms,
    rhythm_rules.rhythm,
    av_rules.blocked_beats,
    rhythm_rules.rate,
    rhythm_rules.ventricular_tachycardia,
    rhythm_rules.extra_and_missing_beats,
    av_rules.pr_interval,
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
    sheet = Worksheet(waveform, features, quality, findings, options, context)
    _arrest(sheet)
    if notice := not_for_children(context) or _without_leads(sheet):
        sheet.findings[notice.code], sheet.closed = notice, True
    for rule in (*RULES, _conclude):
        if not sheet.closed:
            rule(sheet)
    return [settled for settled in sheet.findings.values() if settled not in findings]


def _arrest(sheet: Worksheet) -> None:
    """At any age and from any lead, trusted or not: such a trace is hard to read, and somebody must look at once."""
    seen, limit_ms = (sheet.waveform, sheet.quality, sheet.features), sheet.criteria.urgent_pause_ms
    if arrest.swings_without_beats(*seen):
        sheet.withdraw([code for code in sheet.findings if code in STATEMENTS], "there are no organised beats")
        evidence = "swings without rest or a clear QRS, as in ventricular fibrillation, flutter or tachycardia"
        sheet.state("ARREST", evidence, "swings of 2 to 9 Hz in place of beats", urgent=True)
        sheet.closed = True
    elif sheet.attempted("heart_rate_bpm") and 1000 * (silence_s := arrest.longest_silence_s(*seen)) >= limit_ms:
        evidence = f"no QRS found for {silence_s:.1f} s; a loose electrode looks the same"
        sheet.state("ARREST", evidence, f"no QRS for {limit_ms:g} ms or more", urgent=True)


def _without_leads(sheet: Worksheet) -> Finding | None:
    if sheet.leads or sheet.closed:
        return None
    why = "no lead is trusted" if sheet.features.representative_beats else "no beats were found"
    return finding("NOT_INTERPRETED", present=True, evidence=why)


def _conclude(sheet: Worksheet) -> None:
    """Never "normal ECG": a machine that found nothing has not shown that there is nothing."""
    stated = {code for code, settled in sheet.findings.items() if settled.present and settled.stated}
    if stated <= {"SR", "SARRH"}:
        read = len(sheet.leads.intersection(STANDARD_LEADS))
        evidence = f"from {read} of 12 leads only" if read < len(STANDARD_LEADS) else ""
        sheet.state("NO_FINDING", evidence, "nothing is stated but sinus rhythm")
