"""A site's own figures, against sums done by hand, on both databases."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np
import pypdfium2
import pytest

from ecgbridge import sdk
from ecgbridge.auth import users
from ecgbridge.edits.model import RemoveFinding, SetFinding, SignedEdit
from ecgbridge.jobs.versions import AWAITS_REVIEW
from ecgbridge.site_report import pdf, shifts
from ecgbridge.site_report.facts import FirstReading, Pair
from ecgbridge.site_report.figures import Statement, Times, error_rate, site_report
from ecgbridge.store import checks, documents, results, tables
from ecgbridge.store.results import Change
from tests.store.test_store import whole_result

NOON = datetime.now(UTC).replace(microsecond=0) - timedelta(days=1)
TORN = sdk.Reason("torn", "It is torn.")
_numbers = count(1)


def reading(*reasons, stated=(), is_partial=False, **pairs):
    """Each pair is our value and the printed one."""
    ours, printed = (tuple(sdk.Measurement(key, pair[side]) for key, pair in pairs.items()) for side in (0, 1))
    return replace(
        whole_result(),
        reasons=reasons,
        quality=sdk.Quality(1, omitted=(sdk.Omission(0, "II", 0, 1, TORN),) * is_partial),
        features=sdk.Features(measurements=ours, printed=printed),
        findings=tuple(sdk.Finding(code, f"Text of {code}", True) for code in stated),
    )


def add(connection, result, *later, sender="PACS", at=NOON):
    """A document with its first reading, and `later` pairs of a result and a change. Returns its ID and versions."""
    origin, identity = documents.Origin("dicom", sender), sdk.Identity()
    own = documents.add(connection, str(next(_numbers)), origin, documents.Original("", 0), identity)
    versions = [
        results.add_version(connection, own, 1, each, identity, "", how) for each, how in ((result, None), *later)
    ]
    connection.execute(tables.documents.update().filter_by(id=own).values(status=versions[-1].status, received_at=at))
    return own, versions


def deliver(connection, version, after_s, destination="ehr", **columns):
    at = NOON + timedelta(seconds=after_s)
    row = {"recording_id": version.recording_id, "result_id": version.id, "destination": destination, "item": "oru"}
    row |= {"reference": "1", "status": "delivered", "attempts": 1, "created_at": at, "next_attempt_at": at}
    connection.execute(tables.deliveries.insert().values(row | columns | {"finished_at": at}))


def text_of(content):
    return " ".join(
        word for page in pypdfium2.PdfDocument(content) for word in page.get_textpage().get_text_range().split()
    )


@pytest.fixture
def connection(store):
    users.add(store.database, "test", "doctor", "physician", None)
    with store.database.write() as connection:
        yield connection


def test_outcomes_reasons_and_times_are_those_of_the_period_and_the_sender(connection):
    _, (whole,) = add(connection, reading())
    _, (partial,) = add(connection, reading(is_partial=True), sender="<b>CART & CO")
    _, (backlog,) = add(connection, reading())
    mended, (_, released) = add(connection, reading(TORN, TORN), (reading(), Change(action="released", made_by="tech")))
    add(connection, reading(AWAITS_REVIEW))
    add(connection, reading(sdk.Reason("not_an_ecg", "", "reject")))
    add(connection, reading(TORN), at=NOON - timedelta(days=40))
    for version, after_s, destination in (
        (whole, 4, "ehr"),
        (whole, 90, "pacs"),
        (partial, 8, "ehr"),
        (released, 600, "ehr"),
    ):
        deliver(connection, version, after_s, destination)
    deliver(connection, backlog, 9999, is_backlog=True)
    # A glance in the morning, a sitting of twelve minutes, and looks that decide nothing.
    sittings = [(-200, "tech", "viewed"), (0, "tech", "viewed"), (10, "tech", "viewed"), (11, "tech", "mended")]
    sittings += [
        (12, "tech", "released"),
        (20, "tech", "viewed"),
        (1, "nurse", "viewed"),
        (5, "token:a", "viewed"),
        (6, "token:a", "mended"),
    ]
    for minutes, who, action in sittings:
        entry = {
            "at": NOON + timedelta(minutes=minutes),
            "who": who,
            "action": action,
            "document_id": mended,
            "detail": "",
        }
        connection.execute(tables.access.audit.insert(), entry)

    report = site_report(connection)
    total = report.total
    assert total.outcomes == {"whole": 2, "in_part": 1, "after_review": 1, "held": 1, "rejected": 1}
    assert (total.hold_reasons, total.review) == ({"torn": 1}, Times(1, 720, 720, 720))
    assert (total.automatic_delivery, total.reviewed_delivery.median_s) == (Times(2, 6, pytest.approx(7.8), 12), 600)
    assert {name: each.ecgs for name, each in report.senders.items()} == {"PACS": 5, "<b>CART & CO": 1}
    assert site_report(connection, sender="<b>CART & CO").total.outcomes["in_part"] == 1
    assert site_report(connection, NOON - timedelta(days=50), NOON).total.ecgs == 1
    assert "<b>CART & CO 1 0.0% 100.0%" in text_of(pdf.render(report))
    assert "Not known" in text_of(pdf.render(site_report(connection, sender="nobody")))


def test_agreement_is_of_first_readings_and_an_axis_goes_the_shorter_way_round(connection):
    add(connection, reading(qt_ms=(410, 400), qrs_axis_deg=(-175, 175)))
    add(connection, reading(qt_ms=(396, 400), pr_ms=(None, 160)))
    add(
        connection,
        reading(TORN, qt_ms=(424, 400)),
        (reading(qt_ms=(400, 400)), Change(action="released", made_by="tech")),
    )
    report = site_report(connection)
    qt, axis = report.total.agreement
    assert (qt.pairs, qt.bias, qt.low, qt.high) == pytest.approx((3, 10, 10 - 1.96 * 14, 10 + 1.96 * 14))
    assert (axis.pairs, axis.bias, axis.low) == (1, 10, None)
    assert "QT (ms) 3 +10.0 -17.4 to +37.4" in text_of(pdf.render(report))


def test_statements_count_where_a_physician_sent_them_and_no_free_text_is_quoted(connection):
    def sent(before, after, *edits, **change):
        signed = tuple(SignedEdit(edit=edit, by="doctor", at=NOON) for edit in edits)
        add(connection, reading(stated=before), (reading(stated=after), Change(edits=signed, **change)))

    confirmed = {"action": "confirmed", "made_by": "doctor", "confirmed_by": "Doctor"}
    sent(["AFIB", "LVH"], ["LVH"], RemoveFinding(code="AFIB"), SetFinding(code="LVH", text="Reworded"), **confirmed)
    sent(["AFIB"], ["AFIB", "LVH"], SetFinding(code="LVH", text="SECRET"), action="released", made_by="doctor")
    sent([], ["NOTE1"], SetFinding(text="SECRET"), **confirmed)
    sent(["AFIB"], [], RemoveFinding(code="AFIB"), action="released", made_by="tech")
    total = site_report(connection).total
    assert total.sent_by_physicians == 3
    assert set(total.statements) == {
        Statement("AFIB", "Text of AFIB", stated=2, added=0, removed=1),
        Statement("LVH", "Text of LVH", stated=1, added=1, removed=0),
        Statement("", "In their own words", stated=0, added=1, removed=0),
    }


def test_only_a_first_automatic_release_is_drawn_and_a_wrong_one_stays_open_until_it_is_mended(connection):
    _, versions = add(connection, reading(TORN), (reading(), Change(action="released", made_by="tech")))
    own, (first, again) = add(connection, reading(), (reading(), Change(replaces="1")))
    for version in (*versions, again):
        checks.sample(connection, version, 1)
    checks.sample(connection, first, 0)
    assert checks.count_open(connection, 9) == 0
    checks.sample(connection, first, 1)
    assert not checks.answer(connection, first.recording_id, "right", "tech").is_open
    assert checks.answer(connection, first.recording_id, "wrong", "tech") == checks.Check(1, "wrong", "tech", True)
    for action, still_open in (("mended", [own]), ("released", [])):
        results.add_version(connection, own, 1, reading(), sdk.Identity(), "", Change(action=action, made_by="tech"))
        assert connection.scalars(checks.OPEN_DOCUMENTS).all() == still_open
    assert site_report(connection).total.wrong_releases.wrong == 1


def test_the_interval_at_its_ends():
    assert (error_rate(0, 100).low, error_rate(0, 100).high) == pytest.approx((0, 1 - 0.025**0.01))
    assert (error_rate(5, 5).low, error_rate(5, 5).high) == pytest.approx((0.025**0.2, 1))


def test_a_sender_whose_holds_or_agreement_shift_is_named_while_it_sends(connection):
    for number in range(90):
        is_recent, at = number >= 40, NOON + timedelta(seconds=number)
        add(connection, reading(*[TORN] * (number % 10 == 0), qt_ms=(400 + number % 7, 400)), sender="STEADY", at=at)
        changed = reading(*[TORN] * (is_recent and number % 2), qt_ms=(400 + number % 7 + 12 * is_recent, 400))
        add(connection, changed, sender="CHANGED", at=at)
        add(connection, changed, sender="RETIRED", at=at - timedelta(days=30))
    assert [(each.sender, each.kind, each.message.rpartition("gone ")[2]) for each in shifts.shifts(connection)] == [
        ("CHANGED", "holds", "from 0% to 50%."),
        ("CHANGED", "agreement", "from +3 to +15 ms."),
    ]


def test_chance_alone_raises_no_alert():
    random = np.random.default_rng(0)
    pages = [
        FirstReading(
            {"torn"} if random.random() < 0.2 else set(), {"qt_ms": Pair(400 + 18 * random.standard_t(3), 400)}
        )
        for _ in range(3000)
    ]
    looks = range(shifts.EARLIER, len(pages) - shifts.RECENT, 10)
    assert not [n for n in looks if any(shifts.compare(pages[n - shifts.EARLIER : n], pages[n : n + shifts.RECENT]))]
