"""What is shown live, what is recorded, and what a replay gives, are the same."""

import re
import signal
import stat

import msgpack
import numpy as np
import psutil
import pytest
from mcap.reader import make_reader

import pdstream
from harness.rigs.lab import json_lines, wait_for
from harness.support import ROOT, estimate, simulated_forces, write_walk
from pdstream.recordings.formats.mcap.reader import read_header
from pdstream_devices.insole.walker import SHUFFLING

pytestmark = pytest.mark.slow

HOSTILE_CODE = "../../<b>é $(x)"


def insoles_on(port, more=""):
    return f"[devices.insole]\nport = '{port}'\n{more}"


def test_the_shipped_config_runs_as_it_is(lab):
    shipped = re.sub(r"\[bus\]\n([^\[].*\n)*", "", (ROOT / "config.toml").read_text())
    lab.start(shipped)
    subscription = pdstream.subscribe(lab.bus, timeout_s=90)
    status = lab.await_samples(100)
    shown, processes = lab.cli("status"), lab.processes
    assert shown.returncode == 0 or "starting" in shown.stdout
    assert re.search(r"egait_left +simulated +\d+\.\d Hz +0\.0% +-?\d+ ms +3\.96 V", shown.stdout)
    with subscription:
        assert next(subscription).pipeline in status["pipelines"]
    wait_for(lambda: any(e["pipeline"] == "insole" and e["t"] >= 12 for e in lab.estimates))
    lab.stop()
    assert not any(process.is_running() for process in processes)
    shown = {name: [] for name in ("insole", "imu", "speech", "handwriting")}
    for found in lab.estimates:
        shown[found["pipeline"]].append(found)
    assert all(shown.values())
    assert (shown["insole"][-1]["state"], shown["insole"][-1]["evidence"]) == ("ok", "transferred")
    assert all(found["simulated"] for found in lab.estimates)

    [path] = lab.files
    assert [stat.S_IMODE(made.stat().st_mode) for made in (path, path.parent)] == [0o600, 0o700]
    assert lab.replayed(path) == shown["insole"]
    for name in ("imu", "speech", "handwriting"):
        assert lab.replayed(path, "--pipeline", name) == shown[name]
    assert read_header(path).config["recording"]["audio"] is True
    with path.open("rb") as file:
        messages = list(make_reader(file, validate_crcs=True).iter_messages())
    topics = {channel.topic for _, channel, _ in messages}
    assert topics >= {f"raw/local/{source}" for source in status["sources"]}
    bodies = [msgpack.unpackb(m.data)["body"] for _, c, m in messages if "estimate" in c.topic]
    assert [body["severity"] for body in bodies] == [found["severity"] for found in lab.estimates]


def test_a_real_walk_through_the_simulator_gives_the_estimates_of_replay(lab, gaitpdb):
    walk = gaitpdb / "GaPt03_01.txt"
    expected = [found | {"simulated": True} for found in lab.replayed(walk)]
    [port] = lab.simulate("insole", "--from", walk, "--speed", "8")
    lab.start(insoles_on(port))
    lab.await_estimate(121)
    assert lab.estimates[:121] == expected
    # The simulator has ended. Estimates go on, and say that there is nothing to go by.
    lab.await_estimate(123)
    assert lab.estimates[-1]["reason"] == "samples are missing"
    assert (lab.cli("status").returncode, lab.simulator.wait(10)) == (1, 0)
    lab.stop()
    assert lab.replayed(lab.files[0]) == lab.estimates


def test_two_faulty_links_and_rotating_files_replay_as_they_were_shown(lab):
    faults = "--fault", "drop@12", "--fault", "disconnect@13", "--jitter-ms", "10"
    left, right = lab.simulate("insole", "--variant", "line-pair", *faults, units=2)
    lab.start(
        f"[devices.insole]\nleft = '{left}'\nright = '{right}'\n[recording]\nrotate_minutes = 0.13"
    )
    lab.await_estimate(18)
    lab.stop()
    assert {"ok", "poor_signal"} < {found["state"] for found in lab.estimates}
    assert len(lab.files) >= 3
    assert [found for path in lab.files for found in lab.replayed(path)] == lab.estimates


