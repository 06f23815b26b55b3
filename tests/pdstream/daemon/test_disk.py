import resource
import shutil

import pytest

from harness.rigs.lab import INSOLES, NO_PIPELINES, wait_for

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a file's size")
def test_a_full_disk_raises_an_alarm_keeps_the_file_and_stops_no_estimate(lab):
    """A limit on file size stands in for the disk: writes are cut short and then fail, alike."""
    [port] = lab.simulate("insole", "--speed", "4")
    # The limit would stop a log that is a file, too.
    daemon = lab.start(f"[devices.insole]\nport = '{port}'\n", stdout=-1, stderr=-1)
    lab.await_status(lambda status: (status["pipelines"]["insole"]["t"] or 0) >= 3)
    wait_for(lambda: len(lab.recorded("estimate/")) >= 3)
    written, unlimited = len(lab.recorded("raw/")), resource.RLIM_INFINITY
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (100, unlimited))
    status = lab.await_status(lambda status: status["recording"]["problem"])
    until_s = status["pipelines"]["insole"]["t"] + 12
    lab.await_status(lambda status: status["pipelines"]["insole"]["t"] >= until_s)
    shown = lab.cli("status")
    assert (shown.returncode, "nothing is being recorded" in shown.stdout) == (1, True)
    assert "nothing is being recorded" in lab.cli("mark", "x").stderr
    assert len(list(lab.files[0].parent.iterdir())) == 1
    assert len(lab.recorded("raw/")) >= written

    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert lab.await_status()["recording"]["unrecorded_messages"] > 0
    lab.stop()
    assert "recording: nothing is being recorded" in daemon.stderr.read()
    assert [path.name[-8:] for path in lab.files] == ["001.mcap", "002.mcap"]
    assert len(lab.replayed(lab.files[0])) >= 2


def test_recording_goes_on_if_its_folder_is_removed(lab):
    lab.start(INSOLES + NO_PIPELINES)
    lab.await_samples(1)
    shutil.rmtree(lab.folder / "recordings")
    assert wait_for(lambda: lab.recorded("raw/"))
