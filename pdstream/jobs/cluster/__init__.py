"""Runs jobs on a Dask cluster, whose workers need share no disk with this machine."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from pdstream.core.errors import InputError
from pdstream.core.extras import require_extra
from pdstream.jobs.parallel import Workers


@contextmanager
def open_workers(
    jobs: int | None, address: str | None, pipeline_name: str | None
) -> Iterator[Workers]:
    """Opens the workers that --jobs or --cluster names.

    With no pipeline's name, any pipeline may be used.
    """
    if address is None:
        yield jobs
        return
    if jobs:
        raise InputError("--jobs counts this machine's processes. With --cluster, leave it out.")
    require_extra("cluster", "--cluster")
    from pdstream.jobs.cluster.connection import SchedulerConnection
    from pdstream.jobs.cluster.dispatch import Cluster

    with closing(SchedulerConnection(address)) as connection:
        yield Cluster(connection, pipeline_name)
