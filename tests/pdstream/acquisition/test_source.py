import numpy as np

from harness.rigs.virtual import Heard, VirtualClock, play, source_for
from pdstream.acquisition.simulation.simulator import Fault, Playhead, Simulator
from pdstream.acquisition.transports.link import LinkError
from pdstream_devices.insole.simulator import LineFirmware

FORCES = np.arange(1600.0).reshape(100, 16)


def test_it_backs_off_and_says_so_once():
    clock, attempts_s = VirtualClock(60), []

    def refuse():
        attempts_s.append(clock.now_s())
        raise LinkError("it is off.")

    source = source_for("insole", {"port": "/dev/ttyACM0"}, refuse, clock)
    heard = Heard(list(source.messages()))
    assert np.diff(attempts_s)[:7].tolist() == [0.5, 1, 2, 4, 8, 10, 10]
    assert [event["warning"] for event in heard.events("disconnected")] == [
        "insole (/dev/ttyACM0): it is off. Trying again."
    ]
    assert source.health.report(60)["problem"] == "it is off."


def test_fewer_samples_than_the_rate_is_counted_from_the_stamps():
    faults = [Fault(at_s, "drop") for at_s in (2, 4, 6)]
    heard = play("insole", {"port": "a"}, LineFirmware(FORCES, None, "x"), 8, faults)
    assert [gap["samples"] for gap in heard.events("gap")] == [30, 30, 30]
    assert 0.10 < heard.status["loss"] < 0.12
    assert 87 < heard.status["rate_hz"] < 89
    assert "being lost" in heard.status["problem"]


def test_a_restarted_driver_begins_after_its_predecessor():
    clock = VirtualClock(2)
    simulator = Simulator(LineFirmware(FORCES, None, "x"), Playhead(clock))
    source = source_for("insole", {"port": "a"}, simulator.open, clock)
    assert Heard(list(source.messages(after_s=50.0))).times_s[0] > 50.0
