"""Against a real scheduler and two workers. They are slow to start, so one test takes each step."""

import gc
import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client

from harness import synthetic_visits
from harness.rigs.dask import Dask
from harness.rigs.lab import json_lines, wait_for
from harness.rigs.scoring import MANY_THREADS, THREADS, journals, run_here
from harness.sample_files import CALIBRATION, write_counts
from harness.support import free_endpoint, simulated_forces, write_walk
from pdstream import InputError, PdstreamError
from pdstream.jobs.cluster import connection, dispatch
from pdstream.jobs.cluster import payload as parcels
from pdstream.jobs.fingerprint import code_digests
from pdstream.jobs.inputs import JobInput
from pdstream.jobs.parallel import map_in_order, open_workers
from pdstream.recordings.options import DEFAULT_OPTIONS
from pdstream.scoring.journal import Journal

# Dask then gives up at once on a job whose worker died, where it usually lets four die.
NO_RETRIES = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_whatever_befalls_it(tmp_path, monkeypatch):
    for name in ("client/walks", "workers/walks"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "client")
    monkeypatch.setenv("PDSTREAM_CACHE", str(tmp_path / "cache"))
    own = {"PDSTREAM_CACHE": str(tmp_path / "workers/cache"), **MANY_THREADS, **NO_RETRIES}
    with Dask(tmp_path / "workers", **own) as cluster:
        says_that_it_has_no_workers(cluster)
        cluster.add_worker()
        cluster.add_worker("--nthreads", "2")
        synthetic_visits.write_visits(Path(), 12)
        cluster.await_workers()
        keeps_to_one_thread(cluster)
        trains_and_evaluates_alike(cluster)
        scores_alike(cluster)
        reads_large_files_only_from_identical_copies(cluster)
        refuses_other_code(cluster)
        left = {path.name for path in cluster.folder.rglob("*") if path.is_file()}
        assert {name for name in left if not name.endswith("lock")} == {"dask.log", "0.txt"}
        resumes_and_outlives_a_worker(cluster)
        blames_the_job_that_kills_workers(cluster)
        says_that_the_scheduler_is_lost(cluster)


def on(cluster, *arguments):
    ran = run_here(*arguments, "--cluster", cluster.address)
    return ran._replace(warnings=[each for each in ran.warnings if "--nthreads 1" not in each])


def says_that_it_has_no_workers(cluster):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection, "FIRST_WORKER_S", 0)
        with pytest.raises(PdstreamError, match="no worker came"):
            on(cluster, "score", "walk.txt", write_walk(Path("walk.txt"), simulated_forces(3)))


def keeps_to_one_thread(cluster):
    with open_workers(None, cluster.address, None) as workers:
        assert list(map_in_order(eval, [THREADS.strip()] * 4, workers)) == [({1}, "1")] * 4
        pids = map_in_order(eval, ["__import__('os').getpid()"] * 8, workers)
        assert set(pids) == {worker.pid for worker in cluster.workers}


def trains_and_evaluates_alike(cluster):
    fused = "--pipeline", "multimodal", "--modalities", "gait,handwriting", "--folds", 2, "--json"
    train = "train", "manifest.csv", *fused, "--force", "--out", "model"
    evaluate = "evaluate", "manifest.csv", "--pipeline", "insole", "--folds", 2, "--json"
    local = run_here(*train, "--jobs", 1), run_here(*evaluate, "--jobs", 1)
    arrays = dict(np.load("model/arrays.npz"))
    shutil.rmtree(os.environ["PDSTREAM_CACHE"])
    with pytest.MonkeyPatch.context() as patch:
        # Nothing may be left for this process to do.
        patch.setattr(dispatch, "run_job", None)
        patch.setattr("pdstream.jobs.parallel.run_job", None)
        assert (on(cluster, *train), on(cluster, *evaluate)) == local
    np.testing.assert_equal(dict(np.load("model/arrays.npz")), arrays)
    assert json.loads(local[1].stdout)["people"] == 12


def scores_alike(cluster):
    for seed, foot in enumerate(("left", "right")):
        write_counts(Path(f"walks/imu_{foot}.dat"), seed=seed)
        Path(f"calibration_{foot}.csv").write_text(CALIBRATION)
    write_walk(Path("walks/0.txt"), simulated_forces(12))
    write_walk(cluster.folder / "walks/0.txt", simulated_forces(14, seed=1))
    Path("walks/1.txt").write_text("1 2 3\n")
    command = "score", "walks", "absent.txt", Path("p00_spiral.txt").absolute(), "--json"
    ran = on(cluster, *command)
    assert ran == run_here(*command, "--jobs", 1)
    found = [line["pipeline"] for line in json_lines(ran.stdout)]
    assert (ran.exit_code, found) == (2, ["insole", "imu", "handwriting"])
    assert ran.warnings[0].startswith("walks/imu_left.dat: holds no rate")

    command = "score", "p01_walk.txt", "p01_spiral.txt", "--model", "model", "--json"
    ran = on(cluster, *command)
    assert ran == run_here(*command, "--jobs", 1)
    assert json.loads(ran.stdout)["file"] == "p01_walk.txt + p01_spiral.txt"
    assert json.loads(ran.stdout)["severity"] is not None

    def fail(reading):
        raise OSError(f"no room for {reading.name}")

    with open_workers(None, cluster.address, None) as workers:
        [(_, done)] = workers.run_on_files(
            fail, [JobInput((Path("walks/0.txt"),), DEFAULT_OPTIONS)]
        )
    assert re.fullmatch(r"walks/0.txt, on worker .*: no room for walks/0.txt", str(done.error))


