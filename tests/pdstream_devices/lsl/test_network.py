"""The driver against real pylsl, on loopback."""

import gc
import re
import threading
import tomllib
from contextlib import contextmanager

import numpy as np
import pylsl
import pytest

from harness.rigs.lab import wait_for
from harness.rigs.lsl import outlet, sending
from harness.rigs.virtual import Heard, source_for
from harness.support import ROOT
from pdstream import InputError
from pdstream.acquisition import survey
from pdstream.acquisition.driver import HardwareSurvey
from pdstream.acquisition.transports.link import LinkError
from pdstream.cli.setup import devices
from pdstream.core.clock import Clock
from pdstream.daemon.config.load import load_config
from pdstream.lsl.library import load_pylsl
from pdstream_devices.lsl import DEVICE, inlet

EXAMPLES = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/lsl.md").read_text(), re.S)


@contextmanager
def listening(**keys):
    clock, heard = Clock(), Heard([])
    source = source_for("lsl", keys, None, clock)
    thread = threading.Thread(target=lambda: [heard.messages.append(m) for m in source.messages()])
    thread.start()
    try:
        yield heard, pylsl.local_clock() - clock.now_s()
    finally:
        clock.stopping.set()
        thread.join()


def complaints(heard):
    return " ".join(event["warning"] for event in heard.events("disconnected"))


def examined(settings, source):
    """A loaded machine may miss a stream in one search."""
    try:
        return DEVICE.examine(settings, source)
    except LinkError as error:
        return None if re.match("no such stream|the stream was found", str(error)) else str(error)


def config_of(folder, text):
    (folder / "config.toml").write_text(text)
    return load_config(folder / "config.toml")


def test_the_suite_runs_on_its_own_config():
    """liblsl would ignore a malformed one, and then its session is `default`."""
    assert outlet("Probe").get_info().session_id() != "default"


@pytest.mark.slow
def test_samples_keep_their_stamps_through_losses_and_a_restart():
    def counting(numbers):
        kept = numbers[numbers % 100 >= 3]
        return kept, np.c_[kept, -kept]

    def run_once(heard, lead_s):
        before = len(heard.messages)
        opened = outlet("Amp", "EEG", 2, 250, "int32", labels=["Cz", "Pz"], units="microvolts")
        # So far back that no time of arrival could pass for a stamp.
        with sending(opened, 250, counting, delay_s=20) as zero_s:
            wait_for(
                lambda: (
                    [g["samples"] for g in Heard(heard.messages[before:]).events("gap")].count(3)
                    > 1
                )
            )
        del opened
        wait_for(lambda: heard.messages[-1].body.get("event") == "disconnected")
        own = Heard(heard.messages[before:])
        np.testing.assert_allclose(own.times_s + lead_s, zero_s + own.samples[:, 0] / 250, atol=2)
        for frame in own.frames:
            assert (np.diff(frame.samples, axis=0) == [1, -1]).all()
        return own.frames[0].stream

    with listening(type="eeg", kind="eeg") as (heard, lead_s):
        first, second = run_once(heard, lead_s), run_once(heard, lead_s)
    assert first == second
    assert (first.channels, first.units[0], first.make) == (("Cz", "Pz"), "microvolts", "lsl:Amp")
    assert (np.diff(heard.times_s) > 0).all()
    assert max(gap["samples"] for gap in heard.events("gap")) > 3


@pytest.mark.slow
def test_two_streams_that_match_are_refused_until_one_goes(tmp_path):
    first, second = (outlet("Cues", "Markers", format="string", source_id=n) for n in "ab")
    settings = config_of(tmp_path, "[devices.lsl]\nname = 'Cues'\nkind = 'markers'").devices["lsl"]
    refusal = "2 streams match.*source_id 'a'.*source_id 'b'.*Add a `name`"
    wait_for(lambda: re.match(refusal, examined(settings, "lsl") or ""))
    del first
    with listening(name="Cues", kind="markers") as (heard, lead_s):
        wait_for(lambda: heard.events("connected"))
        stamp_s = pylsl.local_clock() - 20
        for text in (" ", b"turns\n at the \x1bdoor \xff", "x" * 5000):
            second.push_sample([text], stamp_s)
        wait_for(lambda: len(heard.events("marker")) == 2)
    short, long = heard.events("marker")
    assert (short["text"], len(long["text"])) == ("turns at the door \ufffd", 1000)
    assert short["t"] + lead_s == pytest.approx(stamp_s, abs=2)
    assert heard.messages[-1].topic == "event/local/visit"


