"""Several profiles on the same inputs: how near each comes to a truth or to labels, and a page that shows them all."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from ecgbridge.batch.comparison import scoring
from ecgbridge.batch.comparison.scoring import Labels
from ecgbridge.batch.comparison.summary import Line, Section, Table, Trial, render_page
from ecgbridge.batch.run import Workers
from ecgbridge.batch.sources import Search, Source, is_record, is_scan
from ecgbridge.batch.tasks import Job, Task
from ecgbridge.config.runs import RunSettings
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.plugins.outputs import write_whole
from ecgbridge.sdk import ConfigurationError, EcgBridgeError, Limits, UnreadableInputError
from ecgbridge.workers.pool import usable_cores

MOST_DRAWN = 100  # of the labelled records on which the profiles differ


class Comparison:
    """Raises `ConfigurationError`."""

    def __init__(
        self, settings: RunSettings, tasks: Sequence[Task], page: Path, truths: Path | None, labels: Path | None
    ) -> None:
        self.profiles, self.page = [task.profile for task in tasks], page
        for profile in self.profiles:
            resolve_profile(profile, settings.profiles)
        self._settings, self._tasks, self._truths, self._labels_file = settings, tasks, truths, labels
        self._labels, self._drawn = Labels(labels) if labels else None, 0
        self.faults: list[tuple[str, str]] = []
        self.unlabelled = self.unmatched = 0
        """How many inputs have no label, and how many labelled records are no input."""
        self._sections: dict[Source, list[Section]] = {}

    @property
    def sections(self) -> list[Section]:
        return [section for sections in self._sections.values() for section in sections]

    @property
    def source_count(self) -> int:
        return len(self._sections)

    def find(self, inputs: Iterable[str]) -> None:
        """A folder gives its scans, or its digital records if it has no scan: a table beside a scan is its result."""
        found = dict[str, Source]()
        for root in inputs:
            for is_input in (
                (lambda *file: is_scan(*file) or is_record(*file),) if self._labels else (is_scan, is_record)
            ):
                search = Search(is_input)
                if sources := list(search.find([root])):
                    break
            self.faults += search.faults
            found |= {source.address(Path("/")): source for source in sources}
        sources = list(found.values())
        if labels := self._labels:
            others = [
                s
                for s in sources
                if not (s.path and self._labels_file and s.path.resolve() == self._labels_file.resolve())
            ]
            sources = [source for source in others if labels.name_of(source)]
            self.unlabelled, self.unmatched = len(others) - len(sources), max(0, labels.count - len(sources))
            named = dict[str | None, Source]()
            for source in sources:
                if (first := named.setdefault(labels.name_of(source), source)) != source:
                    raise ConfigurationError(
                        f"One line of the labels fits {first.label} and {source.label}. Give paths."
                    )
            if others and not sources:
                raise ConfigurationError(f"The labels name none of the inputs, such as {others[0].stem}.")
        self._sections = {source: [] for source in sources}

    def run(self, jobs: int | None) -> Iterator[tuple[Source, list[Section]]]:
        """As they come."""
        size = max(1, min(jobs or usable_cores(), self.source_count))
        with closing(Workers(self._settings, self._tasks, size)) as workers:
            for source, sections in workers.map(partial(self._compare, workers), list(self._sections)):
                self._sections[source] = sections
                yield source, sections

    def scores(self) -> list[Table]:
        """A document's labels are those of its first recording."""
        if (labels := self._labels) is None:
            return []
        records = [(labels[labels.name_of(source) or ""], its[0].lines) for source, its in self._sections.items()]
        return scoring.score(records, labels.codes, self.profiles)

    def write_page(self) -> None:
        try:
            self.page.parent.mkdir(parents=True, exist_ok=True)
            write_whole(self.page, render_page(self.sections, self.profiles, self.scores()))
        except OSError as error:
            raise ConfigurationError(f"The page cannot be written to {self.page}: {error.strerror}.") from error

    def _compare(self, workers: Workers, source: Source) -> list[Section]:
        """Each profile has the limits to itself, and one that crashes or hangs costs the others nothing."""
        limits, trials = self._settings.limits, dict[str, Trial | str]()
        try:
            job = Job(source.label, source.stem, source.read(limits), source.path)
            for task in self._tasks:
                try:
                    trials[task.profile] = workers.call(_try, job, task)
                except UnreadableInputError:
                    raise
                except EcgBridgeError as error:
                    trials[task.profile] = str(error)
            sections = workers.call(_describe, job, trials, self._truths, limits, self._labels is None)
            if self._labels and self._drawn < MOST_DRAWN and scoring.differ(sections[0].lines, self._labels.codes):
                self._drawn += 1
                sections = workers.call(_describe, job, trials, self._truths, limits, True)
        except EcgBridgeError as error:
            lines = [Line(source.label, profile, "failed") for profile in self.profiles]
            return [Section(source.label, lines, "", [str(error)])]
        return sections


def _try(job: Job, task: Task) -> Trial:
    """In a worker, which alone imports the libraries for it."""
    from ecgbridge.batch.comparison.trials import run_trial

    return run_trial(job, task)


def _describe(
    job: Job, trials: dict[str, Trial | str], truths: Path | None, limits: Limits, draws: bool
) -> list[Section]:
    from ecgbridge.batch.comparison.sections import sections_of

    return sections_of(job, trials, truths, limits, draws)
