"""Runs the dashboard of `pdstream run` in its own process, so that it cannot stall the daemon.

The process takes its settings as a JSON argument, prints one line in answer, and exits when its
standard input closes.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdstream.core.errors import InputError

SHUTDOWN_S = 4.0


@contextmanager
def started(
    bus: str, control: str, keys: Path | None, station: str | None, listen: str | None
) -> Iterator[tuple[str, str | None]]:
    """Starts the process, and yields the page's address and any warning."""
    settings = json.dumps([bus, control, keys and str(keys), station, listen])
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, settings],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    assert process.stdin
    assert process.stdout
    try:
        url, remark = json.loads(process.stdout.readline() or '[null, "the dashboard failed."]')
        if not url:
            raise InputError(remark)
        yield url, remark
    finally:
        process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(SHUTDOWN_S)
        process.kill()


def _main(bus: str, control: str, keys: str | None, name: str | None, listen: str | None) -> None:
    from pdstream.web.dashboard.listener import open_listener
    from pdstream.web.dashboard.server import ServerThread
    from pdstream.web.dashboard.station import LiveStation

    try:
        station = LiveStation(bus, control, Path(keys) if keys else None, name)
        listener = open_listener(listen)
    except InputError as error:
        print(json.dumps([None, str(error)]))
        return
    with ServerThread(station, listener):
        print(json.dumps([listener.url, listener.warning]), flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
