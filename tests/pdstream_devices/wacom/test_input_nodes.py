"""The real evdev, on a node that umockdev presents."""

import os
import struct
import subprocess
import tomllib
from types import SimpleNamespace

import evdev
import numpy as np
import pytest

from harness.rigs.system import WITHOUT_PORTAUDIO, require
from harness.rigs.umockdev import umockdev_command
from harness.rigs.virtual import Heard
from pdstream.acquisition.transports.link import LinkError
from pdstream_devices.wacom import events, input_nodes
from pdstream_devices.wacom.session import PenState
from pdstream_devices.wacom.simulator import read_capture


@pytest.fixture
def capture(wacom_events):
    require("umockdev-run", "umockdev")
    return wacom_events / "cintiq13hd-touch-pen.evemu"


@pytest.mark.slow
def test_a_real_capture_and_a_syn_dropped_through_the_daemon(lab, capture):
    lines = [line for line in capture.read_text().splitlines() if line.startswith("E:")]
    lines += [
        f"E: {event}"
        for event in ("1.000000 0000 0003 0", "1.000000 0003 0000 9", "1.000000 0000 0000 0")
    ]
    # umockdev plays from its own start, which may be long before the driver's.
    for second in range(2, 60):
        lines += [f"E: {second}.000000 0003 0018 2047", f"E: {second}.000000 0000 0000 0"]
    prefix = umockdev_command(lab.folder, capture.read_text(), lines, {0: 1400, 1: 2400}, [0x141])
    lab.start("[devices.wacom]\n", "--duration", "4", prefix=prefix)
    assert lab.daemon.wait(60) == 0, lab.log
    heard, parsed = Heard(lab.recorded()), read_capture(capture)
    times_us, expected = zip(
        *PenState(parsed.axes, lambda: {(1, 0x141): 1}).feed(parsed.events), strict=True
    )
    np.testing.assert_array_equal(heard.samples[: len(expected), 1:], expected)
    assert heard.frames[0].stream.make == "Wacom Cintiq 13HD touch Pen"
    assert (np.diff(heard.times_s) > 0).all()
    assert np.ptp(heard.times_s[: len(expected)]) == pytest.approx(np.ptp(times_us) / 1e6, abs=0.1)
    # After the loss, the position is what the device said when it was asked.
    assert heard.samples[-1, [1, 2, 4, 8]].tolist() == [5, 10, 1, 1]
    assert len(heard.events("dropped")) == 1


def test_an_event_cut_in_two_is_read_whole_and_a_closed_node_is_a_loss(monkeypatch):
    reading, writing = os.pipe2(os.O_NONBLOCK)
    node = SimpleNamespace(fd=reading, name="pen", capabilities=lambda: {events.ABS: []})
    monkeypatch.setattr(input_nodes, "_open_pen", lambda port: node)
    tablet, heard = input_nodes.EvdevTablet("auto", grab=False), []
    sent = b"".join(struct.pack("llHHi", 1, usec, *events.PRESSURE, 2047) for usec in range(200))
    # As much as a pseudo-terminal holds.
    for part in sent[:4095], sent[4095:]:
        os.write(writing, part)
        heard += tablet.read()
    assert heard == [(10**6 + usec, events.PRESSURE, 2047) for usec in range(200)]
    assert tablet.read() == []
    os.close(writing)
    with pytest.raises(LinkError, match="unplugged"):
        tablet.read()
    os.close(reading)


@pytest.mark.slow
def test_devices_lists_the_pen(lab, capture):
    # PortAudio opens more files than umockdev can follow.
    command = [*umockdev_command(lab.folder, capture.read_text()), *WITHOUT_PORTAUDIO, "devices"]
    listed = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    assert tomllib.loads(listed)["devices"]["wacom"] == {"port": "Wacom Cintiq 13HD touch Pen"}


@pytest.mark.parametrize("by_path", [False, True])
def test_no_permission_gets_its_cure(tmp_path, monkeypatch, by_path):
    def refuse(path):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "event999").touch()
    monkeypatch.setattr(input_nodes, "NODES", tmp_path)
    # Tests may run as root, whom no mode keeps out.
    monkeypatch.setattr(evdev, "InputDevice", refuse)
    with pytest.raises(LinkError, match="usermod -aG input"):
        input_nodes.probe(str(tmp_path / "event999") if by_path else "auto")
