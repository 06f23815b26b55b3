"""Scores many recordings at once, and none that an interrupted run had finished."""

import logging
from collections.abc import Generator, Iterator
from functools import partial
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.jobs.inputs import Reading
from pdstream.jobs.job import Done
from pdstream.jobs.parallel import Workers, as_read, in_order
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
    readings = [Reading(tuple(files), options, True, model) for files in visits]
    if is_long := len(readings) > 1:
        journal.open()
    offsets = [journal.find(reading) for reading in readings]
    left = [reading for reading, offset in zip(readings, offsets, strict=True) if offset is None]
    if len(left) < len(readings):
        log.warning("resuming: %d of %d were scored before.", len(visits) - len(left), len(visits))

    def journalled() -> Iterator[tuple[int, Done[Summary]]]:
        """Journals the summaries as they end, so that a slow one holds no other back."""
        for index, done in as_read(partial(_score, pipeline_name, is_long), left, workers):
            summary, fingerprint = done.result or (None, None)
            if summary and fingerprint:
                journal.add(left[index].name, fingerprint, summary, done.notices)
            yield index, Done(summary, done.error, done.notices)

    fresh = in_order(journalled())
    for offset in offsets:
        done = next(fresh) if offset is None else journal.recall(offset)
        try:
            yield done.unwrap()
        except InputError as error:
            yield error
    # Lets the workers be released.
    next(fresh, None)


def _score(
    pipeline_name: str | None, is_journalled: bool, reading: Reading
) -> tuple[Summary, str | None]:
    """One visit's summary, with its fingerprint unless a file changed while it was read."""
    before = reading.fingerprint() if is_journalled else None
    paths = list(reading.paths)
    summary = summarise(paths, pipeline_name, reading.model, reading.options, reading.locate)
    return summary, before if before and before == reading.fingerprint() else None
