"""Scores many recordings at once, and none that an interrupted run had finished."""

import logging
from collections.abc import Generator, Iterator
from functools import partial
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.jobs.inputs import JobInput
from pdstream.jobs.job import JobOutcome
from pdstream.jobs.parallel import Workers, in_order, run_on_files
from pdstream.recordings.options import ReadOptions
from pdstream.scoring.journal import Journal
from pdstream.scoring.score import Summary, summarise

log = logging.getLogger(__name__)


def score_visits(
    visits: list[list[Path]],
    pipeline_name: str | None,
    model: Path | None,
    options: ReadOptions,
    workers: Workers,
    journal: Journal,
) -> Generator[Summary | InputError, None, None]:
    """Yields each visit's summary or error, in order. The next run tries the errors again."""
    job_inputs = [JobInput(tuple(files), options, True, model) for files in visits]
    if is_long := len(job_inputs) > 1:
        journal.open()
    offsets = [journal.find(job_input) for job_input in job_inputs]
    left = [
        job_input for job_input, offset in zip(job_inputs, offsets, strict=True) if offset is None
    ]
    if len(left) < len(job_inputs):
        log.warning("resuming: %d of %d were scored before.", len(visits) - len(left), len(visits))

    def journalled() -> Iterator[tuple[int, JobOutcome[Summary]]]:
        """Journals the summaries as they end, so that a slow one holds no other back."""
        for index, outcome in run_on_files(partial(_score, pipeline_name, is_long), left, workers):
            summary, fingerprint = outcome.result or (None, None)
            if summary and fingerprint:
                journal.add(left[index].name, fingerprint, summary, outcome.notices)
            yield index, JobOutcome(summary, outcome.error, outcome.notices)

    fresh = in_order(journalled())
    for offset in offsets:
        outcome = next(fresh) if offset is None else journal.recall(offset)
        try:
            yield outcome.unwrap()
        except InputError as error:
            yield error
    # Lets the workers be released.
    next(fresh, None)


def _score(
    pipeline_name: str | None, is_journalled: bool, job_input: JobInput
) -> tuple[Summary, str | None]:
    """One visit's summary, with its fingerprint unless a file changed while it was read."""
    before = job_input.fingerprint() if is_journalled else None
    paths = list(job_input.paths)
    summary = summarise(paths, pipeline_name, job_input.model, job_input.options, job_input.locate)
    return summary, before if before and before == job_input.fingerprint() else None
