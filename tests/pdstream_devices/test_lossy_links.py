"""Two samples in a hundred lost singly, and stamps that are up to 8 ms early or late."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from harness.rigs.lab import wait_for
from harness.rigs.radio import (
    SampleBySample,
    estimates_of,
    heard_over_radio,
    ok_seconds,
    over_radio,
    units_for,
)
from harness.rigs.virtual import Heard, play
from harness.support import simulated_forces
from pdstream.acquisition.simulation import terminal
from pdstream.acquisition.simulation.simulator import Playhead, Simulator
from pdstream.core.clock import Clock
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.mcap.reader import read_messages
from pdstream_devices.egait.motion import simulate_feet
from pdstream_devices.lsl.simulated_outlet import SimulatedOutlet

pytestmark = pytest.mark.slow
LOSS, JITTER_S, WALK_S = 0.02, 0.008, 22
IMUS = imu_stream(102.4)


def walk_for(device, duration_s):
    if device == "egait":
        return IMUS, np.hstack(simulate_feet())[: round(duration_s * IMUS.rate_hz)]
    return INSOLES, simulated_forces(60)[: 100 * duration_s]


@pytest.mark.parametrize("jitter_s", [0, JITTER_S])
@pytest.mark.parametrize("device", ["insole", "egait", "lsl"])
def test_each_loss_is_a_gap_at_its_time(device, jitter_s):
    stream = IMUS if device == "egait" else INSOLES
    # Each sample reads its own number.
    numbers = np.arange(1200)
    keys, (unit, *_) = units_for(
        device, stream, np.tile(numbers[:, None] / 10, len(stream.channels))
    )
    heard = play(device, keys, over_radio(unit, LOSS, jitter_s), 11)
    came = np.rint(heard.samples[:, 0] * 10).astype(int)
    assert came.tolist() == [n for n in range(came[0], came[-1] + 1) if not unit.lost[n]]
    # The first and the last stamps have no others on one side, to tell a loss from jitter.
    inner = slice(150, -50)
    came, times_s = came[inner], heard.times_s[inner]
    gaps = [gap["samples"] for gap in heard.events("gap") if times_s[0] < gap["t"] < times_s[-1]]
    lost = unit.lost[came[0] : came[-1]].sum()
    assert sum(gaps) == pytest.approx(lost, abs=1 if jitter_s else 0)
    errors = times_s * stream.rate_hz - came
    assert np.mean(abs(errors - np.median(errors)) < 0.5) > (0.9 if jitter_s else 0.999)
    assert (heard.status["problem"], heard.events("disconnected")) == (None, [])


def test_a_foot_in_the_air_loses_no_sample_to_stamps_that_coincide():
    heard = heard_over_radio("insole", INSOLES, np.zeros((800, 16)), 0, JITTER_S)
    # Only before the driver knows that the stamps jitter.
    assert max(each.status["repeated_samples"] for each in heard) <= 3


def test_through_a_daemon_nine_in_ten_scored_seconds_stay_so(lab):
    """The pipelines take the daemon's recordings, since a busy one leaves out late estimates."""
    pipelines = {"insole": "insole", "egait": "imu", "lsl": "insole"}
    playheads = {device: Playhead(Clock(), loop=True) for device in pipelines}

    def simulators(device, units):
        lossy = (over_radio(unit, LOSS, JITTER_S, seed) for seed, unit in enumerate(units))
        return [Simulator(unit, playheads[device]) for unit in lossy]

    with ExitStack() as stack:
        config = "[pipelines]\n"
        for device in ("insole", "egait"):
            units = simulators(device, units_for(device, *walk_for(device, 60))[1])
            left, right = (each.port for each in stack.enter_context(terminal.terminals(units)))
            config += f"[stations.{device}.devices.{device}]\nleft = '{left}'\nright = '{right}'\n"
        [sender] = simulators("lsl", [SampleBySample(*walk_for("lsl", 60), name="lossy")])
        stack.enter_context(closing(SimulatedOutlet(sender)))
        lab.start(config + "[stations.lsl.devices.lsl]\nname = 'lossy'\nkind = 'insole'\n")

        lab.await_status(lambda status: True)

        def reports_at_the_end():
            reports = [lab.ask("status", station=name)["sources"].values() for name in pipelines]
            counts = [source.get("samples", 0) for sources in reports for source in sources]
            return min(counts, default=0) > 102.4 * WALK_S and reports

        reports = wait_for(reports_at_the_end, 120)
        lab.stop()
    for (device, pipeline), sources in zip(pipelines.items(), reports, strict=True):
        clean = heard_over_radio(device, *walk_for(device, WALK_S), 0, 0)
        scored = ok_seconds(estimates_of(*clean, pipeline=pipeline))
        [path] = lab.folder.glob(f"recordings/{device}/*.mcap")
        live = ok_seconds(estimates_of(Heard(list(read_messages(path))), pipeline=pipeline))
        assert len(scored & live) >= 0.9 * len(scored) > 8, device
        for source in sources:
            assert source["lost_samples"] / source["samples"] == pytest.approx(LOSS, abs=0.01)
            assert (source["reconnections"], source["problem"]) == (0, None)
