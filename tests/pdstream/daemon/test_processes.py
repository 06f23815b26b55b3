"""Crashes, signals and stalls."""

import os
import signal
import socket
import subprocess
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

from harness.rigs.lab import INSOLES, NO_PIPELINES, wait_for
from harness.rigs.system import require
from harness.rigs.virtual import Heard
from harness.support import ROOT
from pdstream.daemon.workers import process as children
from pdstream.daemon.workers.process import WorkerProcess

EGAIT = '[devices.egait]\nleft = "simulated"\nright = "simulated"\n'
TWO_DEVICES_ONE_PIPELINE = INSOLES + EGAIT + "[pipelines.insole]\n"


def are_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


@pytest.mark.slow
def test_a_killed_driver_and_pipeline_are_restarted_and_the_rest_carry_on(lab):
    lab.start(TWO_DEVICES_ONE_PIPELINE)
    lab.await_estimate(2)
    status = lab.await_status()
    for part in (status["sources"]["insole"], status["pipelines"]["insole"]):
        os.kill(part["pid"], signal.SIGKILL)
    lab.await_status(lambda status: not status["healthy"])
    status = lab.await_status()
    count = len(lab.estimates)
    wait_for(lambda: len(lab.estimates) > count + 1)
    lab.stop()
    restarts = [
        part["restarts"] for part in (*status["sources"].values(), *status["pipelines"].values())
    ]
    assert restarts == [1, 0, 0, 1]
    assert "the insole driver stopped (signal 9). Restarting it." in lab.log
    assert (np.diff([found["t"] for found in lab.estimates]) > 0).all()
    assert (np.diff(Heard(lab.recorded("raw/local/insole")).times_s) > 0).all()
    assert [gap.source for gap in lab.recorded("event/") if gap.body["event"] == "gap"] == [
        "insole"
    ]


def test_a_child_that_hangs_is_replaced_with_back_off(tmp_path, monkeypatch):
    started = []

    class Hung:
        def __init__(self, *_, **__):
            self.stdin = (tmp_path / "orders").open("wb")
            started.append(now_s)

        poll = kill = wait = staticmethod(lambda *_: None)

    monkeypatch.setattr(subprocess, "Popen", Hung)
    child, causes = WorkerProcess("driver", "x", {}, str(tmp_path)), set()
    for now_s in np.arange(0, 70, 0.25):
        causes.add(child.supervise(now_s))
        if now_s == started[-1]:
            child.on_report({}, now_s)
    child.kill()
    assert (np.diff(started) - children.SILENCE_S - 0.25).tolist() == [0.5, 1, 2, 4]
    assert causes == {None, "the x driver stopped (it no longer responded). Restarting it."}


def test_a_child_is_not_taken_for_hung_while_its_reports_wait_unread(tmp_path, monkeypatch):
    child = WorkerProcess("driver", "x", {}, str(tmp_path))
    monkeypatch.setattr(child, "_process", Mock(stdin=None, poll=lambda: None))
    assert child.supervise(1000, is_caught_up=False) is None
    assert "no longer responded" in child.supervise(1000)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_closes_it_cleanly(lab, stop):
    lab.start(TWO_DEVICES_ONE_PIPELINE, start_new_session=True)
    lab.await_samples(1)
    processes = lab.processes
    # A terminal sends Ctrl-C to the whole group.
    os.killpg(lab.daemon.pid, stop)
    assert lab.daemon.wait(20) == 0
    assert (len(processes), are_gone(processes)) == (4, True)
    assert "Traceback" not in lab.log
    assert lab.files[0].read_bytes().endswith(b"\x89MCAP0\r\n")


@pytest.mark.slow
def test_kill_9_costs_under_a_second_and_leaves_no_process(lab):
    lab.start(TWO_DEVICES_ONE_PIPELINE)
    lab.await_estimate(2)
    processes, killed_at_s = lab.processes, lab.ask("status")["t"]
    lab.daemon.kill()
    wait_for(lambda: are_gone(processes))
    for source in ("insole", "egait_left", "egait_right"):
        assert Heard(lab.recorded(f"raw/local/{source}")).times_s[-1] > killed_at_s - 1
    assert lab.replayed(lab.files[0])[:1] == lab.estimates[:1]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["tcp", "ipc"])
def test_a_second_copy_is_refused_and_the_first_goes_on(lab, scheme):
    if scheme == "ipc":
        lab.bus, lab.control = f"ipc://{lab.folder}/bus", f"ipc://{lab.folder}/control"
    lab.start(EGAIT)
    lab.await_status()
    result = lab.cli("run")
    assert result.returncode == 2
    assert (
        result.stderr == f"pdstream: {lab.bus}: address already in use. "
        "Stop the other copy, or choose another endpoint.\n"
    )
    assert (lab.cli("status").returncode, len(lab.files)) == (0, 1)
    assert "a daemon is running" in lab.cli("doctor").stdout


@pytest.mark.slow
def test_output_that_nobody_reads_holds_up_nothing(lab):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    while True:
        try:
            os.write(writer, bytes(4096))
        except BlockingIOError:
            break
    os.set_blocking(writer, True)
    lab.start(INSOLES, stdout=writer, stderr=writer)
    lab.await_status(lambda status: (status["pipelines"]["insole"]["t"] or 0) >= 2)
    lab.stop()
    assert len(lab.recorded("estimate/")) >= 2
    os.close(reader), os.close(writer)


@pytest.mark.slow
def test_it_speaks_to_systemd(lab):
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        (lab.folder / "journal").open("w") as journal,
    ):
        manager.bind(str(lab.folder / "notify"))
        manager.settimeout(30)
        stream = os.fstat(journal.fileno())
        env = {
            "NOTIFY_SOCKET": manager.getsockname(),
            "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}",
        }
        lab.start("[devices.insole]\nport = 'absent'\n" + NO_PIPELINES, env=env, stderr=journal)
        assert manager.recv(999) == b"READY=1"
        wait_for(lambda: b"WATCHDOG=1\nSTATUS=insole: no such port" in manager.recv(999))
        lab.stop()
    lines = (lab.folder / "journal").read_text().splitlines()
    assert [line[:3] for line in lines] == ["<6>", "<6>", "<4>", "<6>"]


@pytest.mark.slow
def test_systemd_accepts_the_unit(tmp_path):
    require("systemd-analyze", "systemd")
    text = (ROOT / "deploy/pdstream.service").read_text()
    unit = tmp_path / "pdstream.service"
    unit.write_text(text.replace("/opt/pdstream/.venv/bin/pdstream", "/bin/true"))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, "pdstream.service" in result.stderr) == (0, False), result.stderr
