"""Fetching what an archive holds and no door has seen: once over years, or regularly over the last days."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import structlog

from ecgbridge.config import Settings
from ecgbridge.config.doors import Archive
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.query_retrieve import ArchiveError, Place, QueryRetrieveSCU
from ecgbridge.inbound.rates import MINUTE_S
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.store import backfill
from ecgbridge.store.documents import Route
from ecgbridge.store.folder import visit_store

log = structlog.get_logger()

ARCHIVE_KINDS = ("dicom", "stow")  # the destinations that get an old result unasked
OPEN_DAYS = 2  # a day may still gain studies until this many have passed
MAX_FAILURES_IN_A_ROW = 10  # then the fault is not the objects'
MAX_CATCH_UP_DAYS = 31  # after an outage; anything older is for a backfill, which tells no EHR
SCHEDULE_CHECK_S = 60.0
INCOMPLETE = "The archive cuts its lists short, and may hold more. Raise its limit on answers, or narrow `match`."


@dataclass
class Tally:
    days: int = 0
    days_done_before: int = 0
    studies: int = 0
    known: int = 0
    new: int = 0
    """Fetched, or in a dry run found."""
    failed: int = 0
    incomplete_days: list[date] = field(default_factory=list)
    """Those of which the archive may not have listed everything."""
    other_modalities: set[str] = field(default_factory=set)


@dataclass
class Backfill:
    archive: Archive
    intake: Intake
    route: Route
    is_dry_run: bool = False
    on_progress: Callable[[Tally], None] = lambda _tally: None
    stopping: threading.Event = field(default_factory=threading.Event)
    tally: Tally = field(default_factory=Tally)
    _failures_in_a_row: int = 0
    _next_at_s: float = 0.0

    def run(self, days: Sequence[date], *, resume: bool) -> None:
        """With `resume`, a day that an earlier run has finished is not listed again. Raises `ArchiveError`."""
        database, settings = self.intake.store.database, self.intake.settings
        query = self.archive.model_dump_json(include={"name", "ae_title", "modalities", "match", "waveforms"})
        if self.archive.answer_limit:  # a day that was listed under another limit may have lost studies
            query += f" {self.archive.answer_limit}"
        with database.read() as connection:
            done = backfill.days_done(connection, query) if resume else set()
        scu = QueryRetrieveSCU(self.archive, settings.dicom.ae_title, self.intake)
        self.tally.other_modalities = scu.other_modalities
        try:
            for day in days:
                if day in done:
                    self.tally.days_done_before += 1
                elif self._do_day(scu, day) and not self.is_dry_run and (today(settings) - day).days > OPEN_DAYS:
                    with database.write(lock="backfill") as connection:
                        backfill.finish_day(connection, query, day)
                if self.stopping.is_set():
                    break
                self.tally.days += 1
                self.on_progress(self.tally)
            scu.close()
        finally:
            scu.close(at_once=True)

    def _do_day(self, scu: QueryRetrieveSCU, day: date) -> bool:
        """Whether every object was fetched."""
        failed_before, partial_before = self.tally.failed, scu.partial_lists
        for study_uid in scu.studies_on(day):
            for place in list(scu.objects_in(study_uid)):
                if self._has_come(place):
                    self.tally.known += 1
                elif self.is_dry_run:
                    self.tally.new += 1
                elif not self.stopping.wait(max(self._next_at_s - time.monotonic(), 0)):
                    self._fetch(scu, place)
            if self.stopping.is_set():
                return False
            self.tally.studies += 1
            self.on_progress(self.tally)
        if scu.partial_lists > partial_before:
            self.tally.incomplete_days.append(day)
            log.warning("day_incomplete", archive=self.archive.name, day=str(day), cause=INCOMPLETE)
            return False
        return self.tally.failed == failed_before

    def _fetch(self, scu: QueryRetrieveSCU, place: Place) -> None:
        self._next_at_s = time.monotonic() + MINUTE_S / self.archive.max_per_minute
        with self.intake.store.database.write(lock="backfill") as connection:
            backfill.expect(connection, place.instance_uid, self.route)
        status = scu.retrieve(place)
        if self._has_come(place):
            self.tally.new += 1
            self._failures_in_a_row = 0
            return
        self.tally.failed += 1
        self._failures_in_a_row += 1
        log.warning("object_not_fetched", archive=self.archive.name, uid=place.instance_uid, status=f"{status:04X}")
        if self._failures_in_a_row >= MAX_FAILURES_IN_A_ROW:
            raise ArchiveError(f"{MAX_FAILURES_IN_A_ROW} objects in a row did not come. {advice(self.archive)}")

    def _has_come(self, place: Place) -> bool:
        with self.intake.store.database.read() as connection:
            return backfill.has_come(connection, place.instance_uid)


class CatchUp:
    """Finds what an archive failed to forward. Of several nodes, whichever looks first does the round."""

    def __init__(self, archive: Archive, every_s: float, intake: Intake) -> None:
        self._archive, self._every, self._intake = archive, timedelta(seconds=every_s), intake
        self.stopping = threading.Event()

    def look(self) -> None:
        database, name = self._intake.store.database, self._archive.name
        with database.claim(f"catch-up {name}") as is_mine:
            now, last_day = datetime.now(UTC), today(self._intake.settings)
            with database.read() as connection:
                begun_at, complete_on = backfill.last_round(connection, name) or (now - self._every, last_day)
            if not is_mine or timedelta() <= now - begun_at < self._every:
                return
            days_back = self._archive.catch_up_days + min(max((last_day - complete_on).days, 0), MAX_CATCH_UP_DAYS)
            is_complete = self._round(days_between(last_day - timedelta(days_back), last_day))
            if not self.stopping.is_set():
                with database.write() as connection:
                    backfill.note_round(connection, name, now, last_day if is_complete else complete_on)

    def _round(self, days: Sequence[date]) -> bool:
        run = Backfill(
            self._archive, self._intake, Route(), stopping=self.stopping
        )  # on the live queue, and for every destination
        try:
            run.run(days, resume=False)
        except ArchiveError as error:
            log.error("catch_up_failed", archive=self._archive.name, cause=str(error))
            return False
        log.info("caught_up", archive=self._archive.name, fetched=run.tally.new, failed=run.tally.failed)
        return not (run.tally.failed or run.tally.incomplete_days)


@contextmanager
def open_backfill(
    settings: Settings, archive: Archive, also_to: Sequence[str], *, is_dry_run: bool
) -> Iterator[Backfill]:
    """For a command, beside a server. What it fetches is backlog."""
    with visit_store(settings) as store:
        intake = Intake(store, JobQueue(store.database), settings)
        yield Backfill(archive, intake, backlog_route(settings, also_to), is_dry_run)


def backlog_route(settings: Settings, also_to: Sequence[str]) -> Route:
    names = (each.name for each in settings.destinations if each.kind in ARCHIVE_KINDS or each.name in also_to)
    return Route(destinations=tuple(names), is_backlog=True)


def days_between(first: date, last: date) -> list[date]:
    """Newest first, since those are the likeliest to be looked at."""
    return [last - timedelta(back) for back in range((last - first).days + 1)]


def today(settings: Settings) -> date:
    return datetime.now(settings.site.time_zone).date()


def advice(archive: Archive) -> str:
    if archive.retrieve == "move":
        return "For C-MOVE the server must be running, and the archive must know its address and be allowed to call it."
    return "Look at the archive's log, and at the free space here."
