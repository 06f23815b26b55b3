"""The connection to a Dask scheduler, and the checks on it and on its workers."""

import logging
import re
import time
import warnings
from contextlib import suppress

import dask
from distributed import Client
from distributed.versions import VersionMismatchWarning

from pdstream.bus.endpoints import is_loopback
from pdstream.core.errors import InputError, PdstreamError

log = logging.getLogger(__name__)
ADDRESS = re.compile(r"(?:(tcp|tls)://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):(\d{1,5})")
CONNECT_S, LONGEST_SILENCE_S = 5, 60
# How long to wait for a first worker, and for one to replace the last.
FIRST_WORKER_S, NEXT_WORKER_S = 30, 300
POLL_EVERY_S = 1.0
ENCRYPTION = "distributed.comm.require-encryption"


class SchedulerConnection:
    """A Dask client that checks encryption, and keeps track of the cluster's workers."""

    def __init__(self, address: str) -> None:
        self.name = f"--cluster {address}"
        parts = ADDRESS.fullmatch(address)
        if not (parts and 0 < int(parts[3]) < 2**16):
            raise InputError(f"{self.name}: not an address. Use one like tcp://127.0.0.1:8786.")
        address = f"{parts[1] or 'tcp'}://{parts[2]}:{parts[3]}"
        self._warned: set[str] = set()
        self._check_encryption(address)
        _silence_dask()
        # In two steps, so that one which fails can be closed. Left to the garbage collector, it
        # may be closed while the next client holds Dask's lock, and both would wait for ever.
        self.client = Client.__new__(Client)
        try:
            Client.__init__(self.client, address, timeout=CONNECT_S, set_as_default=False)
        except Exception as error:
            self.close()
            raise InputError(f"{self.name}: {_explain_failure(address, error)}") from error
        self._workers: list[str] = []
        self._checked: set[str] = set()
        self._asked_s = -float("inf")
        self._no_workers_since_s: float | None = None

    def close(self) -> None:
        """Disconnects. The scheduler then drops this client's jobs, and the workers its data."""
        with suppress(Exception):
            self.client.close(timeout=CONNECT_S)

    def workers(self) -> list[str]:
        """Returns the workers' addresses.

        Raises if the scheduler is lost, a worker is unfit, or there has long been none.
        """
        if time.monotonic() - self._asked_s > POLL_EVERY_S:
            try:
                threads = self.client.nthreads(callback_timeout=LONGEST_SILENCE_S)
            except Exception as error:
                raise self.lost() from error
            self._check_workers(
                {name: count for name, count in threads.items() if name not in self._checked}
            )
            self._workers, self._asked_s = sorted(threads), time.monotonic()
            self._check_any_worker()
        return self._workers

    def lost(self) -> PdstreamError:
        return PdstreamError(
            f"{self.name}: the scheduler was lost. Run the same command again; finished "
            "summaries and features are kept."
        )

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            log.warning("%s: %s", self.name, message)
        self._warned.add(message)

    def _check_workers(self, threads: dict[str, int]) -> None:
        for address in threads:
            self._check_encryption(address)
        if any(count > 1 for count in threads.values()):
            self.warn_once(
                "a worker does one job at a time, whatever its threads. To use every core, start "
                "workers with --nthreads 1 and --nworkers N."
            )
        self._checked |= threads.keys()

    def _check_any_worker(self) -> None:
        timeout_s = NEXT_WORKER_S if self._checked else FIRST_WORKER_S
        if self._workers:
            self._no_workers_since_s = None
        elif self._no_workers_since_s is None:
            self._no_workers_since_s = time.monotonic()
            log.warning("%s: it has no workers. Waiting up to %g s for one.", self.name, timeout_s)
        elif time.monotonic() - self._no_workers_since_s > timeout_s:
            raise PdstreamError(
                f"{self.name}: no worker came. Start one with `dask worker`, and run this again."
            )

    def _check_encryption(self, address: str) -> None:
        scheme, _, place = address.partition("://")
        if scheme == "tls" or is_loopback(place.rpartition(":")[0].strip("[]")):
            return
        # Dask's default is None, so False is the user's own choice.
        if dask.config.get(ENCRYPTION, None) is not False:
            raise InputError(
                f"{self.name}: {address} is not on loopback, and patient data is not sent to "
                "the network unencrypted. Use tls://, or on a network that you trust, set "
                "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=False."
            )
        self.warn_once("patient data crosses the network unencrypted.")


def _explain_failure(address: str, error: Exception) -> str:
    is_tls = address.startswith("tls:")
    if is_tls and not dask.config.get("distributed.comm.tls.client.cert", None):
        return "Dask has no certificate. Set ca-file and client under distributed.comm.tls."
    if not is_tls and dask.config.get(ENCRYPTION, None):
        return "Dask is set to require encryption. Use tls://."
    cure = "Check the address, and that `dask scheduler` runs there"
    cause = str(error.__cause__ or error).rpartition(": ")[2].rstrip(".")
    return f"no scheduler answers ({cause or 'timed out'}). {cure}{' with TLS' if is_tls else ''}."


def _silence_dask() -> None:
    """Turns off Dask's logs and warnings. What matters in them is reported in one line of ours."""
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", category=VersionMismatchWarning)
    warnings.filterwarnings("ignore", "Sending large graph")
