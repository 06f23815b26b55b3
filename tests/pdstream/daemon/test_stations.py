"""One daemon with several stations."""

import os
import re
import signal
import stat
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import pdstream
from harness.rigs.lab import wait_for
from harness.rigs.rack import Rack
from harness.rigs.virtual import VirtualClock
from harness.support import ROOT, estimate, real_forces, shipped_estimator, simulated_forces
from pdstream import InputError
from pdstream.bus.control import ask
from pdstream.bus.wire import Message, encode, frame_message
from pdstream.core.frames import Frame, Stream
from pdstream.daemon.config.load import load_stations
from pdstream.daemon.station import Station
from pdstream.daemon.workers.pipeline import StationWorker
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.mcap.reader import read_header, read_messages

WALKS = "GaPt03_01.txt", "GaCo02_01.txt.gz", "JuPt01_01.txt.gz"
FORCES = simulated_forces(14)
REMOTE = "[stations.a.remote]\npublish = 'ipc://p'\ncontrol = 'ipc://c'\n"
ROOM = '[stations.a.devices.insole]\nport = "x"\n'


@pytest.mark.slow
def test_each_station_has_its_own_visit_recording_and_estimates(lab, gaitpdb):
    walks = [real_forces(gaitpdb / name)[:1500] for name in WALKS]
    with Rack(walks, speed=3) as rack:
        lab.start(rack.config, start_new_session=True)
        lab.await_status(
            lambda status: not any("starting" in problem for problem in status["problems"])
        )
        refused = lab.cli("visit", "start", "P0")
        assert (refused.returncode, "--station: room1, room2, room3" in refused.stderr) == (2, True)
        with pytest.raises(InputError, match="no such station"):
            lab.ask("mark", text="x", station="room")
        assert lab.cli("visit", "start", "P1", "--station", "room1").returncode == 0
        lab.ask("start_visit", participant="P2", station="room2")
        lab.ask("mark", text="only here", station="room3")
        with pdstream.subscribe(lab.bus, "estimate/room2/", timeout_s=60) as subscription:
            wait_for(lambda: all(pair.is_asked for pair in rack.pairs))
            rack.walk()
            assert next(subscription).station == "room2"
        wait_for(lambda: {e["station"] for e in lab.estimates if e["t"] >= 15} == set(rack.names))
        assert re.search(r"room2 +\d +\d of 1 +P2 +insole", lab.cli("status").stdout)
        lab.stop()
    for name, forces, code in zip(rack.names, walks, ("P1", "P2", None), strict=True):
        [path] = (lab.folder / "recordings" / name).glob("*-visit-*" if code else "*")
        header, messages = read_header(path), list(read_messages(path))
        assert (header.visit or {}).get("participant") == code
        assert (header.config["station"], "stations" in header.config) == (name, False)
        assert {message.topic.split("/")[1] for message in messages} == {name}
        assert np.array_equal(np.concatenate([m.samples for m in messages if m.is_raw]), forces)
        assert any(m.body.get("text") == "only here" for m in messages) == (name == "room3")
        live = [found["severity"] for found in lab.estimates if found["station"] == name]
        assert live[:15] == [found.severity for found in estimate(forces)[0]]
        assert live[14] is not None
        assert {stat.S_IMODE(folder.stat().st_mode) for folder in path.parents[:2]} == {0o700}
    assert "room1: visit began" in lab.log


def second_of(station, t, stream=INSOLES):
    frame = Frame(stream, t, FORCES[100 * int(t) :][:100, : len(stream.channels)])
    return encode(frame_message(f"raw/{station}/insole", frame), 0)


def test_a_failure_in_a_shared_process_stays_with_its_station():
    a, b = (StationWorker(name, shipped_estimator, 0, is_shared=True) for name in "ab")
    for t in range(11):
        a.push(second_of("a", t), t, t), b.push(second_of("b", t), t, t)
    [event] = a.push(second_of("a", 11, Stream("insole", 100.0, ("x",), ("N",))), 11, 11)
    assert (event.topic, event.body["event"]) == ("event/a/insole", "restarted")
    assert "changes its rate or channels" in a.report(11)["problem"]
    assert b.push(second_of("b", 11), 11, 11)[-1].body["state"] == "ok"
    assert a.push(second_of("a", 12), 12, 12) == []
    assert a.push(second_of("a", 13), 13, 13)[-1].body["state"] == "warming_up"
    assert a.report(60)["problem"] is None


def test_a_station_that_is_behind_says_so_at_once_and_again_when_it_resumes():
    worker = StationWorker("a", shipped_estimator, 0, is_shared=True)
    worker.push(second_of("a", 0), 1, 1)
    [skipping] = worker.push(second_of("a", 1), 2, 6)
    assert (skipping.body["event"], worker.push(second_of("a", 2), 3, 6)) == ("skipping", [])
    skipped, *estimates = worker.push(second_of("a", 5), 6, 6)
    assert (skipped.body["duration_s"], worker.report(6)["skipped_s"]) == (4, 4)
    assert "poor_signal" in {message.body["state"] for message in estimates}