def test_a_new_visit_forgets_the_person_before(lab):
    [port] = lab.simulate(
        "insole",
        "--from",
        write_walk(lab.folder / "w.txt", simulated_forces(60, SHUFFLING)),
        "--loop",
        "--speed",
        "8",
    )
    lab.start(insoles_on(port))
    lab.await_estimate(12)
    options = "--task", "4 x 10 m", "--medication", "OFF", "--json"
    [started] = json_lines(lab.cli("visit", "start", HOSTILE_CODE, *options).stdout)
    assert lab.cli("mark", "turns at the door").returncode == 0
    lab.await_status(lambda status: (status["pipelines"]["insole"]["t"] or 0) >= 14)
    assert lab.cli("visit", "stop").returncode == 0
    refused = lab.cli("visit", "stop")
    assert (refused.returncode, "no visit is under way" in refused.stderr) == (2, True)
    lab.stop()

    _, path, _ = lab.files
    assert str(path) == started["visit"]["file"]
    assert re.fullmatch(r"\d{8}T\d{6}Z-[0-9a-f]{4}-visit-001\.mcap", path.name)
    assert read_header(path).visit == {
        "participant": HOSTILE_CODE,
        "task": "4 x 10 m",
        "medication": "off",
    }
    assert "<b>" not in lab.log
    events = [message.body for message in lab.recorded("event/local/visit")]
    assert [event.get("text", event["event"]) for event in events] == [
        "visit_started",
        "turns at the door",
        "visit_ended",
    ]
    # Exactly what an estimator that had seen nothing else makes of this visit's frames.
    visit = lab.recorded("raw/")
    number = visit[0].body["visit"] + 1
    forces = [
        row for message in visit if message.body["visit"] == number for row in message.samples
    ]
    live = [
        pdstream.Estimate.from_dict(message.body)
        for message in lab.recorded("estimate/")
        if message.body["visit"] == number
    ]
    assert [found.severity for found in live] == [
        found.severity for found in estimate(np.array(forces))[0][: len(live)]
    ]
    assert (live[0].t, live[0].state, live[-1].state) == (1, "warming_up", "ok")
    assert pdstream.score(path).state == "ok"


def test_a_pipeline_that_falls_behind_skips_and_the_recording_is_whole(lab):
    [port] = lab.simulate("insole", "--speed", "4")
    lab.start(insoles_on(port))
    lab.await_status(
        lambda status: (
            status["sources"]["insole"]["samples"] / 100 - 1
            < (status["pipelines"]["insole"]["t"] or -9)
        )
    )
    pipeline = psutil.Process(lab.await_status()["pipelines"]["insole"]["pid"])
    samples = lab.await_status()["sources"]["insole"]["samples"]
    pipeline.send_signal(signal.SIGSTOP)
    lab.await_samples(samples + 1800)
    wait_for(lambda: "insole pipeline: it has stalled" in lab.log)
    pipeline.send_signal(signal.SIGCONT)
    wait_for(lambda: "fell behind, and skipped" in lab.log)
    status = lab.await_status(lambda status: status["pipelines"]["insole"]["skipped_s"])
    lab.stop()
    assert not status["healthy"]
    assert "poor_signal" in {found["state"] for found in lab.estimates}
    assert "poor_signal" not in {found["state"] for found in lab.replayed(lab.files[0])}


def test_a_bad_model_is_refused_before_anything_starts(lab):
    lab.configure(insoles_on("simulated", "[pipelines.insole]\nmodel = 'absent'"))
    result, checked = lab.cli("run"), lab.cli("doctor")
    assert (result.returncode, len(result.stderr.splitlines()), lab.files) == (2, 1, [])
    assert checked.returncode == 1
    assert re.search("FAULT +insole model: .*absent.*pdstream train", checked.stdout)
