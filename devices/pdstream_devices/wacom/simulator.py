"""A simulated tablet. It sends input events over a link, in place of the kernel."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdstream.extend import READ_S, Firmware, InputError, Link, LinkError, read_lines
from pdstream_devices.wacom import events
from pdstream_devices.wacom.captures import EvemuCapture, capture_of, format_event
from pdstream_devices.wacom.events import Axis, Code, InputEvent

PERIOD_US = 5000
# So many empty reads, and nothing is at the far end.
SILENT_READS = 60
# How a capture's first line begins, after any comments.
EVEMU = re.compile(r"[NIPBAE]: ")
WALL_CLOCK_US, CLOCK_STEP_US = 1_700_000_000 * 10**6, -3600 * 10**6
DROPPED_PERIODS = 20
SPIRAL_S, PAUSE_S, REPORTS_HZ = 8, 1, 180
CINTIQ_AXES = {
    events.X: Axis(400, 59152, 200),
    events.Y: Axis(400, 33448, 200),
    events.PRESSURE: Axis(0, 2047),
    events.DISTANCE: Axis(0, 63),
    events.TILT_X: Axis(-64, 63, 57),
    events.TILT_Y: Axis(-64, 63, 57),
}


class TabletFirmware(Firmware):
    """The device side of a simulated tablet: plays a capture as evemu lines."""

    faults = ("syn-dropped", "clock-step")
    starts_unasked = True

    def __init__(self, capture: EvemuCapture) -> None:
        self._capture, first_us = capture, capture.events[0].time_us
        self._by_period: defaultdict[int, list[InputEvent]] = defaultdict(list)
        period = 0
        for event in capture.events:
            period = max(period, (event.time_us - first_us) // PERIOD_US)
            within_us = (event.time_us - first_us) % PERIOD_US
            self._by_period[period].append(event._replace(time_us=within_us))
        super().__init__(PERIOD_US / 1e6, period + 1 + PAUSE_S * 10**6 // PERIOD_US)
        self._state: dict[Code, int] = {}
        self._played, self._to_lose, self._clock_us = -1, 0, WALL_CLOCK_US

    def receive(self, data: bytes) -> bytes:
        self.streaming = True
        return self._capture.header().encode()

    def packet(self, uptime: int, position: int) -> bytes:
        now_us, text = self._clock_us + uptime * PERIOD_US, ""
        if self._to_lose:
            self._to_lose -= 1
            return b""
        if position != (self._played + 1) % self.length:
            text = self._report_loss(position, now_us)
        self._played = position
        for event in self._by_period.get(position, ()):
            self._state[event.code] = event.value
            text += format_event(event._replace(time_us=now_us + event.time_us))
        return text.encode()

    def inject(self, fault: str) -> bytes:
        if fault == "clock-step":
            self._clock_us += CLOCK_STEP_US
        else:
            self._to_lose = DROPPED_PERIODS
        return b""

    def _report_loss(self, position: int, now_us: int) -> str:
        """Reports dropped events and the state after them, as the kernel does on overflow."""
        for missed in range((position - self._played - 1) % self.length):
            unseen = self._by_period.get((self._played + 1 + missed) % self.length, ())
            self._state |= {event.code: event.value for event in unseen}
        lines = [format_event(InputEvent(now_us, *item), "S") for item in self._state.items()]
        lines += [
            format_event(InputEvent(now_us, code, 0)) for code in (events.DROPPED, events.REPORT)
        ]
        return "".join(lines)


class SimulatedTablet:
    """The host side of a simulated tablet: parses the evemu lines that come over a link."""

    def __init__(self, link: Link) -> None:
        self._link, self._capture, self._partial = link, EvemuCapture(), b""
        link.write(b"?")
        for _ in range(SILENT_READS):
            self._receive()
            if self._capture.name:
                self.name, self.axes = self._capture.name, self._capture.axes
                return
        raise LinkError("no answer. Check that `pdstream simulate wacom` is running.")

    def read(self) -> list[InputEvent]:
        if not self._capture.events:
            self._receive()
        pending = self._capture.events
        codes = [event.code for event in pending]
        # The state that was sent with a loss is older than the events after it, so they wait.
        end = codes.index(events.DROPPED) + 2 if events.DROPPED in codes else len(codes)
        batch, self._capture.events = pending[:end], pending[end:]
        return batch

    def state(self) -> dict[Code, int]:
        return dict(self._capture.state)

    def close(self) -> None:
        pass

    def _receive(self) -> None:
        *lines, self._partial = (self._partial + self._link.read(READ_S)).split(b"\n")
        for line in lines:
            self._capture.add_line(line.decode(errors="replace"))


def simulate(path: Path | None, _: str) -> list[Firmware]:
    if path is None:
        return [TabletFirmware(_spiral())]
    is_recording = path.is_file() and not _is_capture(path)
    return [TabletFirmware(capture_of(path) if is_recording else read_capture(path))]


def _is_capture(path: Path) -> bool:
    # A file that is not text may still be a recording.
    with suppress(InputError):
        for _, line in read_lines(path):
            if (text := line.lstrip()) and not text.startswith("#"):
                return bool(EVEMU.match(text))
    return False


def read_capture(path: Path) -> EvemuCapture:
    capture = EvemuCapture("tablet")
    for number, line in read_lines(path):
        if not capture.add_line(line):
            raise InputError(f"{path}, line {number}: not a line that `evemu-record` writes.")
    if not (capture.events and capture.axes.keys() >= {events.X, events.Y, events.PRESSURE}):
        raise InputError(f"{path}: no events of a pen. Capture its node with `evemu-record`.")
    return capture


def _spiral() -> EvemuCapture:
    """Three turns with a slight tremor, and the pen is then lifted. It models no real person."""
    times_s = np.arange(SPIRAL_S * REPORTS_HZ) / REPORTS_HZ
    turns = 3 * np.sqrt(times_s / SPIRAL_S + 0.01)
    radii = 4000 * turns + 60 * np.sin(2 * np.pi * 5 * times_s)
    points = 30_000 + 17_000j + radii * np.exp(2j * np.pi * turns)
    held = {
        events.DISTANCE: 25,
        events.TILT_X: 19,
        events.TILT_Y: 32,
        events.PEN: 1,
        events.TOUCH: 1,
    }
    reports = [
        {events.X: int(point.real), events.Y: int(point.imag), events.PRESSURE: 900 + index % 50}
        for index, point in enumerate(points)
    ]
    reports[0] |= held
    reports.append(dict.fromkeys(reports[0], 0))
    return EvemuCapture(
        "tablet",
        CINTIQ_AXES,
        [
            InputEvent(index * 10**6 // REPORTS_HZ, code, value)
            for index, report in enumerate(reports)
            for code, value in [*report.items(), (events.REPORT, 0)]
        ],
    )
