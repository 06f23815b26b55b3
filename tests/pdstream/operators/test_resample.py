import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdstream.operators.resample import ResampledHops, Resampler

RATES_HZ = [50.0, 51.2, 100.0, 102.4, 128.0, 204.8, 1000.0]


def tone(hz, times_s):
    return np.sin(2 * np.pi * hz * times_s)[:, None]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_tone_keeps_its_size_and_its_time(rate_hz):
    resampler = Resampler(rate_hz, 100)
    found = resampler.push(tone(7, np.arange(round(5 * rate_hz)) / rate_hz))
    assert len(found) == 500
    expected = tone(7, np.arange(500) / 100 - resampler.delay_s)
    np.testing.assert_allclose(found[20:], expected[20:], atol=0.01)


def test_a_tone_above_the_new_rate_does_not_fold_down():
    found = Resampler(500, 100).push(tone(93, np.arange(2500) / 500))
    assert np.abs(found[20:]).max() < 0.01


@settings(max_examples=40)
@given(
    rate_hz=st.sampled_from(RATES_HZ),
    cuts=st.lists(st.integers(0, 1100), max_size=30),
    start_s=st.floats(0, 2e9),
)
def test_any_chunking_gives_the_same_hops(rate_hz, cuts, start_s):
    signal, starts = np.random.default_rng(0).normal(size=(1100, 2)), [0, *sorted(cuts)]
    hops = ResampledHops(rate_hz, 100, hop_s=1)
    found = [
        hop
        for start, chunk in zip(starts, np.split(signal, starts[1:]), strict=True)
        for hop in hops.push(chunk, start_s + start / rate_hz)
    ]
    expected = ResampledHops(rate_hz, 100, hop_s=1).push(signal)
    assert [hop.end_s for hop in found] == list(range(1, int(1100 / rate_hz) + 1))
    np.testing.assert_array_equal([h.samples for h in found], [h.samples for h in expected])


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("gap_s", [0.02, 2.5, 1e5])
def test_a_gap_stays_a_gap_and_moves_nothing_after_it(rate_hz, gap_s):
    hops, times_s = ResampledHops(rate_hz, 100, hop_s=1), np.arange(round(3 * rate_hz)) / rate_hz
    later_s = times_s + (len(times_s) + round(gap_s * rate_hz)) / rate_hz
    found = hops.push(tone(3, times_s), 0.0) + hops.push(tone(3, later_s), later_s[0])
    values = np.concatenate([hop.samples for hop in found])[20:, 0]
    at_s = np.concatenate([h.end_s - 1 + np.arange(100) / 100 for h in found])[20:] - hops.delay_s
    is_known = np.isfinite(values)
    assert not is_known[(at_s > times_s[-1] + 1e-6) & (at_s < later_s[0] - 1e-6)].any()
    assert is_known[(at_s < times_s[-1] - 0.1) | (at_s > later_s[0] + 0.1)].all()
    np.testing.assert_allclose(values[is_known], tone(3, at_s[is_known])[:, 0], atol=0.01)
    assert len(found) < 130


def test_repeated_samples_are_dropped():
    signal, hops = np.arange(300.0)[:, None], ResampledHops(128, 100, hop_s=1)
    found = hops.push(signal[:200], 0.0) + hops.push(signal[100:], 100 / 128)
    expected = ResampledHops(128, 100, hop_s=1).push(signal)
    np.testing.assert_array_equal([h.samples for h in found], [h.samples for h in expected])
