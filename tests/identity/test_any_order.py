"""In whatever order scans, messages, jobs and reviewers come, a result is in force only as the claims support it.

The model below knows only what was said, and shares no code with the server's. `IDENTITY_RUNS=2000` makes a long run.
"""

import itertools
import os
import shutil
import tempfile
from collections import defaultdict
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from ecgbridge.config import Settings
from ecgbridge.edits.model import SetPatient
from ecgbridge.hl7.mllp import Frame
from ecgbridge.inbound.hl7.frames import Arrival
from ecgbridge.inbound.intake import Intake
from ecgbridge.review import ConflictError, RefusedError
from ecgbridge.sdk import Box, Header, Patient, TextLine
from ecgbridge.store import tables
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.folder import own_store
from ecgbridge.store.results import in_force
from tests.identity.clinic import KEYS, Clinic, adt, oru
from tests.inbound.senders import Site
from tests.pipeline import fakes
from tests.pipeline.fakes import TWELVE
from tests.review.desk import fake_scan

SCANS = [fake_scan(TWELVE) for _ in range(2)]
ADULT, CHILD = "19700101", "20150101"
scans, ids, names = st.sampled_from(range(len(SCANS))), st.sampled_from("123"), st.sampled_from(["Ash", "Birch"])
types, births = st.sampled_from(["MR", "MR", "PN"]), st.sampled_from(["", ADULT, CHILD])
modes, picks = st.sampled_from("PPPT"), st.integers(0, 5)
times = st.sampled_from(["20200101120000", "20200101120000", "20220202120000", ""])
PRINT = {"header": Header(recorded_at="2020-01-01T12:00"), "patient_names": (TextLine("Ash, Given", Box(0, 0, 1, 1)),)}


