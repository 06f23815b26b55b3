"""Acquisition on one host, and analysis on another."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from harness.rigs.hosts import two_hosts
from harness.rigs.lab import NO_PIPELINES, Lab, wait_for
from harness.rigs.rack import Rack
from harness.support import COMMAND, estimate, real_forces
from pdstream import InputError
from pdstream.bus.endpoints import create_keys
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame
from pdstream.daemon.config.load import load_config
from pdstream.daemon.remote_link import RemoteClock, Retimer
from pdstream.daemon.workers.remote import Relay
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.mcap.reader import read_header, read_messages

REMOTE = "[remote]\npublish = 'tcp://192.0.2.1:5555'\ncontrol = 'tcp://192.0.2.1:5556'\n"
WALKS = "GaCo02", "JuPt01", "JuCo01"


def visit_of(lab, code):
    [path] = [p for p in lab.files if (read_header(p).visit or {}).get("participant") == code]
    return read_header(path), list(read_messages(path))


@pytest.mark.slow
def test_a_cut_link_leaves_the_acquired_recording_whole(tmp_path, gaitpdb):
    forces = np.concatenate([real_forces(gaitpdb / f"{name}_01.txt.gz") for name in WALKS])
    for name in ("ward", "office"):
        (tmp_path / name).mkdir()
    with (
        two_hosts() as (near, far),
        Rack([forces], speed=3) as rack,
        Lab(tmp_path / "ward") as ward,
        Lab(tmp_path / "office") as office,
    ):
        [pair], ward.keys = rack.pairs, tmp_path / "keys"
        client = create_keys(ward.keys, "office")
        ward.bus, ward.control = f"tcp://{near.address}:5555", f"tcp://{near.address}:5556"
        # A Unix socket can be reached from outside the namespace.
        office.control = f"ipc://{tmp_path}/control"
        office.start(f"{REMOTE}keys = '{client}'\n[pipelines.insole]\n", prefix=far.prefix)
        office.await_status(lambda status: "starting" not in str(status["problems"]))
        ward.start(f"[devices.insole]\nport = '{pair.port}'\n{NO_PIPELINES}", prefix=near.prefix)
        linked = office.await_status(lambda status: status["remote"]["connected"])["remote"]
        # Both hosts have this machine's clock.
        assert abs(linked["clock_offset_s"]) <= linked["clock_error_s"] + 0.05
        started = office.ask("start_visit", participant="P1", medication="off")
        assert Path(started["visit"]["file"]).parent.parent == ward.folder
        wait_for(lambda: pair.is_asked)
        rack.walk()
        office.await_estimate(14)

        near.plug("down")
        status = office.await_status(lambda status: not status["remote"]["connected"])
        assert not status["healthy"]
        assert not status["sources"]["insole"]["connected"]
        with pytest.raises(InputError, match="not done"):
            office.ask("stop_visit")
        wait_for(lambda: office.estimates[-1]["state"] == "poor_signal")
        second = [*near.prefix, *COMMAND, "visit", "start", "P2"]
        subprocess.run(second, cwd=ward.folder, check=True, capture_output=True)
        near.plug("up")
        office.await_status(
            lambda status: (
                status["visit"]["participant"] == "P2" and status["pipelines"]["insole"]["t"]
            )
        )
        office.await_status(lambda status: status["remote"]["lost_messages"])
        shown = office.cli("status").stdout
        assert re.search(r"clock off by [-+]\d.*\n(.*\n)*Messages lost on the link: \d", shown)
        sent = pair.sent
        wait_for(lambda: sum(len(m.samples) for m in ward.recorded("raw/")) >= sent)
        office.stop(), ward.stop()

    acquired = np.concatenate([message.samples for message in ward.recorded("raw/")])
    assert np.array_equal(acquired, forces[: len(acquired)])
    assert [m.body["seq"] for m in ward.recorded("raw/")] == list(range(len(ward.recorded("raw/"))))
    assert len(np.concatenate([m.samples for m in office.recorded("raw/")])) < len(acquired)
    expected = [found.severity for found in estimate(forces[:1400])[0]]
    assert [found["severity"] for found in office.estimates[:14]] == expected
    assert expected[-1] is not None
    for code in ("P1", "P2"):
        (ours, heard), (theirs, told) = visit_of(office, code), visit_of(ward, code)
        assert (ours.visit, ours.kinds) == (theirs.visit, ["insole"])
        assert ours.devices == theirs.devices
        times_s = {m.samples.tobytes(): m.body["t"] for m in told if m.is_raw}
        # Each frame is of the same person, and has the same time of day on either host.
        errors_s = [m.body["t"] - times_s[m.samples.tobytes()] for m in heard if m.is_raw]
        assert np.allclose(errors_s, theirs.clock_zero_unix_s - ours.clock_zero_unix_s, atol=0.1)
        first = next(m.body for m in heard if m.topic.startswith("estimate/"))
        assert (first["t"], first["state"]) == (1, "warming_up")


def test_the_offset_is_within_its_stated_error_on_an_uneven_link():
    random, clock, errors_s = np.random.default_rng(0), RemoteClock(), []

    def remote_s(t):
        return 1234.5 + t * (1 + 80e-6)

    for t in range(600):
        there_s, back_s = 0.001 + random.exponential([0.03, 0.002])
        clock.observe(t, remote_s(t + there_s), now_s := t + there_s + back_s)
        offset = clock.offset(now_s)
        errors_s.append(abs(offset.ahead_s - (remote_s(now_s) - now_s)))
        assert errors_s[-1] <= offset.error_s
    assert np.median(errors_s) < 0.002


@pytest.mark.parametrize("stream", [INSOLES, AUDIO])
def test_a_changing_offset_is_followed_and_never_looks_like_a_gap(stream):
    retimer, samples = Retimer(), np.zeros((round(stream.rate_hz * 0.03), 1))
    # The driver's own corrections come on top.
    jitter_s = np.random.default_rng(0).uniform(-0.2, 0.2, 900) / stream.rate_hz
    remote_s = 0.03 * np.arange(900) + jitter_s
    aheads_s = np.repeat([5.0, 5.004, 4.999], 300)
    own_s = [
        retimer.start_s(Frame(stream, t, samples), a)
        for t, a in zip(remote_s, aheads_s, strict=True)
    ]
    assert np.abs(np.diff(own_s) - 0.03).max() * stream.rate_hz < 0.41
    assert (remote_s - own_s)[299::300] == pytest.approx([5.0, 5.004, 4.999])


def test_a_source_that_was_long_idle_takes_the_offset_of_the_present():
    retimer, samples = Retimer(), np.zeros((480, 1))
    retimer.start_s(Frame(AUDIO, 10.0, samples), 5.0)
    assert retimer.start_s(Frame(AUDIO, 60_000.0, samples), 8.0) == 59_992.0


def test_a_frame_of_a_visit_that_was_not_announced_is_left_out():
    relay = Relay("here")

    def push(seq, **stage):
        message = frame_message("raw/there/insole", Frame(INSOLES, seq / 10, np.ones((10, 16))))
        message.body.update(seq=seq, **stage)
        return relay.push(message, 0.0)

    assert push(0, visit=2) == []
    relay.follow({"started_unix_s": 0.0, "visit_number": 2, "take": 0})
    [frame] = push(1, visit=2)
    assert (frame.topic, "visit" in frame.body) == ("raw/here/insole", False)
    assert push(2, visit=3) == push(3, visit=2, take=1) == []
    gap, _ = push(4, visit=2)
    assert (gap.body["event"], gap.body["samples"], relay.lost) == ("gap", 20, 2)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (REMOTE + "[pipelines.insole]", "not sent to the network unencrypted"),
        (REMOTE + "keys = 'k'", "needs its pipelines listed"),
        (REMOTE + "keys = 'k'\n[devices.wacom]", "takes the place of [devices]"),
        (REMOTE.replace("192.0.2.1", "127.0.0.1"), "the address of the other daemon"),
        ("[remote]\npublish = 'tcp://127.0.0.1:1'", "[remote] control: is missing"),
    ],
)
def test_a_mistake_in_the_remote_is_named(tmp_path, text, complaint):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(complaint)):
        load_config(tmp_path / "c.toml")
