"""Hands jobs to a cluster's workers, a few at a time, and takes their results."""

import logging
import operator
import queue
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any, NamedTuple

import cloudpickle
from dask.task_spec import Task
from distributed import KilledWorker

from pdstream.core.errors import InputError, PdstreamError
from pdstream.jobs.cluster.connection import POLL_EVERY_S, SchedulerConnection
from pdstream.jobs.cluster.payload import LARGEST_SENT_BYTES, Files, JobPayload, bundle_files
from pdstream.jobs.fingerprint import ENGINE, code_digests, library_versions
from pdstream.jobs.inputs import JobInput
from pdstream.jobs.job import Item, JobOutcome, Result, run_job

log = logging.getLogger(__name__)
# One to work on, and one to follow it without a wait.
JOBS_A_WORKER = 2
# By name, so that the scheduler, which opens every task, needs no pdstream.
ENTRY = "pdstream.jobs.cluster.worker:run"
KILLED = "every worker that took it died. Give them more memory"


class SubmittedJob(NamedTuple):
    """A job that has been submitted, and has not yet finished."""

    number: int
    worker: str | None
    size_bytes: int
    is_alone: bool


class KilledError(PdstreamError):
    """A job failed because its worker died."""

    pass


class Cluster:
    """Runs jobs on a Dask cluster, and yields their results as they finish."""

    def __init__(self, connection: SchedulerConnection, pipeline_name: str | None) -> None:
        self._connection, self._client = connection, connection.client
        self._code = {
            name: digest
            for name, digest in code_digests().items()
            if pipeline_name is None or name in (ENGINE, pipeline_name)
        }

    def run_on_items(
        self, work: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, JobOutcome[Result]]]:
        for index, outcome in self._run(work, {}, len(items), items.__getitem__):
            assert outcome
            yield index, outcome

    def run_on_files(
        self, work: Callable[[JobInput], Result], job_inputs: Sequence[JobInput]
    ) -> Iterator[tuple[int, JobOutcome[Result]]]:
        """Runs `work` on each recording, whose files are sent to a worker.

        What a worker cannot read is read here, so a bad file gets the error that it would.
        """

        def pack(index: int) -> JobPayload | None:
            with suppress(InputError, OSError):
                return JobPayload.of(job_inputs[index])
            return None

        models = {str(job_input.model) for job_input in job_inputs if job_input.model}
        files = {place: data for model in models for place, data in bundle_files(model).items()}
        for index, outcome in self._run(work, files, len(job_inputs), pack):
            job_input, error = job_inputs[index], outcome and outcome.error
            if isinstance(error, KilledError):
                outcome = JobOutcome(
                    error=InputError(f"{job_input.name}: {KILLED}, or check the file.")
                )
            elif not outcome or isinstance(error, InputError):
                outcome = run_job(work, job_input)
                if error and not outcome.error:
                    cause = str(error).removeprefix(f"{job_input.name}: ")
                    log.warning("%s: read here, and not on a worker: %s", job_input.name, cause)
            yield index, outcome

    def _run(
        self, work: Callable[[Any], Result], files: Files, count: int, pack: Callable[[int], Any]
    ) -> Iterator[tuple[int, JobOutcome[Result] | None]]:
        """Submits jobs and yields their results, or None for a job that cannot be packed."""
        shared, waiting, suspects = None, iter(range(count)), deque[int]()
        in_flight: dict[Any, SubmittedJob] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while count:
            workers, is_alone = self._connection.workers(), bool(suspects)
            has_room = (
                not in_flight if is_alone else _has_room(list(in_flight.values()), len(workers))
            )
            if has_room and (index := suspects.popleft() if is_alone else next(waiting, -1)) >= 0:
                if (item := pack(index)) is None:
                    yield index, None
                    continue
                if shared is None or (is_alone and shared.status != "finished"):
                    # A task and not scattered data, which is lost with the worker that holds it.
                    shared = self._submit(None, bytes, cloudpickle.dumps((work, files)))
                own, loads = cloudpickle.dumps(item), Counter(s.worker for s in in_flight.values())
                # Left to itself, Dask would crowd the jobs on the worker that has `shared`.
                worker = min(workers, key=loads.__getitem__, default=None)
                entry = Task(None, resolve_name, ENTRY)
                future = self._submit(worker, operator.call, entry, self._code, shared, own)
                in_flight[future] = SubmittedJob(index, worker, len(own), is_alone)
                future.add_done_callback(finished.put)
                continue
            if not in_flight:
                return
            try:
                sent = in_flight.pop(future := finished.get(timeout=POLL_EVERY_S))
            except queue.Empty:
                continue
            outcome = self._outcome(future, sent)
            future.release()
            # Dask blames every job that a dead worker held. Only one alone is to blame.
            if isinstance(outcome.error, KilledError) and not sent.is_alone:
                suspects.append(sent.number)
            else:
                yield sent.number, outcome

    def _submit(self, worker: str | None, *call: Any) -> Any:
        preference = {"workers": [worker], "allow_other_workers": True} if worker else {}
        try:
            return self._client.submit(*call, pure=False, **preference)
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise self._connection.lost() from error

    def _outcome(self, future: Any, sent: SubmittedJob) -> JobOutcome[Any]:
        name = self._connection.name
        try:
            answer = future.result()
        except KilledWorker:
            return JobOutcome(error=KilledError(f"{name}: a job failed, as {KILLED}."))
        except ImportError as error:
            which = f", probably {sent.worker}," if sent.worker else ""
            raise PdstreamError(
                f"{name}: a worker{which} cannot load pdstream ({error}). Install this version "
                "there, with its cluster extra."
            ) from error
        except (CancelledError, OSError) as error:
            raise self._connection.lost() from error
        if differs := answer.get("differs"):
            what = "pdstream" if ENGINE in differs else f"the pipeline '{differs[0]}'"
            raise PdstreamError(
                f"{name}: worker {answer['worker']} lacks this version of {what}, so its results "
                "would differ. Install the same there, and restart it."
            )
        for library, own in library_versions().items():
            if (theirs := answer["libraries"].get(library, own)) != own:
                self._connection.warn_once(
                    f"a worker has {library} {theirs}, not {own}. The last digits may differ."
                )
        outcome: JobOutcome[Any] = cloudpickle.loads(answer["done"])
        return outcome


def _has_room(in_flight: list[SubmittedJob], worker_count: int) -> bool:
    return (
        len(in_flight) < JOBS_A_WORKER * max(1, worker_count)
        and sum(sent.size_bytes for sent in in_flight) < 2 * LARGEST_SENT_BYTES
        and not any(sent.is_alone for sent in in_flight)
    )
