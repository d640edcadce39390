"""A cardiograph's own file at the doors."""

import pytest

from ecgbridge.formats import aecg, edf, muse
from ecgbridge.software import MARKER
from tests.formats.reports import IDENTITY, LAYOUTS, report
from tests.identity.clinic import KEYS, Clinic, oru
from tests.inbound.test_folder import PATIENCE_S, SETTLE_S, Watcher

pytestmark = pytest.mark.usefixtures("fake_vendor")
WRITERS = {"a.xml": aecg, "a.edf": edf, "A.XML": muse}


def of_a_cart(writer):
    return writer.render(report(segments=LAYOUTS["12x1"])).replace(MARKER.encode(), b"c" * len(MARKER))


@pytest.mark.parametrize("name", WRITERS)
def test_in_a_hot_folder_it_is_filed_under_its_own_patient_and_time_and_ours_is_passed_over(open_site, tmp_path, name):
    clinic = Clinic(open_site(**KEYS))
    folder = Watcher(clinic.site, tmp_path / "in")
    (folder.path / "notes.xml").write_text("<notes/>")
    for content in (of_a_cart(WRITERS[name]), WRITERS[name].render(report())):
        (folder.path / name).write_bytes(content)
        folder.wait(SETTLE_S)
        clinic.work()
    assert (clinic.statuses(), folder.left()) == (["released", "ignored"], ["notes.xml"])
    filed = clinic.history()[-1].identity
    assert (filed.patient.id, f"{filed.recorded_at:%F %T}") == (IDENTITY.patient.id, f"{IDENTITY.recorded_at:%F %T}")


def test_where_side_files_are_xml_it_is_not_its_own_side_file(open_site, tmp_path):
    clinic = Clinic(open_site(**KEYS))
    folder = Watcher(clinic.site, tmp_path / "in", side_file=".xml")
    (folder.path / "a.xml").write_bytes(of_a_cart(muse))
    folder.wait(PATIENCE_S)
    assert (len(clinic.site.rows()), folder.left()) == (1, [])


@pytest.mark.parametrize(("patient_id", "status"), [(IDENTITY.patient.id, "released"), ("another", "held")])
def test_in_a_message_it_must_name_the_messages_patient(open_site, patient_id, status):
    clinic = Clinic(open_site(**KEYS))
    clinic.tell(oru(of_a_cart(aecg), patient_id, time=""))
    assert (clinic.statuses(), clinic.history()[-1].identity.recorded_at) == ([status], IDENTITY.recorded_at)


def test_a_file_name_that_names_another_patient_holds_it(open_site, tmp_path):
    clinic = Clinic(open_site(**KEYS))
    folder = Watcher(clinic.site, tmp_path / "in", pattern="(?P<patient_id>.+)")
    (folder.path / "another.xml").write_bytes(of_a_cart(muse))
    folder.wait(SETTLE_S)
    clinic.work()
    assert clinic.reasons() == ["identity_unclear"]
