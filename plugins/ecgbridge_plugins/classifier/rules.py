"""Findings by published criteria, which also settle an earlier classifier's into one list without contradiction."""

from collections.abc import Iterable
from dataclasses import replace

from ecgbridge.sdk import LIMB_LEADS, STANDARD_LEADS, Context, Features, Finding, Quality, Waveform, hookimpl
from ecgbridge_plugins.classifier import av_rules, injury_rules, qrs_rules, rhythm_rules, st_rules
from ecgbridge_plugins.classifier.statements import STATEMENTS, WALLS, finding, graded, not_for_children
from ecgbridge_plugins.classifier.worksheet import Criteria, Worksheet
from ecgbridge_plugins.signals import arrest
from ecgbridge_plugins.signals.clocks import flat_leads
from ecgbridge_plugins.signals.evenness import is_steady
from ecgbridge_plugins.signals.outline import NEUTRAL_ON_AN_ARM, reversals

Options = Criteria

BY_RULE_ALONE = ("LVOLT", "VCLVH", "STD_", "INVT", "LNGQT")  # PTB-XL's readers kept to no limit for these
DEVIATED_MV = 0.1
REST_S, CLEAR_OF_T_MS = (-0.25, -0.08), 750  # from R; and the interval from which no T wave lies there
RESTLESS_MV, BEYOND_P_MV = 0.06, 0.15  # standard deviations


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
    sheet = filled_in(Worksheet(waveform, features, quality, findings, options, context))
    settled = (found if sheet.is_foreign(code) else graded(found) for code, found in sheet.findings.items())
    return [found for found in settled if found not in findings]


def filled_in(sheet: Worksheet) -> Worksheet:
    """Each rule may read what those before it decided."""
    for code in BY_RULE_ALONE:
        if code in sheet.findings and not sheet.is_foreign(code):
            sheet.findings[code] = replace(sheet.findings[code], present=False, probability=None)
    _arrest(sheet)
    if notice := not_for_children(sheet.context) or _without_leads(sheet):
        sheet.findings[notice.code], sheet.closed = notice, True
    for rule in (
        _electrodes,
        rhythm_rules.rhythm,
        av_rules.blocked_beats,
        rhythm_rules.rate,
        rhythm_rules.wide_tachycardia,
        rhythm_rules.early_beats,
        rhythm_rules.pause,
        rhythm_rules.uneven,
        av_rules.pr_interval,
        qrs_rules.conduction,
        qrs_rules.atria,
        qrs_rules.voltage,
        qrs_rules.axis,
        qrs_rules.infarcts,
        injury_rules.acute_infarct,
        st_rules.st_depression,
        st_rules.st_t_changes,
        st_rules.inverted_t,
        st_rules.tall_t,
        st_rules.long_qt,
        _artefact,
        _not_assessed,
        _conclude,
    ):
        if not sheet.closed:
            rule(sheet)
    return sheet


def _arrest(sheet: Worksheet) -> None:
    """At any age and from any lead, trusted or not: such a trace is hard to read, and somebody must look at once."""
    limit_ms = sheet.criteria.urgent_pause_ms
    ours = [code for code in sheet.findings if code in STATEMENTS]
    swings = arrest.swings_without_beats(sheet.waveform, sheet.quality, sheet.features)
    if swings and (rate_bpm := arrest.steady_swing_bpm(sheet.features)):
        sheet.withdraw(ours, "the beats have no clear QRS")
        evidence = f"even swings at {rate_bpm:.0f} bpm with no clear QRS, as in ventricular tachycardia or flutter"
        rhythm_rules.ventricular(sheet, evidence, "steady swings of 2 to 9 Hz in place of beats")
    elif swings or arrest.has_no_clear_beat(sheet.rhythm, sheet.quality, sheet.features):
        sheet.withdraw(ours, "there are no organised beats")
        evidence = "swings without rest or a clear QRS, as in ventricular fibrillation or torsades de pointes"
        evidence = evidence if swings else "no clear QRS in any lead; noise or a loose electrode looks the same"
        sheet.state("ARREST", evidence, "swings of 2 to 9 Hz, or nothing clear, in place of beats", urgent=True)
        sheet.closed = True
    elif sheet.attempted("heart_rate_bpm") and 1000 * (silence_s := arrest.longest_silence_s(sheet.rhythm)) >= limit_ms:
        evidence = f"no QRS found for {silence_s:.1f} s; a loose electrode looks the same"
        sheet.state("ARREST", evidence, f"no QRS for {limit_ms:g} ms or more", urgent=True)


def _without_leads(sheet: Worksheet) -> Finding | None:
    if sheet.leads or sheet.closed:
        return None
    why = "no lead is trusted" if sheet.features.representative_beats else "no beats were found"
    return finding("NOT_INTERPRETED", present=True, evidence=why)


