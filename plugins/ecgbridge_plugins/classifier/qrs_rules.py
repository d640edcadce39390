"""What the QRS says: loose or reversed electrodes, conduction in the ventricles, axis, voltage, and old infarcts."""

from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS
from ecgbridge_plugins.classifier.statements import STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Worksheet
from ecgbridge_plugins.signals.clocks import flat_leads

BLOCKS = ("CRBBB", "CLBBB", "IRBBB", "ILBBB", "IVCD")
INFARCTS = ("IPLMI", "ILMI", "IMI", "ASMI", "ALMI", "AMI", "LMI")
INCLUDES = {"IPLMI": ("ILMI", "IMI", "LMI"), "ILMI": ("IMI", "LMI"), "ALMI": ("AMI", "LMI"), "ASMI": ("AMI",)}
UNLIKELY = 0.05  # a rule's pattern counts unless the networks give it less than this
Q_WAVE_MS, Q_WAVE_MV = 30, -0.1
LATE_WAVE_S = 0.04


def loose_electrodes(sheet: Worksheet) -> None:
    if flat := flat_leads(sheet.waveform):
        sheet.state("FLAT_LEAD", f"no signal in {', '.join(flat)}, not interpreted", "a straight line")


def reversed_arms(sheet: Worksheet) -> None:
    """Lead I is upside down, yet V6, which looks from the same side, is not. In dextrocardia both are."""
    if not {"I", "V6"} <= sheet.qrs.keys():
        return
    one, six = sheet.qrs["I"], sheet.qrs["V6"]
    qrs_inverted = one.size_mv - one.r_mv > one.r_mv and six.r_mv > six.size_mv - six.r_mv
    wave = "p" if sheet.value("p_min_mv", "I") is not None else "t"
    up_mv, down_mv = (sheet.value(f"{wave}_{end}_mv", "I") or 0.0 for end in ("max", "min"))
    # An inverted T in I is common, so without a P wave the QRS must also begin as an upside-down R does.
    inverted = -down_mv > max(2 * up_mv, 0.03) and (wave == "p" or one.q.peak_mv < -one.r_mv)
    if qrs_inverted and inverted and not sheet.has("PACE"):
        evidence = f"{wave.upper()} and QRS inverted in I, QRS upright in V6"
        sheet.state("ARMS_REVERSED", evidence, "lead I inverted, unlike V6")
        limbs = set(LIMB_LEADS)
        sheet.withdraw([c for c, s in STATEMENTS.items() if limbs & set(s.leads)], "the arm electrodes seem reversed")
        sheet.leave_out(limbs)


def conduction(sheet: Worksheet) -> None:
    qrs_ms, limit_ms = sheet.value("qrs_ms"), sheet.criteria.wide_qrs_ms
    if qrs_ms is None or sheet.has("PACE", "WPW"):
        sheet.withdraw(
            BLOCKS, "the QRS is not measured" if qrs_ms is None else "the ventricles are not reached as usual"
        )
        return
    said = ", ".join(filter(None, (f"QRS {qrs_ms:.0f} ms", sheet.patterns("V1", "V6"))))
    right, left = sheet.has("CRBBB", "IRBBB"), sheet.has("CLBBB", "ILBBB")
    if qrs_ms < limit_ms:
        sheet.withdraw(("CRBBB", "CLBBB", "IVCD"), f"the QRS is under {limit_ms:g} ms")
        if right:
            sheet.state("IRBBB", said, f"the pattern of a right block with QRS under {limit_ms:g} ms")
            sheet.withdraw(["ILBBB"], "a right block is stated")
        elif left:
            sheet.state("ILBBB", said, f"the pattern of a left block with QRS under {limit_ms:g} ms")
        return
    fitting = {"CRBBB": right or _right_pattern(sheet), "CLBBB": left or _left_pattern(sheet)}
    likely = {code: 1.0 if (p := sheet.probability(code)) is None else p for code, fits in fitting.items() if fits}
    code = max(likely, key=lambda code: likely[code], default="IVCD")
    if not sheet.shows("IVCD"):
        code = "WIDE_QRS"
    elif likely.get(code, 1.0) < UNLIKELY and not (right or left):
        code = "IVCD"
    sheet.withdraw(BLOCKS, "another block is stated")
    if code != "WIDE_QRS" or not sheet.has("WIDE_TACHY"):
        sheet.state(code, said, f"QRS of {limit_ms:g} ms or more, and its pattern in V1 and V6")


def axis(sheet: Worksheet) -> None:
    limits = sheet.criteria
    axis_deg = sheet.value("qrs_axis_deg") if len(sheet.leads & set(LIMB_LEADS)) >= 2 else None
    if axis_deg is None or sheet.has("PACE"):
        sheet.withdraw(("LAFB", "LPFB"), "the axis says nothing here")
        return
    said = f"QRS axis {axis_deg:.0f}°"
    if axis_deg >= limits.left_axis_deg or sheet.has("CLBBB", "WPW"):
        sheet.withdraw(["LAFB"], "the axis is not far left, or another block explains it")
    elif -90 <= axis_deg <= limits.fascicular_axis_deg and _anterior_fascicle_pattern(sheet):
        rule = f"axis of {limits.fascicular_axis_deg:g}° or less, upright aVL, rS in III and aVF"
        sheet.state("LAFB", f"{said}, {sheet.patterns('aVL', 'III')}", rule)
    if axis_deg <= limits.right_axis_deg or sheet.has("CLBBB", "WPW"):
        sheet.withdraw(["LPFB"], "the axis is not to the right, or another block explains it")
    for code in ("LAFB", "LPFB"):
        sheet.explain(code, f"{said}, {sheet.patterns('aVL', 'III')}")
    if sheet.has("LAFB", "LPFB"):
        return
    if axis_deg < -90:
        sheet.state("EXTREME_AXIS", said, "axis from -90° to -180°")
    elif axis_deg < limits.left_axis_deg:
        sheet.state("LAD", said, f"axis under {limits.left_axis_deg:g}°")
    elif axis_deg > limits.right_axis_deg:
        sheet.state("RAD", said, f"axis over {limits.right_axis_deg:g}°")


