import numpy as np
import pytest

from pdstream.acquisition.driver import Ticking
from pdstream.acquisition.event_timeline import EventTimeline
from pdstream.acquisition.timelines import Timeline
from pdstream.acquisition.transports.link import LinkError

RATE_HZ, STEP = 102.4, 320
WIDE, NARROW = Ticking(32768, 2**24), Ticking(32768, 2**16)
JITTERS = {
    "uniform": lambda random, count: random.uniform(0, 0.03, count),
    "exponential": lambda random, count: random.exponential(0.03, count),
    # As a radio sends: in bursts, about 30 ms apart.
    "bursts": None,
}


def timed(numbers, arrivals_s, ticking=WIDE, ticks=None):
    """The number, and the time, of each reading that is delivered."""
    ticks = np.asarray(numbers) * STEP + 12345 if ticks is None else ticks
    timeline, runs, taken_s = Timeline(RATE_HZ, ticking), [], 0
    columns = [np.asarray(column).tolist() for column in (numbers, ticks, arrivals_s)]
    for number, tick, arrival_s in zip(*columns, strict=True):
        timeline.push([(tick % ticking.wrap_ticks, number.to_bytes(4))], arrival_s)
        if arrival_s - taken_s > 0.04:
            runs += timeline.take(arrival_s)
            taken_s = arrival_s
    timeline.interrupt()
    runs += timeline.take(arrival_s)
    delivered = np.array([int.from_bytes(packed) for run in runs for packed in run.packed])
    times_s = np.concatenate([run.t + np.arange(len(run.packed)) / RATE_HZ for run in runs])
    return delivered, times_s, sum(run.missing for run in runs)


def arrivals(true_s, jitter, random):
    if jitter == "bursts":
        bursts_s = np.cumsum(random.uniform(0.025, 0.035, len(true_s)))
        return bursts_s[np.searchsorted(bursts_s, true_s)]
    return np.maximum.accumulate(true_s + JITTERS[jitter](random, len(true_s)))


@pytest.mark.slow
@pytest.mark.parametrize("jitter", JITTERS)
def test_two_feet_stay_within_5_ms_for_an_hour(jitter):
    random, numbers, errors_s = np.random.default_rng(0), np.arange(round(3600 * RATE_HZ)), []
    for drift, start_s in [(25e-6, 0.1), (-25e-6, 0.1037)]:
        true_s = start_s + numbers / RATE_HZ * (1 + drift)
        delivered, times_s, missing = timed(numbers, arrivals(true_s, jitter, random))
        assert (delivered.tolist(), missing) == (numbers.tolist(), 0)
        errors_s.append(times_s - true_s)
    apart_s = np.abs(errors_s[0] - errors_s[1])
    # An exponential delay of that mean often passes 100 ms, and takes longer to see through.
    settled = round(60 * RATE_HZ) if jitter == "exponential" else 0
    assert apart_s[settled:].max() < 0.005


def test_it_follows_a_clock_as_poor_as_a_ceramic_resonator():
    numbers = np.arange(12_000)
    true_s = numbers / RATE_HZ * 1.005
    _, times_s, missing = timed(numbers, arrivals(true_s, "uniform", np.random.default_rng(0)))
    assert missing == 0
    assert np.abs(times_s - true_s)[3000:].max() < 0.01


@pytest.mark.parametrize("ticking", [WIDE, NARROW])
@pytest.mark.parametrize("lost", [1, 30, 200, 205, 410, 1024, 60_000])
def test_a_gap_keeps_its_length_however_often_the_stamp_wraps_in_it(ticking, lost):
    numbers = np.r_[:300, 300 + lost : 900 + lost]
    delivered, times_s, missing = timed(numbers, numbers / RATE_HZ, ticking)
    # Stamps just short of a whole turn look like late ones.
    assert len(numbers) - 8 <= len(delivered) == len(numbers) + lost - missing
    np.testing.assert_allclose(times_s, delivered / RATE_HZ, atol=1e-3)


def test_a_late_or_repeated_stamp_adds_no_time():
    numbers = np.r_[:200, 199, 200:300, 293, 300:400, 340:400, 400:500]
    delivered, times_s, missing = timed(numbers, np.maximum.accumulate(numbers) / RATE_HZ)
    assert (delivered.tolist(), missing) == (list(range(500)), 0)
    assert times_s[-1] == pytest.approx(499 / RATE_HZ)


def test_one_corrupt_stamp_costs_one_sample():
    numbers = np.arange(500)
    delivered, times_s, missing = timed(
        numbers, numbers / RATE_HZ, ticks=numbers * STEP + 5_000_000 * (numbers == 250)
    )
    assert (len(delivered), missing) == (499, 1)
    np.testing.assert_allclose(times_s, delivered / RATE_HZ, atol=1e-6)


@pytest.mark.parametrize("restart_tick", [0, 150 * STEP, 9_000_000])
def test_a_reboot_is_anchored_to_the_host(restart_tick):
    numbers = np.r_[:300, 400:700]
    ticks = np.r_[np.arange(300) * STEP, restart_tick + np.arange(300) * STEP]
    delivered, times_s, missing = timed(numbers, numbers / RATE_HZ, ticks=ticks)
    assert (delivered.tolist(), missing) == (numbers.tolist(), 100)
    np.testing.assert_allclose(times_s, numbers / RATE_HZ, atol=1e-6)


@pytest.mark.parametrize(("first", "last"), [(500, 800), (500, 2500), (0, 1500)])
def test_a_backlog_keeps_its_sample_times(first, last):
    numbers = np.arange(3000)
    arrivals_s = np.where((numbers >= first) & (numbers < last), last, numbers) / RATE_HZ
    _, times_s, missing = timed(numbers, arrivals_s)
    assert missing == 0
    np.testing.assert_allclose(times_s, numbers / RATE_HZ, atol=1e-6)


def test_time_that_the_stamps_do_not_show_becomes_a_gap():
    numbers = np.arange(3000)
    arrivals_s = numbers / RATE_HZ + 3.0 * (numbers > 1000)
    _, times_s, missing = timed(numbers, arrivals_s)
    assert missing == pytest.approx(3 * RATE_HZ, abs=1)
    assert times_s[-1] == pytest.approx(arrivals_s[-1], abs=1e-3)


@pytest.mark.parametrize("step", [160, 300, 400])
def test_another_rate_is_refused(step):
    numbers = np.arange(500)
    with pytest.raises(LinkError, match=f"samples at {32768 / step:.1f} Hz"):
        timed(numbers, numbers * step / 32768, ticks=numbers * step)


def test_one_sample_is_delivered():
    assert timed([7], [1.0])[1].tolist() == [1.0]


@pytest.mark.parametrize("step_s", [-3600, -0.3, 0.3, 3600])
def test_a_step_of_the_wall_clock_moves_no_event(step_s):
    timeline, true_s = EventTimeline(Ticking(1e6, 2**63)), np.arange(400) / 180
    for time_s in true_s:
        stamp_s = 1.7e9 + time_s + step_s * (time_s > 1)
        timeline.push([(round(stamp_s * 1e6), b"")], time_s + 0.002)
    [run] = timeline.take(3.0)
    np.testing.assert_allclose(run.t + np.array(run.offsets_s), true_s + 0.002, atol=1e-4)
