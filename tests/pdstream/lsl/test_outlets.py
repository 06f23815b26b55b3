"""The outlets, as real pylsl reads them."""

import gc
import math
import os
import re
import signal
import subprocess
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from harness.rigs.lab import wait_for
from harness.rigs.lsl import Consumer, outlet, sending
from harness.support import COMMAND, ROOT, simulated_forces
from pdstream.bus.wire import Message, event_message, frame_message
from pdstream.core.estimate import Estimate
from pdstream.core.frames import Frame, Stream
from pdstream.daemon.config.tables import LslOutletSettings
from pdstream.daemon.pen_pad import STREAM as PEN
from pdstream.daemon.workers.outlet import is_chosen
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.insole import INSOLES
from pdstream.lsl.description import describe_raw, from_info, to_info
from pdstream.lsl.outlets import Outlets
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter

*_, EXAMPLE = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/lsl.md").read_text(), re.S)


def raw(source, stream, t, samples):
    return frame_message(f"raw/local/{source}", Frame(stream, t, np.asarray(samples)))


def marker(t, text, **details):
    return event_message("local", "visit", "marker", t=t, text=text, **details)


def named(consumer, row):
    return dict(zip(consumer.info.get_channel_labels(), row, strict=True))


def word(consumer, row, key):
    return consumer.desc("pdstream", f"{key}_codes").split()[int(named(consumer, row)[key])]


@pytest.fixture
def outlets():
    with closing(Outlets("ward", "origin", ["insole"], markers=False)) as opened:
        yield opened


def test_a_raw_stream_describes_itself_and_keeps_its_gap(outlets):
    stream, forces = replace(INSOLES, simulated=True), np.arange(64.0).reshape(4, 16) / 3
    frames = [raw("insole", stream, 1.0, forces[:3]), raw("insole", stream, 2.0, forces[3:])]
    outlets.open_raw(frames[0])
    consumer = Consumer("pdstream-ward-insole").subscribe()
    for frame in frames:
        outlets.push(frame, 500.0)
    wait_for(lambda: len(consumer.pull()) == 4)
    assert consumer.samples == forces.tolist()
    assert consumer.stamps_s == pytest.approx([501, 501.01, 501.02, 502], abs=1e-9)
    info = consumer.info
    assert (info.type(), info.nominal_srate()) == ("insole", 100)
    assert (info.get_channel_labels(), info.get_channel_units()) == ([*stream.channels], ["N"] * 16)
    own = [consumer.desc("pdstream", key) for key in ("kind", "make", "simulated")]
    assert own == ["insole", "gaitpdb", "true"]
    assert consumer.desc("synchronization", "can_drop_samples") == "true"


def test_an_uneven_streams_time_goes_into_its_stamps(outlets):
    frame = raw("wacom", PEN, 1.0, np.c_[[0, 0.25], np.ones((2, 8))])
    outlets.open_raw(frame)
    consumer = Consumer("pdstream-ward-wacom").subscribe()
    outlets.push(frame, 500.0)
    wait_for(lambda: len(consumer.pull()) == 2)
    assert (consumer.stamps_s, consumer.samples) == ([501, 501.25], [[1] * 8] * 2)
    assert (consumer.info.nominal_srate(), consumer.info.get_channel_labels()[0]) == (0, "x")


def test_a_withheld_estimate_is_no_number(outlets):
    numbers = {"pd_probability": 0.9, "severity": 2.1, "interval": (2, 3), "scale": "hoehn_yahr"}
    consumer = Consumer("pdstream-ward-estimate-insole").subscribe()
    for state in ("ok", "poor_signal"):
        estimate = Estimate(t=1, pipeline="insole", state=state, evidence="transferred", **numbers)
        body = estimate.to_dict() | {"time_s": 7.0, "simulated": False}
        outlets.push(Message("estimate/ward/insole", body), 500.0)
    given, withheld = wait_for(lambda: len(consumer.pull()) == 2 and consumer.samples)
    assert (given[:4], consumer.stamps_s) == ([0.9, 2.1, 2, 3], [507, 507])
    words = [word(consumer, given, key) for key in ("state", "scale", "evidence")]
    assert words == ["ok", "hoehn_yahr", "transferred"]
    assert all(map(math.isnan, withheld[:4]))
    assert word(consumer, withheld, "state") == "poor_signal"


def test_only_what_the_config_chooses_goes_out():
    messages = [
        raw("insole", INSOLES, 0, np.zeros((1, 16))),
        raw("microphone", AUDIO, 0, [[0.0]]),
        marker(0, "ours"),
        marker(0, "another station's", relayed=True),
        event_message("local", "visit", "visit_started", participant="P017"),
        Message("estimate/local/insole", {}),
    ]
    chosen = LslOutletSettings(raw=["insole"], markers=True)
    assert [is_chosen(chosen, message) for message in messages] == [1, 0, 1, 0, 0, 0]
    assert not any(is_chosen(LslOutletSettings(), message) for message in messages)


