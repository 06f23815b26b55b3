"""Each sample's value is its true time, so that a wrong place shows."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from pdstream_devices.lsl.timelines import EvenTimeline, SoundTimeline, UnevenTimeline

NEW = SimpleNamespace(end_s=-math.inf, repeats=0)


def chunks(true_hz, size, duration_s, lost=()):
    times_s = np.delete(np.arange(round(true_hz * duration_s)), lost) / true_hz
    return np.split(times_s, range(size, len(times_s), size))


def exact(pieces):
    return [(piece, piece) for piece in pieces]


def stamped_when_sent(pieces, rate_hz, jitter_s, stall_s=(0, 0)):
    random, sent_s = np.random.default_rng(0), 0
    for piece in pieces:
        sent_s = max(sent_s, piece[-1] + random.exponential(jitter_s))
        sent_s = stall_s[1] if stall_s[0] < sent_s < stall_s[1] else sent_s
        yield sent_s - np.arange(len(piece))[::-1] / rate_hz, piece


def play(timeline, stamped, offset_s=lambda now_s: 0.0):
    runs, now_s = [], 0
    for stamps_s, values in stamped:
        now_s = max(now_s, stamps_s[-1])
        timeline.offset_s = offset_s(now_s)
        timeline.push([(0, np.c_[stamps_s, values].tobytes())], now_s)
        runs += timeline.take(now_s)
    timeline.interrupt()
    return runs + timeline.take(now_s)


def values(run):
    return np.frombuffer(b"".join(run.packed))


def errors_s(runs):
    return np.array([run.t - values(run)[0] for run in runs])


def gaps(runs):
    return [run.missing for run in runs if run.missing]


@pytest.mark.parametrize(("rate_hz", "size"), [(1, 1), (25, 1), (100, 7), (2000, 128)])
def test_with_exact_stamps_a_single_lost_sample_is_a_gap(rate_hz, size):
    lost = [3 * rate_hz, *range(6 * rate_hz, 6 * rate_hz + 5)]
    runs = play(EvenTimeline(rate_hz, 1, NEW), exact(chunks(rate_hz * 1.00005, size, 14, lost)))
    assert gaps(runs) == [1, 5]
    assert abs(errors_s(runs)).max() < 0.1 / rate_hz


@pytest.mark.parametrize(("rate_hz", "size"), [(100, 4), (100, 25), (2000, 128)])
@pytest.mark.parametrize("true_share", [0.995, 1.005])
def test_jitter_a_stall_and_drift_are_no_gaps(rate_hz, size, true_share):
    pieces = chunks(rate_hz * true_share, size, 20)
    timeline = EvenTimeline(rate_hz, 1, NEW)
    runs = play(timeline, stamped_when_sent(pieces, rate_hz, 0.005, stall_s=(8, 9.2)))
    np.testing.assert_array_equal(np.hstack(list(map(values, runs))), np.hstack(pieces))
    assert (gaps(runs), timeline.problem) == ([], None)
    assert abs(errors_s(runs)).max() < 0.04


def test_a_loss_is_seen_through_jitter():
    pieces = chunks(100, 4, 10, lost=range(500, 520))
    runs = play(EvenTimeline(100, 1, NEW), stamped_when_sent(pieces, 100, 0.005))
    assert gaps(runs) == [20]
    assert abs(errors_s(runs)).max() < 0.005


def test_a_new_time_correction_is_followed_and_is_no_gap():
    timeline = EvenTimeline(2000, 1, NEW)
    runs = play(timeline, exact(chunks(2000, 128, 6)), lambda now_s: 70 + 0.003 * (now_s > 3))
    assert gaps(runs) == []
    assert errors_s(runs)[[0, -1]] == pytest.approx([70, 70.003], abs=1e-6)


def test_samples_that_are_sent_again_are_dropped():
    pieces, timeline = chunks(100, 10, 8), EvenTimeline(100, 1, NEW)
    runs = play(timeline, exact(pieces[:40] + pieces[30:]))
    assert (np.diff(np.hstack(list(map(values, runs)))) > 0).all()
    assert timeline.repeats == 100 + sum(gaps(runs))
    assert abs(errors_s(runs)).max() < 1e-6


@pytest.mark.parametrize("true_hz", [50, 96, 104, 200])
@pytest.mark.parametrize("jitter_s", [0, 0.002])
def test_a_wrong_rate_is_a_problem_that_outlasts_a_reconnection(true_hz, jitter_s):
    pieces, timeline = chunks(true_hz, 4 if jitter_s else 10, 9), EvenTimeline(100, 1, NEW)
    is_near = jitter_s and abs(true_hz - 100) < 10
    play(timeline, stamped_when_sent(pieces, 100, jitter_s) if is_near else exact(pieces))
    assert float(timeline.problem.split()[5]) == pytest.approx(true_hz, rel=0.01)
    again = EvenTimeline(100, 1, timeline)
    assert again.problem
    play(again, exact(piece + 10 for piece in chunks(100, 10, 8)))
    assert again.problem is None


def test_steady_loss_is_not_taken_for_a_wrong_rate():
    timeline = EvenTimeline(100, 1, NEW)
    runs = play(timeline, exact(chunks(100, 10, 9, lost=range(10, 890, 20))))
    assert (gaps(runs), timeline.problem) == ([1] * 44, None)


@pytest.mark.parametrize("rate_hz", [8000, 16_000, 44_100])
def test_sound_keeps_its_pitch_its_phase_and_its_gap(rate_hz):
    pieces = chunks(rate_hz, 1024, 3, lost=range(rate_hz, rate_hz * 11 // 10))
    runs = play(SoundTimeline(rate_hz, 1, NEW), [(t, np.sin(2 * np.pi * 200 * t)) for t in pieces])
    times_s = np.hstack([run.t + np.arange(len(values(run))) / 16_000 for run in runs])
    sound = np.hstack(list(map(values, runs)))
    assert (gaps(runs), len(sound)) == ([1600], 2.9 * 16_000)
    is_inside = abs(times_s[:, None] - [0, 1, 1.1, 3]).min(axis=1) > 0.02
    tone = np.sin(2 * np.pi * 200 * times_s)
    np.testing.assert_allclose(sound[is_inside], tone[is_inside], atol=1e-3)


def test_uneven_samples_keep_their_stamps_and_their_order():
    stamps_s = np.array([1.0, 1.25, 1.2, 4.0])
    [run] = play(UnevenTimeline(0, 1, NEW), exact([stamps_s]), lambda _: 10)
    assert run.t + np.array(run.offsets_s) == pytest.approx([11, 11.25, 11.25, 14], abs=1e-4)
    assert (np.diff(run.offsets_s) > 0).all()
