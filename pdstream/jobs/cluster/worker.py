"""What runs on a worker. A job comes as bytes, which only the client's own code may open."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
from distributed import get_worker

from pdstream.core import cache
from pdstream.core.errors import PdstreamError
from pdstream.jobs.cluster.payload import Files, JobPayload
from pdstream.jobs.fingerprint import code_digests, library_versions
from pdstream.jobs.job import JobOutcome, environment, run_job

# Limits on threads, PyTorch's seed and the held notices all belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def run(code: dict[str, str], shared: bytes, own: bytes) -> dict[str, Any]:
    """Runs one job. Every version must keep this name, these arguments and the key `differs`."""
    worker = get_worker()
    answer = {"worker": worker.address, "libraries": library_versions()}
    if differs := [name for name, digest in code.items() if code_digests().get(name) != digest]:
        return answer | {"differs": differs}
    # Dask clears its own folder of what a killed worker leaves, when the next one starts.
    with (
        _ONE_AT_A_TIME,
        TemporaryDirectory(prefix="pdstream-", dir=worker.local_directory) as folder,
        environment({cache.VARIABLE: folder}),
    ):
        item = None
        try:
            (work, files), item = cloudpickle.loads(shared), cloudpickle.loads(own)
            outcome = run_job(partial(_work_in, Path(folder), work, files), item)
        # Dask would write it to the worker's log, with the start of the patient's data.
        except Exception as error:
            whose = f"{item.job_input.name}, on " if isinstance(item, JobPayload) else ""
            cause = f"{type(error).__name__}: {error}"
            failure = PdstreamError(f"{whose}worker {worker.address}: {cause}")
            failure.add_note(traceback.format_exc())
            outcome = JobOutcome(error=failure)
    if isinstance(item, JobPayload):
        outcome = _with_client_paths(outcome, item, Path(folder))
    return answer | {"done": cloudpickle.dumps(outcome)}


def _work_in(folder: Path, work: Callable[[Any], Any], files: Files, item: Any) -> Any:
    return work(item.unpack(folder, files) if isinstance(item, JobPayload) else item)


def _with_client_paths(
    outcome: JobOutcome[Any], payload: JobPayload, folder: Path
) -> JobOutcome[Any]:
    if outcome.error:
        outcome.error.args = (payload.with_client_paths(str(outcome.error), folder),)
    return replace(
        outcome, notices=tuple(payload.with_client_paths(n, folder) for n in outcome.notices)
    )