def reads_large_files_only_from_identical_copies(cluster):
    local = run_here("score", "walks/0.txt", "--json")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parcels, "LARGEST_SENT_BYTES", 0)
        assert on(cluster, "score", "walks/0.txt", "--json") == local
        # As if the worker's disk had other content at that path.
        patch.setattr(parcels, "file_digest", lambda file: b"")
        ran = on(cluster, "score", "walks/0.txt", "--json")
    assert ran.stdout == local.stdout
    assert "walks/0.txt: read here, and not on a worker: it is too large" in ran.warnings[0]


def refuses_other_code(cluster):
    for name, words in (("pdstream", "of pdstream"), ("tremor", "of the pipeline 'tremor'")):
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(code_digests(), name, "another")
            with pytest.raises(PdstreamError, match=rf"worker tcp://127\S+ lacks .* {words}"):
                on(cluster, "score", "walks/0.txt")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "ENTRY", "not_installed:run")
        with pytest.raises(PdstreamError, match="cannot load pdstream"):
            on(cluster, "score", "walks/0.txt")


def resumes_and_outlives_a_worker(cluster):
    command = "score", *sorted(Path().glob("p*_walk.txt")), "--json"
    whole, earlier = run_here(*command, "--jobs", 1).stdout, set(journals())
    add, submit, victim = Journal.add, dispatch.Cluster._submit, cluster.workers[0]
    with open_workers(None, cluster.address, None) as workers:
        addresses = {pid: name for name, pid in workers._client.run(os.getpid).items()}

    def add_and_interrupt(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    def submit_and_kill(self, worker, *call):
        """The worker is frozen first, so that it surely dies with a job."""
        if is_doomed := worker == addresses[victim.pid] and victim.poll() is None:
            victim.send_signal(signal.SIGSTOP)
        future = submit(self, worker, *call)
        if is_doomed:
            wait_for(lambda: self._client.processing()[worker])
            victim.kill()
            victim.wait()
        return future

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Journal, "add", add_and_interrupt)
        assert on(cluster, *command).exit_code == 130
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch.Cluster, "_submit", submit_and_kill)
        assert on(cluster, *command) == (0, whole, ["resuming: 1 of 12 were scored before."])
    assert (victim.poll(), set(journals())) == (-signal.SIGKILL, earlier)


def blames_the_job_that_kills_workers(cluster):
    cluster.add_worker()
    cluster.await_workers()
    with open_workers(None, cluster.address, None) as workers:
        [(_, done)] = workers.run_on_items(os._exit, [1])
    assert "every worker that took it died" in str(done.error)


def says_that_the_scheduler_is_lost(cluster):
    with open_workers(None, cluster.address, None) as workers:
        cluster.scheduler.kill()
        with pytest.raises(PdstreamError, match="the scheduler was lost"):
            list(map_in_order(abs, [1], workers))


@pytest.mark.slow
def test_a_cluster_that_cannot_be_used_is_refused_in_one_line(monkeypatch):
    def refusal(address, jobs=None):
        with pytest.raises(InputError) as raised, open_workers(jobs, address, None):
            pass
        # One that is left to the garbage collector can deadlock the next.
        clients = [each for each in gc.get_objects() if type(each) is Client]
        assert "connecting" not in [client.status for client in clients]
        return str(raised.value)

    monkeypatch.setattr(connection, "CONNECT_S", 0.2)
    address = free_endpoint()
    for wrong in ("", "127.0.0.1", "127.0.0.1:70000", "http://127.0.0.1:8787/status"):
        assert "not an address" in refusal(wrong)
    assert "no scheduler answers" in refusal(address.removeprefix("tcp://"))
    assert "no certificate" in refusal(address.replace("tcp", "tls"))
    assert "leave it out" in refusal(address, jobs=2)
    monkeypatch.setattr(connection, "is_loopback", lambda host: False)
    assert "not sent to the network unencrypted" in refusal(address)
    with dask.config.set({connection.ENCRYPTION: False}):
        assert "no scheduler answers" in refusal(address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert refusal(address).endswith('pip install ".[cluster]"')
