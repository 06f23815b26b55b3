import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdstream.operators.bridging import Bridging, GapBridge
from pdstream.operators.resample import ResampledHops

RAMP = np.c_[np.arange(400.0), -2 * np.arange(400.0)]


def bridged(samples, longest_s=0.1):
    blocks = GapBridge(100, Bridging(longest_s)).push(samples)
    return [np.concatenate([block[field] for block in blocks]) for field in (1, 2)]


@pytest.mark.parametrize(("length", "is_filled"), [(1, True), (10, True), (11, False)])
def test_a_gap_is_bridged_up_to_the_limit_and_only_on_its_own_foot(length, is_filled):
    lossy = RAMP.copy()
    lossy[50 : 50 + length, 1] = np.nan
    samples, is_bridged = bridged(lossy)
    np.testing.assert_allclose(samples, RAMP if is_filled else lossy)
    np.testing.assert_array_equal(is_bridged, np.isnan(lossy) & is_filled)


def test_nothing_is_made_up_before_the_first_sample():
    lossy = RAMP.copy()
    lossy[:3, 0] = np.nan
    np.testing.assert_array_equal(bridged(lossy)[0], lossy)


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(1, 40)), max_size=8))
def test_a_gap_between_chunks_is_as_one_of_missing_values(runs):
    """Each run is so many samples, and then so many that are lost."""
    bridging = Bridging(0.1, after_s=0.03)
    by_time, by_nan = (ResampledHops(128, 100, 1, bridging=bridging) for _ in range(2))
    signal = np.sin(np.arange(1200.0) / 9)[:, None] * [1, 2]
    lossy, hops, start = signal.copy(), [], 0
    for kept, lost in [*runs, (1200, 0)]:
        hops += by_time.push(signal[start : start + kept], start / 128)
        lossy[start + kept : start + kept + lost] = np.nan
        start += kept + lost
    expected = by_nan.push(lossy)
    assert [hop.bridged_share for hop in hops] == [hop.bridged_share for hop in expected]
    np.testing.assert_allclose([h.samples for h in hops], [h.samples for h in expected])
    short = sum(lost for _, lost in runs if lost <= 13)
    assert sum(hop.bridged_share for hop in hops) * 128 == pytest.approx(short)
