"""The real pyserial, on a pseudo-terminal."""

import os
import time
import tty

import numpy as np
import pytest

from harness.rigs.virtual import Heard
from pdstream.acquisition.transports.link import LinkError, drain
from pdstream.acquisition.transports.serial_port import SerialLink
from pdstream_devices.egait.motion import simulate_feet


@pytest.fixture
def terminal():
    master, slave = os.openpty()
    tty.setraw(slave)
    link = SerialLink(os.ttyname(slave))
    with os.fdopen(master, "wb", buffering=0) as far_end:
        yield far_end, link, os.ttyname(slave)
    link.close()
    os.close(slave)


def test_a_backlog_is_read_in_bulk(terminal):
    far_end, link, _ = terminal
    far_end.write(bytes(range(250)) * 24)
    time.sleep(0.1)
    assert link.read(1) == bytes(range(250)) * 24


def test_bytes_that_appear_after_opening_are_drained(terminal):
    far_end, link, _ = terminal
    far_end.write(b"old")
    assert drain(link)
    far_end.write(b"new")
    assert link.read(1) == b"new"


def test_a_port_is_opened_exclusively(terminal):
    with pytest.raises(LinkError, match="in use by another program"):
        SerialLink(terminal[2])


def test_each_way_of_finding_the_link_lost_is_one_error(terminal):
    far_end, link, _ = terminal
    link.read(0.01)
    far_end.close()
    # The second sets a new timeout, for which pyserial calls termios.
    for attempt in (lambda: link.read(0.01), lambda: link.read(0.02), lambda: link.write(b"x")):
        with pytest.raises(LinkError, match="the link was lost"):
            attempt()


def test_a_wrong_port_gets_its_cure(tmp_path):
    (tmp_path / "file").touch()
    for name, cure in [("absent", "no such port"), ("file", "cannot be opened as a serial port")]:
        with pytest.raises(LinkError, match=cure):
            SerialLink(str(tmp_path / name))


@pytest.mark.slow
def test_every_simulator_feeds_the_daemon_and_is_found_again_after_unplugging(lab):
    fault = "--fault", "disconnect@1.5"
    left, right = lab.simulate("egait", "--variant", "shimmer3r", *fault, units=2)
    ports = {name: lab.simulate(name, *fault)[0] for name in ("insole", "microphone", "wacom")}
    config = "".join(f"[devices.{name}]\nport = '{port}'\n" for name, port in ports.items())
    lab.start(f"{config}[devices.egait]\nleft = '{left}'\nright = '{right}'\n[pipelines]\n")
    lab.await_status(
        lambda status: sum(part["reconnections"] for part in status["sources"].values()) == 4
    )
    lab.stop()
    for source in ("egait_left", "insole", "microphone", "wacom"):
        heard = Heard([message for message in lab.recorded() if message.source == source])
        assert len(heard.events("connected")) == 2
        assert 1.9 < np.diff(heard.times_s).max() < 10
        assert np.diff(heard.times_s).min() > 0
    heard, motion = Heard(lab.recorded("raw/local/egait_right")), simulate_feet()[1]
    start = np.abs(motion[:100] - heard.samples[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(heard.samples, motion[start:][: len(heard.samples)], atol=0.02)