def test_a_shared_process_that_is_late_from_the_first_gives_no_old_estimate():
    worker = StationWorker("a", shipped_estimator, 0, is_shared=True)
    assert [m.body.get("event") for m in worker.push(second_of("a", 0), 5, 15)] == ["skipping"]


def test_a_number_that_comes_too_late_is_left_out_with_an_alarm(tmp_path):
    (tmp_path / "c.toml").write_text(ROOM)
    clock, sockets, shown = VirtualClock(), Mock(stations=2), []
    sockets.add_child.return_value.role = "remote"
    with closing(Station(load_stations(tmp_path / "c.toml")[0], sockets, clock)) as station:
        station.sequencer.queues["insole"], station.sequencer.on_estimate = (
            Mock(kinds=()),
            shown.append,
        )
        station.sequencer.begin(None)
        for now_s in (14.0, 16.0):
            clock.time_s = now_s
            body = {"t": 10.0, "time_s": 10.0, "state": "ok"}
            station.sequencer.accept(Message("estimate/a/insole", body))
            assert len(shown) == 1
            assert station.status({})["healthy"] == (clock.time_s == 14)


@pytest.mark.slow
def test_an_overloaded_daemon_records_all_and_files_it_under_the_right_person(lab, gaitpdb):
    forces = real_forces(gaitpdb / WALKS[0])
    with Rack([forces] * 2, speed=3) as rack:
        # One core, so that the two share a process.
        core = min(os.sched_getaffinity(0))
        lab.start(rack.config, prefix=["taskset", "-c", core], start_new_session=True)
        status = lab.await_status(lambda status: "starting" not in str(status["problems"]))
        assert len({s["pipelines"]["insole"]["pid"] for s in status["stations"].values()}) == 1
        lab.ask("start_visit", participant="P1", station="room1")
        wait_for(lambda: all(pair.is_asked for pair in rack.pairs))
        rack.walk()
        lab.await_estimate(3)
        lab.daemon.send_signal(signal.SIGSTOP)
        resuming_at = rack.pairs[0].sent + 1500
        wait_for(lambda: rack.pairs[0].sent > resuming_at)
        lab.daemon.send_signal(signal.SIGCONT)
        request = {"command": "start_visit", "participant": "P2", "station": "room1"}
        second = ask(lab.control, None, request, 30)["visit"]
        wait_for(lambda: "room2: the insole pipeline fell behind, and skipped" in lab.log)
        lab.stop()
    [first] = {*(lab.folder / "recordings/room1").glob("*-visit-*")} - {Path(second["file"])}
    assert sum(len(m.samples) for m in read_messages(first) if m.is_raw) > resuming_at - 600
    [path] = (lab.folder / "recordings/room2").iterdir()
    recorded = np.concatenate([m.samples for m in read_messages(path) if m.is_raw])
    assert len(recorded) > resuming_at
    assert np.array_equal(recorded, forces[: len(recorded)])


def test_stations_inherit_what_they_do_not_set(tmp_path):
    (tmp_path / "c.toml").write_text(
        f"[pipelines.visibility]\n[[tasks]]\nname = 'Walk'\n{ROOM}"
        "[stations.b.devices.insole]\nport = 'y'\n[stations.b.pipelines.insole]\n"
    )
    a, b = load_stations(tmp_path / "c.toml")
    assert (list(a.pipelines), list(b.pipelines)) == (["visibility"], ["insole"])
    assert [task.name for task in b.tasks] == ["Walk"]
    assert b.folder == tmp_path / "recordings" / "b"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[stations]", "[stations] is empty"),
        (ROOM + ROOM.replace(".a.", ".b."), "stations a and b both have their insole on x"),
        ("[stations.a.devices.wacom]\n[stations.b.devices.wacom]", "both have their wacom"),
        (ROOM + "[stations.A.pipelines.handwriting]", "'A': give it a name of its own"),
        ("[stations.'../a'.devices.wacom]", "give it a name of its own"),
        (ROOM + "[devices.wacom]", "`devices` cannot stand beside [stations]"),
        (ROOM + "prot = 1", "station a: [devices.insole] has no key 'prot'"),
        ("[stations.a.recording]", "[stations.a] has no key 'recording'. It belongs at the top"),
        (f"[pipelines]\n{REMOTE}{REMOTE.replace('.a.', '.b.')}", "2 stations follow the same"),
        ("[stations]\na = 1", "Write [stations.a]"),
    ],
)
def test_a_mistake_in_a_station_is_named(tmp_path, text, complaint):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(complaint)):
        load_stations(tmp_path / "c.toml")


def test_the_manuals_configs_load(tmp_path):
    counts = []
    for text in re.findall(r"```toml\n(.*?)```", (ROOT / "docs/stations.md").read_text(), re.S):
        (tmp_path / "c.toml").write_text(text)
        counts.append(len(load_stations(tmp_path / "c.toml")))
    assert counts == [2, 1, 1]
