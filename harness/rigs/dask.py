"""A real Dask scheduler and its workers, as processes, with every port on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import suppress

import psutil

from harness.rigs.lab import wait_for
from harness.support import free_endpoint

# Dask's own defaults bind every interface, for its HTTP servers too.
LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


class Dask:
    """Its processes work in `folder`, where a client's relative paths lead nowhere."""

    def __init__(self, folder, **environment):
        self.folder, self.address, self.workers = folder, free_endpoint(), []
        self._environment, self._processes = environment, []

    def __enter__(self):
        self._log = (self.folder / "dask.log").open("a")
        port = int(self.address.rpartition(":")[2])
        self.scheduler = self._start("dask_scheduler", "--port", str(port))

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listens)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process(process.pid).children() if process.poll() is None else []
                process.kill()
                for child in children:
                    child.kill()
            process.wait()
        self._log.close()

    def add_worker(self, *options, **environment):
        """With no nanny, so one that is killed stays dead."""
        own = "--no-nanny", "--nthreads", "1", "--local-directory", str(self.folder / "scratch")
        self.workers.append(self._start("dask_worker", self.address, *own, *options, **environment))
        return self.workers[-1]

    def await_workers(self):
        def count():
            return (self.folder / "dask.log").read_text().count("Registered to:")

        wait_for(lambda: count() >= len(self.workers))

    def _start(self, module, *options, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{module}", *options, *LOOPBACK],
            cwd=self.folder,
            env=os.environ | self._environment | environment,
            stdout=self._log,
            stderr=self._log,
        )
        self._processes.append(process)
        return process
