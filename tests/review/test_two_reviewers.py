"""Two people make random edits, take some back, save, merge and release. The seeds are fixed."""

import random
from collections import Counter
from itertools import count

import pytest

from ecgbridge.edits import model as e
from ecgbridge.edits.ids import is_same
from ecgbridge.review import ConflictError
from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS
from ecgbridge.store.results import in_force
from tests.pipeline.fakes import CHEST, LIMB
from tests.review.desk import fake_scan
from tests.review.reviewer import Reviewer
from tests.review.two_sheets import height_mm

SEEDS, STEPS = 8, 45
NAMES = ("I", "aVF", "V1", "V6", "V7", "V8", "V9")  # some taken, some free


def add_at_random(person, chance, numbers):
    lead, page, number = person.pointer(chance.choice(person.leads)), chance.randrange(2), next(numbers)
    (x, y), present = lead["at_px"], [f["code"] for f in person.view.result["findings"] if f["present"]]
    free_y = 130 + 14 * (number % 19)
    free_x = 20 + 120 * (number // 19)
    edits = [
        e.RenameLead(lead=chance.choice(NAMES), **lead),
        e.DropLead(**lead),
        e.MoveLead(from_px=(x - 50, y), to_px=(x + 50, y), start_s=number / 10, **lead),
        e.TrustLead(**lead),
        e.AddLead(page=page, lead=chance.choice(NAMES), from_px=(free_x, free_y), to_px=(free_x + 100, free_y)),
        e.SetLayout(page=page, rows=3, columns=2, leads=chance.sample((LIMB_LEADS, CHEST_LEADS)[page], 6)),
        e.Calibrate(page=page, speed_mm_s=chance.choice([25, 50]), all_pages=chance.random() < 0.5),
        e.Calibrate(page=page, gain_mm_mv=chance.choice([5, 10]), all_pages=chance.random() < 0.5),
        e.MoveBoundary(boundary="t_off", from_r_ms=200 + number, px_per_s=person.view.px_per_s),
        e.SetFinding(text=f"Note {number}"),
        e.SetFinding(code=chance.choice(present or ["SR"]), text=f"Reworded {number}"),
        e.RemoveFinding(code=chance.choice(present or ["SR"])),
    ]
    place = chance.randrange(len(edits) + 2)
    if place < len(edits):
        person.add(edits[place])
    elif place == len(edits):
        person.set_patient(chance.choice("ABC"))
    else:
        person.set_order(f"N-{number}")


def shows(view, edit):
    """Whether the reading is as the edit says. A lead is found by its place on the scan, and not by its ID."""
    sheets = {sheet.page: sheet for sheet in view.sheets}
    findings = {finding["code"]: finding["text"] for finding in view.result["findings"] if finding["present"]}

    def lead_at(place):
        return next((lead for lead in sheets[edit.page].leads if lead.at_px == pytest.approx(place, abs=1)), None)

    match edit:
        case e.RenameLead():
            return lead_at(edit.at_px).lead == edit.lead
        case e.DropLead():
            return lead_at(edit.at_px) is None
        case e.MoveLead():
            return lead_at(edit.at_px).start_s == edit.start_s
        case e.TrustLead():
            return lead_at(edit.at_px).lead in view.vouched
        case e.AddLead():
            return lead_at((edit.from_px[0] + 50, edit.from_px[1])) is not None
        case e.SetLayout():
            return all(
                now == name or now in NAMES
                for now, name in zip(sheets[edit.page].layout.leads, edit.leads, strict=True)
            )
        case e.Calibrate():
            name = "speed_mm_s" if edit.speed_mm_s else "gain_mm_mv"
            own = sheets.values() if edit.all_pages else [sheets[edit.page]]
            return {getattr(sheet.layout, name) for sheet in own} == {getattr(edit, name)}
        case e.MoveBoundary():
            return view.boundaries_ms["t_off"] == pytest.approx(edit.from_r_ms, abs=0.2)
        case e.SetFinding():
            return findings.get(edit.finding_code) == edit.text
        case e.RemoveFinding():
            return edit.code not in findings
        case e.SetPatient():
            return view.identity.patient.id == edit.patient.id
        case e.SetOrder():
            is_for_this_patient = edit.patient_id in (None, view.identity.patient.id)
            return is_for_this_patient and view.identity.study.accession_number == edit.accession_number


def check_reading(person, seen):
    view = person.view
    assert set(view.outcomes) == {edit.id for edit in person.edits}
    for edit in person.edits:
        outcome = view.outcomes[edit.id]
        seen[outcome.state] += 1
        assert outcome.why or (outcome.state == "applied" and shows(view, edit)), (edit, person.edits)
    assert len(set(person.leads)) == len(person.leads)
    for sheet in view.sheets:
        for lead in sheet.leads:
            assert person.uv(lead.lead) == pytest.approx(1000 * height_mm(*lead.at_px) / sheet.layout.gain_mm_mv, abs=1)


def merge_at_random(person, chance, seen):
    """What either has added is there, and what either has taken back is gone, unless a choice says otherwise."""
    base, mine, conflicts = person.stored, person.edits, person.conflicts()
    choices = [min(conflict.choices, key=lambda choice: seen[choice] + 2 * chance.random()) for conflict in conflicts]
    seen.update(choices)
    person.merge(*choices)
    merged = {edit.id for edit in person.edits}
    for side, own, loses_to in (("mine", mine, "theirs"), ("theirs", person.stored, "mine")):
        lost = (each for each, choice in zip(conflicts, choices, strict=True) if choice == loses_to)
        overruled = {change.edit.id for conflict in lost for change in getattr(conflict, side)}
        before, after = ({edit.id for edit in edits} for edits in (base, own))
        for edit in own:
            is_there = any(is_same(edit.model_copy(update={"id": ""}), other) for other in person.edits)
            assert edit.id in before or edit.id in overruled or edit.id in merged or is_there
        assert not (before - after - overruled) & merged
        assert not (after - before) & overruled & merged
    assert {edit.id for edit in base} & {edit.id for edit in mine} & {edit.id for edit in person.stored} <= merged


def save(person, chance, seen):
    if person.version < person.reviews.view(person.recording).version:
        with pytest.raises(ConflictError):
            person.save()
        merge_at_random(person, chance, seen)
        check_reading(person, seen)
    previewed = person.view
    if len(person.edits) != len(person.stored) or not all(map(is_same, person.edits, person.stored)):
        person.save()
    return previewed


def release(desk, person, previewed):
    if desk.history(person.recording)[-1].status != "released":
        desk.act("release", person.recording, person.name)
    sent = in_force(desk.history(person.recording))
    assert sent.id in {row.result_id for row in desk.rows("deliveries", destination="ehr", status="pending")}
    delivered = desk.reviews.view(person.recording, sent.number)
    for part in ("segments", "sheets", "identity", "outcomes", "boundaries_ms"):
        assert getattr(delivered, part) == getattr(previewed, part), part
    for part in ("findings", "measurements"):
        assert delivered.result[part] == previewed.result[part]
    person.open()


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_nothing_is_lost_unreported_no_name_is_shared_and_the_last_preview_goes_out(two_sheet_desk):
    desk, seen = two_sheet_desk, Counter()
    for seed in range(SEEDS):
        chance, numbers, recording = random.Random(seed), count(), desk.read(fake_scan(LIMB, CHEST), "A")
        people = [Reviewer(desk, recording, name) for name in ("tess", "tom")]
        for _ in range(STEPS):
            person, step = chance.choice(people), chance.random()
            if step < 0.62:
                add_at_random(person, chance, numbers)
            elif step < 0.77 and person.edits:
                person.take_back(chance.choice(person.edits))
            elif step < 0.93:
                save(person, chance, seen)
            else:
                release(desk, person, save(person, chance, seen))
                seen["released"] += 1
            check_reading(person, seen)
    assert min(seen[each] for each in ("applied", "replaced", "void", "mine", "theirs", "both", "released")) >= 5, seen