def voltage(sheet: Worksheet) -> None:
    limits = sheet.criteria
    sheet.withdraw(("LVOLT", "VCLVH"), "the voltages do not meet the rule")
    if sheet.has("PACE", "CLBBB", "WPW"):
        sheet.withdraw(("LVH", "RVH"), "voltages mislead when the ventricles are not reached as usual")
        return
    cornell_limit_mv = limits.cornell_female_mv if sheet.context.sex == "female" else limits.cornell_male_mv
    indices = {
        "Sokolow-Lyon": (sheet.value("sokolow_lyon_mv") if "V1" in sheet.leads else None, limits.sokolow_lyon_mv),
        "Cornell": (sheet.value("cornell_mv") if "aVL" in sheet.leads else None, cornell_limit_mv),
    }
    said = ", ".join(f"{name} {value_mv:.2f} mV" for name, (value_mv, _) in indices.items() if value_mv is not None)
    met = [f"{name} over {limit_mv:g} mV" for name, (mv, limit_mv) in indices.items() if mv and mv > limit_mv]
    sheet.explain("LVH", said)
    sheet.explain("RVH", sheet.patterns("V1", "V6"))
    for code, key, lead in (("LAO/LAE", "p_min_mv", "V1"), ("RAO/RAE", "p_max_mv", "II")):
        sheet.explain(code, f"P {sheet.value('p_ms') or 0:.0f} ms, {sheet.value(key, lead) or 0:.2f} mV in {lead}")
    if met and not sheet.has("LVH"):
        sheet.state("VCLVH", said, " and ".join(met))
    for name, leads, limit_mv in (
        ("limb", LIMB_LEADS, limits.low_limb_mv),
        ("chest", CHEST_LEADS, limits.low_chest_mv),
    ):
        if all(lead in sheet.qrs and sheet.qrs[lead].size_mv < limit_mv for lead in leads) and not sheet.has(
            "LVH", "VCLVH"
        ):
            evidence = f"at most {max(sheet.qrs[lead].size_mv for lead in leads):.2f} mV in the {name} leads"
            sheet.state("LVOLT", evidence, f"QRS under {limit_mv:g} mV in every {name} lead")


def infarcts(sheet: Worksheet) -> None:
    if sheet.has("PACE", "CLBBB", "WPW"):
        sheet.withdraw(INFARCTS, "Q waves mislead when the ventricles are not reached as usual")
        sheet.leave_unsaid("MI")
    for code in filter(sheet.has, INFARCTS):
        sheet.leave_unsaid("MI", *INCLUDES.get(code, ()))
    for code in filter(sheet.has, (*INFARCTS, "MI")):
        leads = [lead for lead in STATEMENTS[code].leads if lead in sheet.qrs]
        deep = [lead for lead in leads if _has_q_wave(sheet, lead)]
        sheet.explain(code, f"Q waves in {', '.join(deep)}" if deep else sheet.patterns(*leads[:4]))


def _has_q_wave(sheet: Worksheet, lead: str) -> bool:
    q = sheet.qrs[lead].q
    return 1000 * q.duration_s >= Q_WAVE_MS and q.peak_mv <= Q_WAVE_MV


def _right_pattern(sheet: Worksheet) -> bool:
    """V1 ends in a broad R, and V6 in a broad S."""
    one, six = (sheet.qrs[lead].waves if lead in sheet.qrs else () for lead in ("V1", "V6"))
    late_r = any(wave.peak_mv > 0.15 and wave.duration_s >= LATE_WAVE_S for wave in one[-2:][len(one) == 2 :])
    return late_r and any(wave.peak_mv < 0 and wave.duration_s >= LATE_WAVE_S for wave in six[1:])


def _left_pattern(sheet: Worksheet) -> bool:
    """V1 is a QS or rS, and V6 a broad R with no Q."""
    if not {"V1", "V6"} <= sheet.qrs.keys():
        return False
    one, six = sheet.qrs["V1"], sheet.qrs["V6"]
    broad_r = bool(six.waves) and six.waves[0].peak_mv > 0 and six.waves[0].duration_s >= 2 * LATE_WAVE_S
    return broad_r and one.depth_mv > 3 * one.r_mv


def _anterior_fascicle_pattern(sheet: Worksheet) -> bool:
    if not {"aVL", "III", "aVF"} <= sheet.qrs.keys():
        return False
    inferior_rs = all(sheet.qrs[lead].pattern.startswith("rS") for lead in ("III", "aVF"))
    return inferior_rs and sheet.qrs["aVL"].r_mv > sheet.qrs["aVL"].depth_mv
