"""One daemon with several stations."""

import re
import stat

import numpy as np
import pytest

import pdstream
from pdstream import InputError
from pdstream.bus.frames import INSOLES, Frame
from pdstream.bus.wire import frame_message
from pdstream.daemon.config import load_stations
from pdstream.daemon.pipeline_process import RESTING_S, Seat
from pdstream.recordings.mcap_reader import read_header, read_messages
from tests.rigs.lab import wait_for
from tests.rigs.rack import Rack
from tests.support import ROOT, estimate, real_forces, shipped_estimator, simulated_forces

WALKS = "GaPt03_01.txt", "GaCo02_01.txt.gz", "JuPt01_01.txt.gz"
ROOM = '[stations.a.devices.insole]\nport = "x"\n'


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


def test_a_failure_in_a_shared_process_stays_with_its_station():
    seat, forces = Seat("a", shipped_estimator, is_shared=True), simulated_forces(1)

    def push(t, stream=INSOLES):
        frame = Frame(stream, t, forces[:, : len(stream.channels)])
        return seat.push(frame_message("raw/a/insole", frame), t)

    assert [message.topic for message in push(0)] == ["estimate/a/insole"]
    [event] = push(1, type(INSOLES)("insole", 100.0, ("x",), ("N",)))
    assert (event.topic, event.body["event"]) == ("event/a/insole", "restarted")
    assert "changes its rate or channels" in seat.fault(1)
    assert push(1.5) == []
    assert push(1 + RESTING_S)[0].body["state"] == "warming_up"
    assert seat.fault(60) is None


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
