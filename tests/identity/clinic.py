"""A node in the test's process: real doors, the job and the reviewers' actions, and the fake vendor's stages."""

from ecgbridge.jobs import reading, versions
from ecgbridge.jobs.processing import Processor
from ecgbridge.outbound.context import gather
from ecgbridge.outbound.destinations import delivering
from ecgbridge.review import Reviews
from ecgbridge.store import outbox, results, tables
from ecgbridge.store.documents import UNFINISHED
from tests.inbound.senders import attached, message
from tests.outbound.bench import InProcess
from tests.review.conftest import PROFILES
from tests.review.desk import DESTINATIONS, InlinePool
from tests.services import wait_for

KEYS = {"profile": "fake", "profiles": PROFILES, "destinations": DESTINATIONS[:1]}


def oru(
    content, pid="1^^^H^MR||Test^Patient||19700101|F", *, numbers="P1|F1", time="20200101120000", status="F", **more
):
    request = f"OBR|1|{numbers}|ECG|||{time}{'|' * 18}{status}"
    return message("ORU^R01", f"PID|||{pid}", request, *([attached(content)] if content else []), **more)


def adt(event, pid, mrg=None, **more):
    return message(f"ADT^{event}", f"PID|||{pid}", *([f"MRG|{mrg}"] if mrg else []), **more)


class Clinic:
    def __init__(self, site):
        self.site, intake = site, site.intake
        self.store, self.settings = intake.store, intake.settings
        reading.pipeline_of.cache_clear()
        reading.load(self.settings.profile, self.settings.profiles, self.settings.release.max_risk)
        self.pool = InlinePool()
        self.processor = Processor(self.settings, self.store, self.pool, intake.jobs, lambda: None)
        self.reviews = Reviews(self.settings, self.store, self.pool, intake.jobs, lambda: None)

    def tell(self, *messages):
        """Each is accepted, and all that it causes is done before the next."""
        for each in messages:
            assert self.site.tell(each) == ["AA"]
            self.work()

    def work(self):
        while waiting := [row.id for row in self.site.rows() if row.status in UNFINISHED]:
            self.processor.process(waiting[0])

    def statuses(self):
        return [row.status for row in self.site.rows()]

    def history(self, recording_id=1):
        with self.site.read() as connection:
            return results.history(connection, recording_id)

    def result(self, recording_id=1):
        return versions.result_of(self.store.blobs, self.history(recording_id)[-1])

    def reasons(self, recording_id=1):
        return [reason.code for reason in self.result(recording_id).reasons]

    def age(self, recording_id=1):
        """As the stages were told it."""
        return self.result(recording_id).features.value("age_years")

    def act(self, action, recording_id, *arguments):
        return getattr(self.reviews, action)(recording_id, len(self.history(recording_id)), *arguments)

    def deliver(self):
        """To real peers, until all that is still pending waits for something."""

        def is_done():
            return all(row.status != "pending" or row.awaits for row in self.site.rows(tables.deliveries))

        with delivering(self.settings, self.store, InProcess()):
            wait_for(is_done, "the deliveries")

    def sent(self):
        """Has the EHR take what is due. Returns the version and identity of all that it has had, in order."""
        with self.store.database.write() as connection:
            while delivery := outbox.next_for(connection, "ehr"):
                identity = gather(connection, delivery).version.identity.model_dump(mode="json")
                taken = {"status": "delivered", "identity": identity, "may_have_arrived": True}
                connection.execute(tables.deliveries.update().filter_by(id=delivery.id).values(taken))
        rows = [row for row in self.site.rows(tables.deliveries) if row.status == "delivered"]
        with self.site.read() as connection:
            return [(results.get(connection, row.result_id), row.identity) for row in rows]

    def patients(self):
        return [(identity["patient"]["id"], identity["patient"]["name"]["family"]) for _, identity in self.sent()]
