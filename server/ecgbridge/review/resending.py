"""Sends results in force to a destination that never had them, as after a pilot."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.inbound.backfill import backlog_route
from ecgbridge.jobs.versions import result_of
from ecgbridge.outbound.plan import plan_deliveries, takes
from ecgbridge.sdk import DestinationOptions
from ecgbridge.store import audit, documents, outbox, results, search, verdicts
from ecgbridge.store.documents import UNFINISHED, Route, StoredDocument
from ecgbridge.store.folder import Store
from ecgbridge.store.paging import MAX_LIMIT
from ecgbridge.store.results import Version, in_force
from ecgbridge.store.search import Search

State = Literal["queued", "had", "failed", "in_review", "unwanted", "ruled_out"]


@dataclass(frozen=True)
class Resending:
    settings: Settings
    store: Store
    to: DestinationOptions
    who: str
    despite_rules: bool = False
    is_dry_run: bool = False

    def run(self, document_ids: Sequence[int]) -> Counter[State]:
        """What became of each result in force. A run that was cut off goes on where it was, if it is repeated."""
        return Counter(state for document_id in sorted(set(document_ids)) for state in self._of_document(document_id))

    def find(self, wanted: Search) -> list[int]:
        found: list[int] = []
        wanted = wanted.model_copy(update={"limit": MAX_LIMIT, "status": ["released", "held", *UNFINISHED]})
        while True:
            with self.store.database.read() as connection:
                ids, following = search.newest_first(connection, wanted)
            found += ids
            if following is None:
                return found
            wanted = wanted.model_copy(update={"after": following})

    def _of_document(self, document_id: int) -> Iterator[State]:
        with self.store.database.read() as connection:
            states = self._states(connection, document_id)
        for version, state in states:
            yield self._enqueue(document_id, version) if state == "queued" and not self.is_dry_run else state

    def _states(self, connection: sa.Connection, document_id: int) -> list[tuple[Version, State]]:
        histories = results.histories(connection, document_id).values()
        current = [(version, versions[-1]) for versions in histories if (version := in_force(versions))]
        if not current:
            return []
        document = documents.get(connection, document_id)
        return [(version, self._state(connection, document, version, newest)) for version, newest in current]

    def _state(self, connection: sa.Connection, document: StoredDocument, version: Version, newest: Version) -> State:
        sent = outbox.of_recording(connection, version.recording_id)
        if statuses := {
            each.status for each in sent if (each.result_id, each.destination) == (version.id, self.to.name)
        }:
            return "failed" if "failed" in statuses else "had"
        if not takes(self.to, version):
            return "unwanted"
        if not self.despite_rules and self._is_ruled_out(document.route):
            return "ruled_out"
        return "in_review" if newest.status == "held" or document.status in UNFINISHED else "queued"

    def _is_ruled_out(self, route: Route) -> bool:
        """A route counts while the rule that made it is configured. One with no destination is a pilot's."""
        if route.leads_to(self.to.name):
            return False
        if route.is_backlog and not backlog_route(self.settings, ()).leads_to(self.to.name):
            return True
        return bool(route.destinations) and any(rule.destinations == route.destinations for rule in self.settings.rules)

    def _enqueue(self, document_id: int, version: Version) -> State:
        """After live results. From now on, the destination gets the document's corrections and withdrawals too."""
        planned = plan_deliveries(version, result_of(self.store.blobs, version), [self.to])
        if not planned:
            return "unwanted"
        with self.store.database.write(lock=verdicts.lock_of(document_id)) as connection:
            states = {each.id: state for each, state in self._states(connection, document_id)}
            state = states.get(version.id, "in_review")
            if state == "queued":
                outbox.enqueue(connection, version, planned, is_backlog=True)
                route = documents.get(connection, document_id).route
                if route.destinations is not None and not route.leads_to(self.to.name):
                    widened = replace(route, destinations=(*route.destinations, self.to.name))
                    documents.set_route(connection, document_id, widened)
                detail = f"recording {version.recording_id}, version {version.number} to {self.to.name}"
                audit.record(connection, self.who, "resent", document_id=document_id, detail=detail)
        return state