def _electrodes(sheet: Worksheet) -> None:
    if flat := flat_leads(sheet.waveform):
        sheet.state("FLAT_LEAD", f"no signal in {', '.join(flat)}, not interpreted", "a straight line")
    sheet.reversals = reversals(sheet.features, sheet.quality, sheet.context)
    for reversal in sheet.reversals:
        is_limb = reversal.spoils == LIMB_LEADS
        spoilt = {*reversal.spoils, "-aVR"} if is_limb else set(reversal.spoils)
        code = "ARMS_REVERSED" if reversal.order == (1, 0, 2) else "LIMBS_REVERSED" if is_limb else "CHEST_REVERSED"
        evidence = sheet.patterns(*(("I", "II", "aVR", "V6") if is_limb else reversal.spoils))
        rule = "the leads fit each other far better with the cables exchanged"
        if reversal is NEUTRAL_ON_AN_ARM:
            evidence, rule = "one of I, II and III shows no beat", "a limb lead as flat as between the two legs"
        if code == "ARMS_REVERSED" and "V6" in sheet.qrs and sheet.qrs["V6"].depth_mv > sheet.qrs["V6"].r_mv:
            evidence += "; dextrocardia looks the same"
        text = STATEMENTS[code].text.format(reversal.electrodes)
        sheet.state(code, evidence, rule, text=text)
        # The fault moves a raised ST segment to other leads, but does not make one.
        moved = [lead for lead, level in sheet.st.items() if lead in spoilt and level.least_mv >= DEVIATED_MV]
        if is_limb and len(moved) >= 2:
            sheet.state("ST_UNKNOWN", "ST is raised in limb leads that seem exchanged", "electrodes seem reversed")
        sheet.leave_out(spoilt)
        sheet.withdraw([code for code in STATEMENTS if not sheet.shows(code)], "electrodes seem reversed")


def _listed(leads: Iterable[str]) -> str:
    return ", ".join(leads).replace("unnamed", "an unnamed lead")


def _artefact(sheet: Worksheet) -> None:
    """Tremor or a loose electrode is read as faithfully as the heart. It shows best before the QRS."""
    if sheet.has("AFIB", "2AVB", "3AVB") or (sheet.has("AFLT") and not is_steady(sheet.beats)):
        return
    only_p = (sheet.value("rr_ms") or 0) > CLEAR_OF_T_MS and not sheet.has("AFLT", "PACE", "APACE")
    scatters = ((lead, sheet.rhythm.scatter(lead, *REST_S)) for lead in sheet.beats_mv)
    restless = [k for k, s in scatters if s and (s.apart_mv > RESTLESS_MV or (only_p and s.common_mv > BEYOND_P_MV))]
    if restless:
        rule = f"before the QRS, beats differ by {RESTLESS_MV:g} mV or swing more than a P wave"
        sheet.state("ARTEFACT", f"in {_listed(restless)}", rule)


def _not_assessed(sheet: Worksheet) -> None:
    """Says what was not assessed, or a reader would assume that it was found normal."""
    if not sheet.attempted("qrs_ms"):
        return
    explained = LIMB_LEADS if sheet.has("ARMS_REVERSED", "LIMBS_REVERSED") else ()
    blind = [wall for wall, leads in WALLS.items() if sum(lead in sheet.st or lead in explained for lead in leads) < 2]
    lacking = [lead for lead in STANDARD_LEADS if lead not in sheet.st and (lead != "aVR" or "-aVR" not in sheet.st)]
    if blind:
        measured = _listed(sheet.st)
        evidence = f"measured in {measured} only" if sheet.st else "the end of the QRS is not clear"
        walls = f" in the {' and '.join(blind)} leads" if len(blind) < len(WALLS) else ""
        text = STATEMENTS["ST_UNKNOWN"].text + walls
        sheet.state("ST_UNKNOWN", evidence, "fewer than two leads of a wall are measured", text=text)
    named = {*explained, *flat_leads(sheet.waveform), *(lacking if blind or sheet.has("CHEST_REVERSED") else ())}
    unnamed = [lead for lead in lacking if lead not in named]
    parts = [f"lead{'s' * (len(unnamed) > 1)} {', '.join(unnamed)}"] if unnamed else []
    parts += [name for name, key in (("QRS duration", "qrs_ms"), ("QT", "qt_ms")) if sheet.value(key) is None]
    parts += ["PR"] * (
        sheet.has(*rhythm_rules.SINUS) and sheet.value("pr_ms") is None and not sheet.has("2AVB", "3AVB")
    )
    if parts:
        sheet.state("NOT_ASSESSED", "", "missing, untrusted or not clear", text=f"Not assessed: {'; '.join(parts)}")


def _conclude(sheet: Worksheet) -> None:
    """Never "normal ECG": a machine that found nothing has not shown that there is nothing."""
    stated = {code for code, settled in sheet.findings.items() if settled.present and settled.stated}
    if stated <= {"SR", "SARRH"}:
        sheet.state("NO_FINDING", "", "nothing is stated but sinus rhythm")
