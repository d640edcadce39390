"""Review of every result, destinations for confirmed ones, and catching up after a pilot."""

import pytest

from ecgbridge.config import Settings
from ecgbridge.review.resending import Resending
from ecgbridge.store import documents, tables
from ecgbridge.store.documents import Route
from ecgbridge.store.search import Search
from tests.identity.clinic import KEYS, oru
from tests.identity.conftest import empty_store, open_clinic, open_site  # noqa: F401
from tests.pipeline.fakes import TWELVE
from tests.review.desk import DESTINATIONS, fake_scan

pytestmark = pytest.mark.usefixtures("fake_vendor")
EHR, REGISTRY = DESTINATIONS
REVIEWED = {"mode": "reviewed"}


@pytest.fixture(name="start")
def _start(open_clinic):  # noqa: F811
    return open_clinic


def planned(clinic):
    rows = clinic.site.rows(tables.deliveries)
    return [(row.recording_id, row.destination, "withdrawal" if row.is_withdrawal else row.status) for row in rows]


def resend(clinic, keys=None, **options):
    settings = Settings(**KEYS | {"destinations": DESTINATIONS} | (keys or {}))
    resending = Resending(settings, clinic.store, settings.destinations[1], "test", **options)
    return dict(resending.run(resending.find(Search())))


def test_under_review_a_sure_page_only_waits_and_goes_out_with_no_doubt_on_record(start):
    clinic = start(release=REVIEWED)
    clinic.tell(oru(fake_scan(TWELVE)), oru(fake_scan(TWELVE), pid=""))
    assert (clinic.reasons(1), clinic.reasons(2), planned(clinic)) == (["awaits_review"], ["no_identity"], [])
    clinic.act("release", 1, "ann")
    assert (clinic.result(1).overruled, planned(clinic)) == ((), [(1, "ehr", "pending")])


def test_under_review_neither_a_senders_correction_nor_a_new_reading_goes_out_by_itself(start):
    clinic, content = start(release=REVIEWED), fake_scan(TWELVE)
    clinic.tell(oru(content, pid="1^^^H^MR||Tset||20300101"))
    assert "awaits_review" not in clinic.reasons()
    clinic.tell(oru(content, pid="1^^^H^MR||Test||19700101"), oru(content, pid="1^^^H^MR||Tester||19700101"))
    clinic.reviews.reprocess([1], "ann")
    clinic.work()
    assert ([version.status for version in clinic.history()], planned(clinic)) == (["held"] * 4, [])
    assert clinic.reasons() == ["awaits_review"]


@pytest.mark.parametrize(
    ("site", "rule", "statuses"),
    [("reviewed", "automatic", ["released", "held"]), ("automatic", "reviewed", ["held", "released"])],
)
def test_a_rule_has_its_own_mode(start, site, rule, statuses):
    clinic = start(release={"mode": site}, rules=[{"name": "ward", "hl7": {"OBR-2": "WARD"}, "mode": rule}])
    clinic.tell(oru(fake_scan(TWELVE), numbers="WARD|"), oru(fake_scan(TWELVE)))
    assert clinic.statuses() == statuses


def test_a_destination_for_confirmed_results_gets_no_other_but_their_withdrawal(start):
    clinic = start(destinations=[EHR | {"only_confirmed": True}])
    clinic.tell(oru(fake_scan(TWELVE)))
    assert planned(clinic) == []
    clinic.act("confirm", 1, "doctor")
    clinic.sent()
    clinic.act("reject", 1, "doctor", "Wrong page.")
    assert [version.standing for version, _ in clinic.sent()] == ["final", "withdrawn"]


def test_resend_queues_what_is_in_force_once_and_later_versions_follow(start, database_url):
    pilot = [{"name": "pilot", "destinations": []}]
    clinic = start(rules=pilot, destinations=DESTINATIONS, database_url=database_url)
    scans = [fake_scan(TWELVE) for _ in range(4)]
    clinic.tell(*map(oru, scans[:3]), oru(scans[3], pid=""), oru(scans[2], status="X"))
    clinic.act("reject", 2, "ann", "Wrong page.")
    assert (resend(clinic, is_dry_run=True), planned(clinic)) == ({"queued": 1, "in_review": 1}, [])
    assert [resend(clinic), resend(clinic)] == [{"queued": 1, "in_review": 1}, {"had": 1, "in_review": 1}]
    clinic.act("confirm", 1, "doctor")
    assert planned(clinic) == [(1, "registry", "superseded"), (1, "registry", "pending")]


def test_resend_keeps_to_rules_that_stand_to_backfills_and_to_what_the_destination_takes(start):
    rules = [{"name": "private", "destinations": ["ehr"]}]
    clinic = start(rules=rules)
    clinic.tell(oru(fake_scan(TWELVE)), oru(fake_scan(TWELVE)))
    with clinic.store.database.write() as connection:
        documents.set_route(connection, 2, Route(destinations=(), is_backlog=True))
    assert resend(clinic, {"rules": rules}) == {"ruled_out": 2}
    assert resend(clinic, is_dry_run=True) == {"queued": 1, "ruled_out": 1}
    assert resend(clinic, {"destinations": [EHR, REGISTRY | {"only_confirmed": True}]}) == {"unwanted": 2}
    assert resend(clinic, {"rules": rules}, despite_rules=True) == {"queued": 2}