@pytest.mark.slow
def test_a_replay_waits_for_its_consumer_and_keeps_the_recordings_spacing(lab):
    stream, samples = replace(INSOLES, kind="emg"), np.arange(1600.0).reshape(100, 16)
    with closing(McapWriter(lab.folder / "a.mcap", RecordingHeader(kinds=["emg"]))) as writer:
        writer.write(marker(39.5, "-0.5"), 0)
        writer.write(raw("arm", stream, 40, samples), 0)
        for after_s in range(1, 300):
            writer.write(marker(40 + after_s, str(after_s)), after_s)
    command = [*COMMAND, "replay", lab.folder / "a.mcap", "--lsl", "--wait", "--speed", "2"]
    replay = lab.spawn(command, stderr=subprocess.PIPE)
    arm, markers = Consumer("pdstream-local-arm"), Consumer("pdstream-local-markers")
    arm.subscribe()
    markers.subscribe()
    wait_for(lambda: len(arm.pull()) == 100 and len(markers.pull()) > 1)
    assert (arm.samples, markers.info.type()) == (samples.tolist(), "Markers")
    assert np.diff(arm.stamps_s) == pytest.approx(0.01)
    after_s = [float(text) for [text] in markers.samples]
    assert np.subtract(markers.stamps_s, arm.stamps_s[0]) == pytest.approx(after_s)
    replay.terminate()
    assert "open to the network" in replay.stderr.read()


@pytest.mark.slow
def test_a_daemon_turns_a_foreign_walk_into_outlets_and_never_hears_itself(lab):
    # An earlier test's outlet may linger in a traceback.
    gc.collect()
    forces = simulated_forces(120)
    claim = {"labels": INSOLES.channels, "units": "N", "pdstream": {"make": "gaitpdb"}}
    soles = outlet("Soles", "insole", 16, 100, **claim)
    cues = outlet("Cues", "Markers", format="string")
    table = "[devices.lsl.{0}]\ntype = '{0}'\nkind = '{0}'\n"
    outlets = "[lsl]" + EXAMPLE.partition("[lsl]")[2].replace('"insole"', '"lsl_insole"')
    with sending(soles, 100, lambda numbers: (numbers, forces[numbers % len(forces)])):
        lab.start(table.format("insole") + table.format("markers") + outlets)
        markers = Consumer("pdstream-local-markers").subscribe()
        estimates = Consumer("pdstream-local-estimate-insole").subscribe()
        lab.await_status(lambda status: status["sources"]["lsl_markers"]["connected"])
        cues.push_sample(["go"])
        wait_for(markers.pull)
        lab.ask("mark", text="stop")
        wait_for(lambda: len(markers.pull()) == 2)
        del cues
        wait_for(lambda: "but for this daemon's own outlet" in lab.log)
        given = wait_for(lambda: [row for row in estimates.pull() if row[1] == row[1]], 240)
        assert word(estimates, given[0], "evidence") == "transferred"
        wait_for(lambda: given[0][1] in [estimate["severity"] for estimate in lab.estimates])

        status = lab.await_status(lambda status: len(status["outlets"]["streams"]) == 3)
        source = status["sources"]["lsl_insole"]
        assert (source["kind"], source["simulated"]) == ("insole", False)
        # Stuck outlets hold up nothing, and dead ones are started again.
        os.kill(status["outlets"]["pid"], signal.SIGSTOP)
        enough = source["samples"] + 200
        lab.await_status(lambda status: status["sources"]["lsl_insole"]["samples"] > enough)
        os.kill(status["outlets"]["pid"], signal.SIGKILL)
        lab.await_status(lambda status: status["outlets"]["restarts"])
        lab.stop()
    assert sum(len(message.samples) for message in lab.recorded("raw/")) > enough
    texts = [message.body.get("text") for message in lab.recorded("event/local/visit")]
    assert texts == ["go", "stop"]
    assert markers.samples == [["go"], ["stop"]]


@pytest.mark.parametrize(
    "field", [{"layout": "0,0.5,1,midfoot;" * 299 + "0,1,1,toe"}, {"placement": "shank"}]
)
def test_a_layout_and_a_placement_come_back_whole(field):
    described = describe_raw(Stream("any", 100.0, ("a",), ("N",), **field), "a", "b", "float32")
    assert from_info(to_info(described)).own.items() >= field.items()
