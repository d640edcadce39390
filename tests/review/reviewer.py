"""Somebody at the review page, who makes edits as the console does: each with an ID, and bound to what was shown."""

from itertools import count

from ecgbridge.edits import model as e
from ecgbridge.sdk import Patient

_ids = count(1)


class Reviewer:
    def __init__(self, desk, recording, name):
        self.reviews, self.recording, self.name = desk.reviews, recording, name
        self.open()

    def open(self, edits=None):
        """The newest version."""
        view = self.reviews.view(self.recording)
        self.version, self.stored = view.version, [signed.edit for signed in view.edits]
        return self.show(self.stored if edits is None else edits)

    def show(self, edits):
        self.edits, self.view = list(edits), self.reviews.preview(self.recording, edits)
        return self

    def add(self, edit):
        self.show([*self.edits, edit := edit.model_copy(update={"id": f"c{next(_ids)}"})])
        return edit

    def take_back(self, edit):
        self.show([other for other in self.edits if other.id != edit.id])

    def pointer(self, name):
        page, lead = next((s.page, lead) for s in self.view.sheets for lead in s.leads if lead.lead == name)
        return {"page": page, "lead_id": lead.id, "lead_name": lead.lead, "at_px": lead.at_px}

    def rename(self, old, new):
        return self.add(e.RenameLead(lead=new, **self.pointer(old)))

    def drop(self, name):
        return self.add(e.DropLead(**self.pointer(name)))

    def set_patient(self, patient_id):
        return self.add(e.SetPatient(patient=Patient(id=patient_id)))

    def set_order(self, number):
        set_to = e.last_of(self.edits, e.SetPatient)
        return self.add(e.SetOrder(accession_number=number, patient_id=set_to and set_to.patient.id))

    def save(self):
        self.reviews.save(self.recording, self.version, self.edits, self.name)
        return self.open()

    def conflicts(self):
        return self.reviews.merge(self.recording, self.version, self.edits, {}).conflicts

    def merge(self, *choices):
        """One choice for each conflict."""
        chosen = dict(zip((conflict.id for conflict in self.conflicts()), choices, strict=True))
        return self.open(self.reviews.merge(self.recording, self.version, self.edits, chosen).edits)

    def state(self, edit):
        return self.view.outcomes[edit.id].state

    @property
    def leads(self):
        return [segment.lead for segment in self.view.segments]

    @property
    def statements(self):
        return [f["text"] for f in self.view.result["findings"] if f["present"] and f["plugin"] == "reviewer"]

    def uv(self, name):
        return next(segment.samples_uv[0] for segment in self.view.segments if segment.lead == name)
