"""The LSL outlets of a replay."""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

from pdstream.bus.wire import STATION, Message
from pdstream.lsl.library import load_pylsl
from pdstream.lsl.outlets import Outlets, family_of
from pdstream.recordings.recording import Recording, time_of

log = logging.getLogger(__name__)
POLL_S = 0.05
# A recorder opens its streams one by one, and takes most of a second to set its clock.
JOINING_S = 2.0


@contextmanager
def replay_outlets(
    recording: Recording, pipelines: Iterable[str], *, wait: bool
) -> Iterator[Callable[[Message], None]]:
    """Gives a tap for the replay's messages. All outlets are open before the first is played."""
    with closing(Outlets(STATION, secrets.token_hex(6), pipelines, markers=True)) as outlets:
        sources = set()
        for message in recording.messages():
            if message.is_raw and message.source not in sources:
                sources.add(message.source)
                outlets.open_raw(message)
        waiting = " Waiting for a consumer." if wait else ""
        log.warning("LSL outlets, open to the network: %s.%s", ", ".join(outlets.names), waiting)
        if wait:
            while not outlets.has_consumer:
                time.sleep(POLL_S)
            time.sleep(JOINING_S)
        yield _Tap(outlets)


class _Tap:
    """Pushes a replay's messages to the outlets, with times on LSL's clock.

    The first frame is stamped as it plays. The rest keep their spacing, at any speed.
    """

    def __init__(self, outlets: Outlets) -> None:
        self._outlets = outlets
        self._lead_s: float | None = None
        self._waiting: list[Message] = []

    def __call__(self, message: Message) -> None:
        if family_of(message):
            self._waiting.append(message)
        if self._lead_s is None and message.is_raw:
            self._lead_s = load_pylsl().local_clock() - time_of(message)
        while self._lead_s is not None and self._waiting:
            self._outlets.push(self._waiting.pop(0), self._lead_s)