def test_a_quiet_stream_that_no_longer_answers_is_gone(monkeypatch):
    """As behind a pulled cable, its connection stays open."""
    opened = outlet("Quiet", format="string")
    quiet = inlet.NetworkInlet(*pylsl.resolve_byprop("name", "Quiet", timeout=60))
    quiet.subscribe()
    monkeypatch.setattr(inlet, "GONE_S", 0.2)
    monkeypatch.setattr(quiet, "_uid", f"not-{opened.get_info().uid()}")
    with pytest.raises(LinkError, match="has gone"):
        wait_for(lambda: len(quiet.pull()[0]))


@pytest.mark.slow
def test_the_manuals_examples_take_their_streams(tmp_path):
    gc.collect()
    imu = {"count": 6, "rate_hz": 100}
    labels = [f"{sensor}{axis}" for sensor in ("Acc", "Gyr") for axis in "XYZ"]
    opened = [
        outlet("Amp", "EEG", 8, 500),
        outlet("Stimuli", "Markers", format="string"),
        outlet("Soles", "Force", 17, 100, source_id="soles-0042"),
        outlet("IMU-A", **imu, labels=labels, units=["m/s2"] * 3 + ["dps"] * 3),
        outlet("IMU-B", **imu, labels="XYZPQR"),
        outlet("IMU-C", **imu),
    ]
    configs = [config_of(tmp_path, text) for text in EXAMPLES[:2]]
    assert [list(config.pipelines) for config in configs] == [["insole"], ["imu"]]
    sources = [(config, *pair) for config in configs for pair in config.source_kinds.items()]
    assert len(sources) == len(opened)
    for config, source, kind in sources:
        finding = wait_for(lambda c=config, s=source: examined(c.devices["lsl"], s))
        assert finding.endswith(f"taken as {kind}")


@pytest.mark.slow
def test_a_stream_past_the_limits_is_refused(tmp_path):
    opened = outlet("Wide", count=1025, rate_hz=1)
    config = config_of(tmp_path, "[devices.lsl]\nname = 'Wide'\nkind = 'eeg'")
    assert "1025 channels" in wait_for(lambda: examined(config.devices["lsl"], "lsl"))
    assert not opened.have_consumers()


@pytest.mark.slow
def test_what_devices_prints_is_a_config(tmp_path, monkeypatch, capsys):
    gc.collect()
    opened = [
        outlet('x"\n[bus]', "3D Mocap"),
        outlet("Twin", "EEG", source_id="1"),
        outlet("Twin", "EEG", source_id="2"),
        outlet("Cues", format="string"),
    ]
    found = wait_for(
        lambda: len(found := DEVICE.discover(HardwareSurvey())) == len(opened) and found
    )
    monkeypatch.setattr(survey, "find_candidates", lambda: {"lsl": found})
    devices()
    text = capsys.readouterr().out
    assert config_of(tmp_path, text).device_kinds == ["markers", "eeg", "d_mocap"]
    assert tomllib.loads(text)["devices"]["lsl"]["eeg-2"]["source_id"] == "2"


@pytest.mark.slow
def test_the_simulator_comes_back_after_a_fault(lab):
    [name] = lab.simulate("lsl", "--variant", "eeg", "--fault", "disconnect@2")
    with listening(name=name, kind="eeg") as (heard, _):
        wait_for(lambda: "has gone" in complaints(heard))
        before = len(heard.messages)
        [frame, *_] = wait_for(lambda: Heard(heard.messages[before:]).frames)
    assert (frame.stream.simulated, frame.stream.rate_hz) == (True, 250)
    lab.simulator.terminate()
    assert lab.simulator.wait(60) == 0


def test_a_missing_config_of_liblsl_is_refused(monkeypatch):
    monkeypatch.setenv("LSLAPICFG", "absent.cfg")
    with pytest.raises(InputError, match=r"absent\.cfg: no such readable file"):
        load_pylsl.__wrapped__()
