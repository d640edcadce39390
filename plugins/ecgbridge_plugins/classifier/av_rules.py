"""How the atria's beats reach the ventricles: late, early, not every time, or never."""

from ecgbridge_plugins.classifier.rhythm_rules import RHYTHMS, SINUS, sinus_code
from ecgbridge_plugins.classifier.statements import STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Worksheet, chance_above
from ecgbridge_plugins.signals import atria
from ecgbridge_plugins.signals.blocked_p import blocked_p_waves

PR_ERROR_MS = 5.0
PRE_EXCITED_PR_MS, PRE_EXCITED_QRS_MS = 140, 100  # at most, and at least: wider than the textbook's, for a slight delta


def blocked_beats(sheet: Worksheet) -> None:
    """A block with uneven beats is easily taken for fibrillation, so a steady train of P waves overrules the rhythm."""
    if sheet.has("PACE", "APACE") or not sheet.attempted("pr_ms"):
        return
    block = atria.av_block(sheet.rhythm, sheet.beats)
    if block and block.lead in sheet.leads:
        _by_train(sheet, block)
    elif sheet.value("pr_ms") and (blocked := blocked_p_waves(sheet.waveform, sheet.features, sheet.leads)):
        where = "one interval" if blocked == 1 else f"{blocked} intervals"
        evidence = f"a P wave with no QRS in {where}, PR {sheet.value('pr_ms'):.0f} ms"
        _second_degree(sheet, evidence, "a P wave in step between two conducted ones", blocked, pr_varies=None)
        if sheet.has("SBRAD", "SARRH"):
            sheet.withdraw(SINUS, "the atria beat faster than the ventricles")
            sheet.state("SR", "a P wave before each QRS", "sinus P waves")
    if sheet.has("2AVB", "3AVB"):
        sheet.withdraw(("PAC", "WPW") if sheet.has("PVC") else ("PAC", "BIGU", "WPW"), "beats are dropped, not early")


def pr_interval(sheet: Worksheet) -> None:
    pr_ms, limits = sheet.value("pr_ms"), sheet.criteria
    by_network = sheet.probability("1AVB") or 0.0
    by_pr = "the PR is not measured" if pr_ms is None else "the PR is not long"
    sheet.withdraw(("1AVB", "LPR"), "a higher block is stated" if sheet.has("2AVB", "3AVB") else by_pr)
    if pr_ms is None or sheet.has("PACE", "APACE"):
        sheet.withdraw(("WPW", "LAO/LAE", "RAO/RAE"), "no conducted P wave")
        return
    sheet.revise("1AVB", 0.8 * chance_above(pr_ms, limits.long_pr_ms + 0.5, PR_ERROR_MS) + 0.2 * by_network)
    if sheet.has("2AVB", "3AVB"):
        return
    said, qrs_ms = f"PR {pr_ms:.0f} ms", sheet.value("qrs_ms") or 0
    pre_excited = pr_ms <= PRE_EXCITED_PR_MS and qrs_ms >= PRE_EXCITED_QRS_MS
    sheet.require(
        "WPW", f"{said}, QRS {qrs_ms:.0f} ms" if pre_excited else None, "the PR is not short, or the QRS narrow"
    )
    if pr_ms > limits.long_pr_ms:
        sheet.state("1AVB", said, f"PR over {limits.long_pr_ms:g} ms", chance=sheet.probability("1AVB"))
    elif pr_ms < limits.short_pr_ms and not sheet.has("WPW"):
        sheet.state("SHORT_PR", said, f"PR under {limits.short_pr_ms:g} ms")


def _by_train(sheet: Worksheet, block: atria.Block) -> None:
    atrial_bpm = round(block.atrial_bpm)
    said = f"P waves at {atrial_bpm} bpm in {block.lead}"
    sheet.withdraw(RHYTHMS, "the atria beat steadily, and faster than the ventricles")
    if block.p_upright or block.lead not in ("II", "aVF"):
        sheet.state(sinus_code(sheet, atrial_bpm), said, "a steady train of P waves")
    else:
        sheet.state("ATRIAL_RHYTHM", f"{said}, inverted", "a steady train of inverted P waves")
    if block.degree == 3:
        evidence = f"{said}, at no fixed distance from regular beats at {sheet.value('heart_rate_bpm') or 0:.0f} bpm"
        sheet.state("3AVB", evidence, "steady P waves, and slower steady beats that ignore them", urgent=True)
    else:
        evidence = f"{said}, {block.blocked} with no QRS, {'changing' if block.pr_varies else 'constant'} PR"
        _second_degree(
            sheet, evidence, "steady P waves, not all of which are conducted", block.blocked, block.pr_varies
        )


def _second_degree(sheet: Worksheet, evidence: str, rule: str, blocked: int, pr_varies: bool | None) -> None:
    """Mobitz's types differ in whether the PR varies, which is None where that is not known."""
    intervals = sum(beat.rr_s is not None for beat in sheet.beats)
    if blocked >= 1.5 * intervals:
        kind, urgent = ", high-grade", True
    elif pr_varies:
        kind, urgent = ", Mobitz I", False
    elif blocked >= 0.7 * intervals:
        kind, urgent = ", 2:1", False
    else:
        kind, urgent = ("", False) if pr_varies is None else (", Mobitz II", True)
    sheet.state("2AVB", evidence, rule, urgent=urgent, text=STATEMENTS["2AVB"].text + kind)