class Hospital(RuleBasedStateMachine):
    empty_store = None
    is_printed = False
    """Whether every page prints `PRINT`."""

    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        folder = shutil.copytree(
            self.empty_store, Path(self.stack.enter_context(tempfile.TemporaryDirectory()), "data")
        )
        config = Settings(data_dir=folder, **KEYS)
        jobs = SimpleNamespace(enqueue=lambda *_, **__: None, wake=lambda **_: None)
        self.clinic = Clinic(Site(Intake(self.stack.enter_context(own_store(config)), jobs, config), None))
        self.said = defaultdict(set)  # by scan: the IDs that a sender or reviewer has given it
        self.names = defaultdict(set)  # by ID
        self.survivors, self.born, self.linked = {}, {}, defaultdict(set)
        self.cancelled, self.seen, self.minutes = set(), 0, itertools.count()

    def teardown(self):
        try:
            self.clinic.work()
            self.what_goes_out_is_supported()
            self.what_is_in_force_is_supported()
        finally:
            self.stack.close()

    def tell(self, message, mode="P"):
        data = message.replace(b"|P|2.5.1", f"|{mode}|2.5.1".encode())
        outcome = Arrival(Frame(data), "127.0.0.1", self.clinic.settings.hl7).take(self.clinic.site.intake)
        assert outcome.code == "AA"
        return mode == "P"

    def now(self, key):
        while key in self.survivors:
            key = self.survivors[key]
        return key

    def family(self, key):
        """All that were ever merged with it."""
        found = [key]
        for each in found:
            found += self.linked[each] - set(found)
        return set(found)

    def recordings(self):
        originals = {row.id: self.clinic.site.blob(row.sha256) for row in self.clinic.site.rows()}
        return {row.id: SCANS.index(originals[row.document_id]) for row in self.clinic.site.rows(tables.recordings)}

    @rule(
        scan=scans,
        id=st.one_of(ids, st.just("")),
        kind=types,
        name=names,
        born=births,
        mode=modes,
        sender=st.sampled_from("AAB"),
        time=times,
    )
    def a_scan_comes(self, scan, id, kind, name, born, mode, sender, time):
        if (
            self.tell(
                oru(SCANS[scan], f"{id}^^^H^{kind}||{name}||{born}", numbers="|", sender=f"{sender}|W", time=time), mode
            )
            and id
        ):
            self.said[scan].add((id, kind))
            self.names[id, kind].add(name)

    @rule(scan=scans, id=ids, kind=types, mode=modes)
    def a_scan_is_cancelled(self, scan, id, kind, mode):
        self.clinic.work()
        if self.tell(oru(SCANS[scan], f"{id}^^^H^{kind}", numbers="|", status="X"), mode):
            for recording, own in self.recordings().items():
                first = self.clinic.history(recording)[0].identity.patient
                if own == scan and (first.id, first.id_type) == (id, kind):
                    self.cancelled.add(recording)

    @rule(id=ids, kind=types, name=names, born=births, mode=modes)
    def a_patient_is_corrected(self, id, kind, name, born, mode):
        if self.tell(adt("A08", f"{id}^^^H^{kind}||{name}||{born}"), mode):
            self.names[id, kind].add(name)
            self.born |= {(id, kind): born} if born else {}

    @rule(survivor=ids, retired=ids, kind=types, retired_kind=types, mode=modes)
    def patients_are_merged(self, survivor, retired, kind, retired_kind, mode):
        taken = self.tell(adt("A40", f"{survivor}^^^H^{kind}", f"{retired}^^^H^{retired_kind}"), mode)
        if taken and kind == retired_kind and survivor != retired:
            self.survivors.pop((survivor, kind), None)
            self.survivors[retired, kind] = (survivor, kind)
            self.linked[survivor, kind].add((retired, kind))
            self.linked[retired, kind].add((survivor, kind))

    @rule(pick=picks)
    def a_job_runs(self, pick):
        if waiting := [row.id for row in self.clinic.site.rows() if row.status in UNFINISHED]:
            self.clinic.processor.process(waiting[pick % len(waiting)])

    @rule()
    def all_jobs_run(self):
        self.clinic.work()

    @rule(pick=picks, action=st.sampled_from(["release", "confirm", "reject", "move"]), id=ids, name=names)
    def a_reviewer_decides(self, pick, action, id, name):
        if not (recordings := self.recordings()):
            return
        recording = sorted(recordings)[pick % len(recordings)]
        with suppress(RefusedError, ConflictError):
            if action == "move":
                named = Patient(id=id, issuer="H", id_type="MR", name={"family": name})
                self.clinic.act("save", recording, [SetPatient(patient=named)], "tess")
                self.said[recordings[recording]].add((id, "MR"))
                self.names[id, "MR"].add(name)
            else:
                self.clinic.act(action, recording, "tess", *(["Wrong"] if action == "reject" else []))

    @invariant()
    def what_goes_out_is_supported(self):
        sent, recordings = self.clinic.sent(), self.recordings()
        for version, identity in sent[self.seen :]:
            key = identity["patient"]["id"], identity["patient"]["id_type"]
            if version.standing != "withdrawn":
                assert key in map(self.now, self.said[recordings[version.recording_id]])
                assert any(identity["patient"]["name"]["family"] in self.names[each] for each in self.family(key))
        self.seen = len(sent)

    @invariant()
    def what_is_in_force_is_supported(self):
        """Once the jobs are done, and unless a person has it before them or has decided."""
        if set(self.clinic.statuses()) & set(UNFINISHED):
            return
        by_machine = defaultdict(list)
        for recording, scan in self.recordings().items():
            history = self.clinic.history(recording)
            if not (version := in_force(history)) or version is not history[-1] or version.made_by:
                continue
            patient = version.identity.patient
            by_machine[scan].append(recording)
            assert recording not in self.cancelled
            if self.is_printed:
                assert version.identity.recorded_at.year == 2020
                assert any("Ash" in self.names[each] for each in self.family((patient.id, patient.id_type)))
            born = self.born.get(self.now((patient.id, patient.id_type))) or (
                patient.birth_date and f"{patient.birth_date:%Y%m%d}"
            )
            if born == CHILD:
                assert self.clinic.age(recording) < 18
        assert all(len(own) == 1 for own in by_machine.values())


@pytest.mark.parametrize("is_printed", [False, True])
def test_no_result_is_in_force_that_the_claims_do_not_support(empty_store, fake_vendor, monkeypatch, is_printed):
    Hospital.empty_store, Hospital.is_printed = empty_store, is_printed
    monkeypatch.setattr(fakes, "Features", partial(fakes.Features, **PRINT if is_printed else {}))
    runs = int(os.environ.get("IDENTITY_RUNS", "25"))
    run_state_machine_as_test(Hospital, settings=settings(max_examples=runs, stateful_step_count=20))
