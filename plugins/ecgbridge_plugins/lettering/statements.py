"""The cardiograph's own interpretation, known by its words and by the block in which they stand."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ecgbridge.sdk import Box
from ecgbridge_plugins.lettering.dates import has_date
from ecgbridge_plugins.lettering.lines import Cells, Phrase, around, plain
from ecgbridge_plugins.lettering.measurement_text import hints_at_measurements
from ecgbridge_plugins.lettering.spelling import Spelling, spelling

MIN_CONFIDENCE, SURE = 0.85, 0.98
MAX_INDENT = 3.0  # in heights, between the lines of a block
CUT_REACH = (0.7, 5.0)  # in heights, along a line and across the lines
SHORTEST_WRAPPED = 30  # characters

_FINDING = re.compile(
    r"""s[iy]nus|r[h]?[yi]th?m(?!\w*\s?(?:strip|lead|ld|streifen|[\d:\[]|\(?(?:i+|v\d)\b))|\britmo|ta[cq][hu]?[iy][ck]ard|brad[iy][ck]ard
    |f[il]brill|fibrila|flutter|flimmer|flatter|infar[ckt]|is[cq][hu]a?em|hypertro|[hi]+pertrof|\bblo(?:ck|c\b|cco|que)|block\b
    |bundle|fascic|extras[iy]st|prematur|ectop|bigem|trigem|\bpaced|pacemaker|\bpacing|schrittmach|marcapas|stimul
    |ab?n[oe](?:rm|mm)|\bnormal|borderline|grenzwert|deviat|deviaz|desvi|lagetyp|(?:links|rechts|steil|indifferenz)typ
    |(?:left|right)(?:ward)?\s?axis|enlarg|dilat|repolari|ripolari|\bst[\s&-]|\b[tqpur][\s-]?(?:waves?|welle|zacke)|\bond[ae]s?\s[tqp]\b
    |voltag|prolong|\b(?:long|short)\s?(?:qt|pr)|conduc|conduz|leitungs|e[xc]+ita|\bwpw|wolff|pericard|perikard|injury|\bn?stemi\b
    |acute\s?mi|\b(?:[lr]bbb|[lr]vh|[ps]v[ct]s?|lafb)\b|\bas[iy]stol|torsade|critical|data\s?quality|reversal|artifact|junction
    |\bbav\b|slivell|desnivel|decalage|kal[a]?emi|\bnorma\b|unauffallig|pathologisch""",
    re.VERBOSE,
)
_NOT_A_STATEMENT = re.compile(
    r"""con[ft][ie]rm|bestat|befundet|review|signed|referr|compared|previous\s?e[ck]g|technic|physician|\bdr\b|\bmd\b
    |hospital|[ck]lini[ck]\b|institut|cent(?:er|re)\b|depart|\bmm\s?/|\d\s?hz|:$|\bld\b|^r\w+thm\w*$|^normal$|pacemaker\W*(?:no|yes|unk|off|on)
    |^wh(?:at|ich)|^pac\w+\sdetect|^(?:test|pat(?!h|tern))\w*[\s,]|\b(?:unit|ward|service|associates|road|street)\b|\bpain\b|schmerz|douleur""",
    re.VERBOSE,
)
_ENTERED = re.compile(  # what staff typed in, which may name a diagnosis
    r"""(?:test\s?ind|indi[ck]a|reason|grund|fragest|motif|motivo|history|anamn|sympt|sintom|medi[ck]a|comment|kommentar
    |anmerk|bemerk|remark|notes?\b|dx\b|clinical|(?:admit|prelim)\w*\.?\s?d|(?:last\s?|first\s?|patient\s?)?n[ao]m(?:e|bre)?\b)""",
    re.VERBOSE,
)
_HEADING = re.compile(r"^\W*(?:diagnos\w*(?:\s?information)?|interpreta\w*|befund|conclusi\w*)\s?:\s*", re.IGNORECASE)
_ASIDES = re.compile(  # a bullet, the table's end, Philips's reason after dots, MUSE's earlier ECG, a caveat
    r"^[\s.·•:]+|^[\d\s/]*(?:ms|bpm)\b[\s/]*|\s*\.{3,}.*$"
    r"|\s*\((?:cited|zitiert|cit[ée]|citad[oa]|citat[oa])\s[^)]*\)?|\s*\*+\s?unconfirmed\s?\*+",
    re.IGNORECASE,
)
_UNFINISHED = re.compile(
    r"(?:,|\b(?:with|and|or|of|for|in|consider|mit|und|oder|avec|et|ou|de|del|du|do|di|con|com|la|para|el|le"
    r"|bundle|branch|branche|branca|ram[ao]|axiale|assiale))$"
)
_ACUTE = r"(?<!sub)(?<!sub-)(?:a[ck]ut[eoa]?[rns]?|aigue?|agu\w[oa]\b|frisch\w*)"
_INFARCT = (
    r"(?:infar[ckt]|(?:\b|(?<=acute))m[il1]\b|\bm\s\*|\bi[dm][ma]\b|\biam\b|injury|is[cq][hu]a?em|coronar|koronar"
    r"|anteri|inferi|later|sept[au]l|posteri|wand)"  # the wall, where the word itself is spoilt
)
_CRITICAL = re.compile(
    rf"""{_ACUTE}.{{0,40}}{_INFARCT}|{_INFARCT}.{{0,40}}{_ACUTE}|\bstemi\b|st[\s-]?elevation\s?(?:mi\b|myocardial)
    |hebungsinfarkt|injury\s?pattern|critical\s?(?:test|value|result)|kritisch|\bas[iy]stol|torsade|mobitz\s?(?:type?\s?)?(?:ii|2)\b
    |(?<!supra)(?<!supra-)(?<!supra\s)ventri[ck]ul[a]re?\s?(?:tachy|fibrill|flutter)|kammer(?:tachy|flimmer|flatter)
    |(?:ta[cq][hu]?[iy]cardi[ae]|fibrill?a\w+)\s?ventricul|(?:tachicardia|fibrillazione)\s?ventricol
    |\bv[\s-]?(?:tach|fib)\b|\bscacest\b|\bsca\s?st\s?\+|\bbavt\b|(?:iii|3)\s?°\s?a-?v[\s-]?block
    |wide[\s-]?(?:qrs|complex)\s?tachy|breitkomplex|extreme\s?(?:tachy|brady)
    |(?:complete|third[\s-]?degree|3rd[\s-]?degree|kompletter|totaler)\s?(?:\(\w+\)\s?)?(?:heart|a[\s-]?v|atrioventricular)[\s-]?block
    |(?:a-?v[\s-]?block|\bbav|blo\w+\s?(?:a-?v|a\w+-?ventric\w+))[\s,(]*(?:d[eiu]\s)?(?:iii|3(?!\s?:)|comple?t|total|terc|terz|trois)""",
    re.VERBOSE,
)
_DENIED = re.compile(r".*no\s?longer.*|has\s?replaced.*|\b(?:no|kein\w*|pas\sde?|sin|sem|nessun\w*)\s[^,;.]*|.*:\s?no$")
_FRAGMENT = re.compile(r"\W*[A-Z]?[a-z]{1,6}\W*")  # of a line that is partly covered


@dataclass(frozen=True)
class Statements:
    lines: tuple[str, ...] = ()
    critical: tuple[str, ...] = ()
    """Also of lines that were not read clearly enough to be quoted."""
    box: Box | None = None


def printed_statements(cells: Cells) -> Statements:
    sentences = list(_sentences(cells))
    spelt = {sentence: _spelling(sentence) for sentence in sentences}
    cuts = [sentence.runs[-1].box for sentence in sentences if spelt[sentence].is_cut]
    uncut = (each for each in sentences if not any(_ends_with(each.runs[-1].box, cut) for cut in cuts))
    sound = (spelt[each].text for each in uncut if spelt[each].is_sound and each.confidence >= MIN_CONFIDENCE)
    clear = (text for text in sound if not (_FRAGMENT.fullmatch(text) or _UNFINISHED.search(plain(text))))
    whole = _with_acuteness([each.text for each in spelt.values()])
    critical = (text for text in whole if _CRITICAL.search(_DENIED.sub("", plain(text))))
    box = around(sentence.box for sentence in sentences) if sentences else None
    return Statements((*dict.fromkeys(clear),), (*dict.fromkeys(critical),), box)


def names_a_finding(text: str) -> bool:
    """`text` is `plain`."""
    return bool(_FINDING.search(text) or _CRITICAL.search(text))


def _ends_with(line: Box, cut: Box) -> bool:
    """Then the same sticker may lie on it, though it ends in a whole word."""
    along, across = abs(line.right - cut.right), abs(line.top - cut.top)
    return along < CUT_REACH[0] * cut.height and across < CUT_REACH[1] * cut.height


def _with_acuteness(lines: Sequence[str]) -> list[str]:
    """A line such as "POSSIBLY ACUTE" belongs to the one before."""
    whole: list[str] = []
    for line in lines:
        qualifies = whole and re.search(_ACUTE, plain(line)) and not names_a_finding(plain(line))
        whole.append(f"{whole.pop()} {line}" if qualifies else line)
    return whole


def _wording(phrase: Phrase) -> str:
    return _ASIDES.sub("", _HEADING.sub("", phrase.printed))


def _spelling(sentence: Phrase) -> Spelling:
    spelt = spelling(text := _wording(sentence), is_sure=sentence.confidence >= SURE)
    is_own_text = sentence.confidence == 1  # a PDF's
    return replace(spelt, text=text, is_sound=True, is_cut=False) if is_own_text else spelt


def _states_a_finding(cell: Phrase) -> bool:
    return names_a_finding(cell.text) or ((spelt := _spelling(cell)).is_familiar and names_a_finding(plain(spelt.text)))


def _sentences(cells: Cells) -> Iterator[Phrase]:
    """A line that names no finding counts under one that does, if it goes on with it or has a cardiograph's words."""
    possible = [cell for cell in cells.all if _may_be_statement(cell, cells)]
    above = {cell: over for cell in possible if (over := cells.above(cell)) in possible and _aligned(cell, over)}
    known = {cell for cell in possible if _states_a_finding(cell)}
    leading = {above[cell] for cell in known if cell in above}
    sentences: dict[Phrase, list[Phrase]] = {}
    for cell in sorted(possible, key=lambda cell: cell.box.top):
        before = sentences.get(above[cell]) if cell in above else None
        if before and _goes_on(before, cell, cells, is_finding=cell in known):
            sentences[cell] = before
            before.append(cell)
        elif cell in known or (before and (cell in leading or _is_in_carts_words(cell))):
            sentences[cell] = [cell]
    for cell, parts in sentences.items():
        if cell is parts[0]:
            yield Phrase([run for part in parts for run in part.runs])


def _goes_on(before: Sequence[Phrase], cell: Phrase, cells: Cells, *, is_finding: bool) -> bool:
    if _UNFINISHED.search(before[-1].text) and before[-1] not in cells.after:
        return True
    stands_alone = is_finding and len(before[-1].text) < SHORTEST_WRAPPED
    return cell.printed[0].islower() and not before[0].printed.islower() and not stands_alone


def _is_in_carts_words(cell: Phrase) -> bool:
    is_field = ":" in cell.text or hints_at_measurements(cell.text)
    return _spelling(cell).is_familiar and bool(re.search("[a-z]{5}", cell.text)) and not is_field


def _may_be_statement(cell: Phrase, cells: Cells) -> bool:
    left, above = cells.before.get(cell), cells.above(cell)
    labels = [cell.text, left.text if left and len(left.text) < 25 and not re.search(r":\s*\S", left.text) else ""]
    labels.append(above.text if above and above.text.endswith(":") and _aligned(cell, above) else "")
    is_entered, text = any(_ENTERED.match(label) for label in labels), plain(_wording(cell))
    is_wordy = len(re.findall("[a-z]", text)) >= 3 and not has_date(text)
    return is_wordy and not is_entered and not _NOT_A_STATEMENT.search(text)


def _aligned(a: Phrase, b: Phrase) -> bool:
    return abs(a.box.left - b.box.left) < MAX_INDENT * a.box.height
