"""A device's sources: each opens its link, frames its readings, and reconnects when it is lost."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdstream.acquisition.driver import Device, DeviceSettings, Session, Ticking, Timing
from pdstream.acquisition.event_timeline import EventTimeline
from pdstream.acquisition.health import Health
from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.simulation.simulator import Playhead, Simulator
from pdstream.acquisition.timelines import Timeline
from pdstream.acquisition.transports.link import BLE, SIMULATED, Link, LinkError
from pdstream.bus.wire import STATION, Message, event_message, frame_message
from pdstream.core.clock import Clock
from pdstream.core.frames import IRREGULAR, Frame
from pdstream.core.settings import Table

# Waking costs more than all the work on a packet, so sources wake once a frame, all at one time.
FRAME_S = 0.0337
# The clock is learned from exact times of arrival. So a source does wake for each packet at
# first, and for a share of the time ever after.
FIRST_EAGER_S, EAGER_S, EAGER_EVERY_S = 20.0, 1.0, 6.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 10.0
# A link that lasted this long was sound, and the back-off starts over.
STABLE_S = 10.0


class Source:
    """One unit as a stream of frames and events. It reconnects when the link is lost."""

    def __init__(
        self,
        name: str,
        port: str,
        connect: Callable[[], AbstractContextManager[Session]],
        clock: Clock,
    ) -> None:
        self.name, self._port, self._connect, self._clock = name, port, connect, clock
        self._station = STATION
        self._timeline: Timing = EventTimeline(Ticking(1, 1))
        self._timing: tuple[float, Ticking] | None = None
        self.health, self.frame_s = Health(), FRAME_S
        # When it last showed that it is not stuck in a library.
        self.active_s = clock.now_s()

    def messages(self, station: str = STATION, after_s: float = -math.inf) -> Iterator[Message]:
        """Raw frames later than `after_s`, and events, until the clock is stopped."""
        self._station, self._timeline.end_s = station, after_s
        retry_s = FIRST_RETRY_S
        while not self._clock.stopping.is_set():
            began_s = self.active_s = self._clock.now_s()
            try:
                with self._connect() as session:
                    yield from self._stream(session)
            except LinkError as error:
                if self.health.fault is None and self._clock.now_s() - began_s > STABLE_S:
                    retry_s = FIRST_RETRY_S
                # A unit that is off for a week is reported once.
                if str(error) != self.health.fault:
                    yield self._event("disconnected", warning=f"{error} Trying again.")
                self.health.disconnected(str(error))
            self._clock.sleep(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _stream(self, session: Session) -> Iterator[Message]:
        self._choose_timeline(session)
        try:
            yield from self._read(session)
        except LinkError:
            yield from self._flush(session)
            raise
        yield from self._flush(session)

    def _read(self, session: Session) -> Iterator[Message]:
        is_regular = session.stream.rate_hz != IRREGULAR
        began_s = received_s = next_frame_s = self._clock.now_s()
        while not self._clock.stopping.is_set():
            readings = session.read()
            now_s = self.active_s = self._clock.now_s()
            self._timeline.push(readings, now_s - session.delay_s)
            # A unit may accept the command to start, and not start.
            if self.health.fault and (readings or not is_regular):
                self.health.connected(session)
                yield self._connected(session)
            if readings:
                received_s = now_s
            elif is_regular and now_s - received_s > session.silence_s:
                raise LinkError(
                    f"no data for {session.silence_s:g} s. Check that it is on and in range."
                )
            if now_s >= next_frame_s or session.notices or session.markers:
                next_frame_s = self.frame_s * math.floor(now_s / self.frame_s + 1.001)
                yield from self._frames(session, now_s)
            is_eager = now_s - began_s < FIRST_EAGER_S or now_s % EAGER_EVERY_S < EAGER_S
            if readings and not is_eager:
                self._clock.sleep(max(0, next_frame_s - self._clock.now_s()))

    def _choose_timeline(self, session: Session) -> None:
        """Picks the timeline for a new session.

        The same one is kept if it can be, because it knows which readings were delivered.
        """
        rate_hz, ticking, end_s = session.stream.rate_hz, session.ticking, self._timeline.end_s
        if own := session.timeline(self._clock, self._timeline):
            self._timeline = own
        elif self._timing != (rate_hz, ticking):
            self._timing = rate_hz, ticking
            is_regular = rate_hz != IRREGULAR
            self._timeline = (
                Timeline(rate_hz, ticking, end_s) if is_regular else EventTimeline(ticking, end_s)
            )

    def _flush(self, session: Session) -> Iterator[Message]:
        self._timeline.interrupt()
        yield from self._frames(session, self._clock.now_s())

    def _frames(self, session: Session, now_s: float) -> Iterator[Message]:
        for run in self._timeline.take(now_s):
            samples = session.decode(b"".join(run.packed))
            if run.offsets_s:
                samples = np.column_stack([run.offsets_s, samples])
            frame = Frame(session.stream, run.t, samples)
            if run.missing:
                gap_s = run.missing / session.stream.rate_hz
                yield self._event("gap", t=run.t - gap_s, duration_s=gap_s, samples=run.missing)
            self.health.delivered(frame, run.missing, now_s)
            message = frame_message(f"raw/{self._station}/{self.name}", frame)
            message.body.update({"analysed": False} if session.problem else {})
            yield message
        self.health.drift, self.health.repeats = self._timeline.drift, self._timeline.repeats
        while session.notices:
            event, warning = session.notices.pop(0)
            yield self._event(event, **({"warning": warning} if warning else {}))
        while session.markers:
            t, text, is_relayed = session.markers.pop(0)
            self.health.delivered(Frame(session.stream, t, np.zeros((1, 1))), 0, now_s)
            details = {"t": t, "text": text, "stream": self.name, "relayed": is_relayed}
            yield event_message(self._station, "visit", "marker", **details)

    def _connected(self, session: Session) -> Message:
        what = "a simulator" if session.stream.simulated else session.stream.make
        return self._event("connected", message=f"connected to {what}.", device=session.details)

    def _event(self, event: str, **details: Any) -> Message:
        for key in details.keys() & {"message", "warning"}:
            details[key] = f"{self.name} ({self._port}): {details[key]}"
        return event_message(self._station, self.name, event, **{"t": self.active_s, **details})


def sources(
    device: Device, settings: DeviceSettings, clock: Clock, playhead: Playhead | None = None
) -> list[Source]:
    """Makes a source for each of a device's ports.

    The `playhead` paces any ports that are `simulated`; by default, in real time for ever.
    """
    ports = settings.ports()
    openers: list[Callable[[], Link]] = [
        partial(_open_link, device, port) for port in ports.values()
    ]
    if SIMULATED in ports.values():
        playhead = playhead or Playhead(clock, loop=True)
        for index, firmware in _firmwares(device, settings).items():
            openers[index] = Simulator(firmware, playhead).open
    return [
        Source(name, port, partial(connected, device, settings, name, open_link), clock)
        for (name, port), open_link in zip(ports.items(), openers, strict=True)
    ]


@contextmanager
def connected(
    device: Device, settings: DeviceSettings, source: str, open_link: Callable[[], Link]
) -> Iterator[Session]:
    with ExitStack() as links:
        session = device.connect(
            settings, source, lambda: links.enter_context(closing(open_link()))
        )
        if settings.ports()[source].startswith(SIMULATED):
            session.stream = replace(session.stream, simulated=True)
        try:
            yield session
        finally:
            with suppress(LinkError):
                session.close()


def _firmwares(device: Device, settings: DeviceSettings) -> dict[int, Firmware]:
    """The firmware of each port that is `simulated`, by its index among all ports."""
    places = [index for index, port in enumerate(settings.ports().values()) if port == SIMULATED]
    if not device.kind:
        tables = [vars(settings)["sources"][name] for name in settings.ports()]
        return {at: _generated(device, tables[at], tables[at].kind)[0] for at in places}
    firmwares = _generated(device, settings, settings.simulator_variant or device.variants[0])
    return {index: firmwares[index] for index in places}


def _generated(device: Device, table: Table, variant: str) -> Sequence[Firmware]:
    if device.generate:
        return device.generate(dict(table), variant)
    return device.simulate(None, variant)


def _open_link(device: Device, port: str) -> Link:
    # Each library loads only in a process that uses it.
    if port.startswith(BLE):
        from pdstream.acquisition.transports.ble import BleLink

        return BleLink(port.removeprefix(BLE), device.ble_profiles)
    from pdstream.acquisition.transports.serial_port import SerialLink

    return SerialLink(port.removeprefix(f"{SIMULATED}:"))
