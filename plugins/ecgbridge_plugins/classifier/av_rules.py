"""How the atria's beats reach the ventricles: late, early, not every time, or never."""

from ecgbridge_plugins.classifier.rhythm_rules import RHYTHMS, sinus_code
from ecgbridge_plugins.classifier.statements import STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Worksheet, chance_above
from ecgbridge_plugins.signals.atria import Block

PR_ERROR_MS = 5.0
FASTEST_SINUS_BPM = 140  # at rest, and with a block
FASTEST_WIDE_ESCAPE_BPM = 62  # a faster wide rhythm that ignores the atria is nearly always paced
PRE_EXCITED_PR_MS, PRE_EXCITED_QRS_MS = 140, 100  # at most, and at least: wider than the textbook's, for a slight delta


def blocked_beats(sheet: Worksheet) -> None:
    """A block with uneven beats is easily taken for fibrillation, so a steady train of P waves overrules the rhythm."""
    block = sheet.rhythm.atria.block
    if not block or block.lead not in sheet.leads or sheet.has("PACE", "APACE") or not sheet.attempted("pr_ms"):
        return
    if block.degree == 3 and sheet.is_wide and (sheet.value("heart_rate_bpm") or 0) > FASTEST_WIDE_ESCAPE_BPM:
        return
    atrial_bpm = round(block.atrial_bpm)
    said = f"P waves at {atrial_bpm} bpm" + f" in {block.lead}" * (block.lead != "unnamed")
    sheet.withdraw(RHYTHMS, "the atria beat steadily, and faster than the ventricles")
    sheet.withdraw(("PAC", "WPW") if sheet.has("PVC") else ("PAC", "BIGU", "WPW"), "beats are dropped, not early")
    if atrial_bpm > FASTEST_SINUS_BPM:
        sheet.state(
            "ATRIAL_RHYTHM", said, f"a steady train of P waves over {FASTEST_SINUS_BPM} bpm", text="Atrial tachycardia"
        )
    elif block.p_upright or block.lead not in ("II", "aVF"):
        sheet.state(sinus_code(sheet, atrial_bpm), said, "a steady train of P waves")
    else:
        sheet.state("ATRIAL_RHYTHM", f"{said}, inverted", "a steady train of inverted P waves")
    if block.degree == 3:
        evidence = f"{said}, at no fixed distance from regular beats at {sheet.value('heart_rate_bpm') or 0:.0f} bpm"
        sheet.state("3AVB", evidence, "steady P waves, and slower steady beats that ignore them", urgent=True)
        return
    kind = _kind(block)
    evidence = f"{said}, {block.blocked} with no QRS, {'changing' if block.pr_varies else 'constant'} PR"
    rule, text = "steady P waves, not all of which are conducted", f"{STATEMENTS['2AVB'].text}, {kind}"
    sheet.state("2AVB", evidence, rule, urgent=kind in ("high-grade", "Mobitz II"), text=text)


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


def _kind(block: Block) -> str:
    if block.waves_per_beat > 2.5:
        return "high-grade"
    return "Mobitz I" if block.pr_varies else "2:1" if block.waves_per_beat > 1.7 else "Mobitz II"
