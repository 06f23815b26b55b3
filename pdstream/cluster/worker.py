"""What runs on a worker. A job comes as bytes, which only the client's own code may open."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
from distributed import get_worker

from pdstream import cache
from pdstream.cluster.parcels import Files, Parcel
from pdstream.errors import InputError, PdstreamError
from pdstream.installation import code_digests, library_versions
from pdstream.jobs import Done, environment, run_job

# Limits on threads, PyTorch's seed and the held notices all belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def run(code: dict[str, str], shared: bytes, own: bytes) -> dict[str, Any]:
    """Every version must keep this name, these arguments and the key `differs`."""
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
        try:
            work, files = cloudpickle.loads(shared)
            done = _run_in(Path(folder), work, files, cloudpickle.loads(own))
        # Dask would write it to the worker's log, with the start of the patient's data.
        except Exception as error:
            failure = PdstreamError(f"worker {worker.address}: {type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            done = Done(error=failure)
    return answer | {"done": cloudpickle.dumps(done)}


def _run_in(folder: Path, work: Callable[[Any], Any], files: Files, item: Any) -> Done[Any]:
    if not isinstance(item, Parcel):
        return run_job(work, item)
    done = run_job(lambda parcel: work(parcel.unpack(folder, files)), item)
    error = done.error and InputError(item.in_users_terms(str(done.error), folder))
    notices = tuple(item.in_users_terms(notice, folder) for notice in done.notices)
    return replace(done, error=error, notices=notices)
