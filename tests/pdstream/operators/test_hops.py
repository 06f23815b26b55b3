import numpy as np

from pdstream.operators.windows import Hops


def test_samples_sent_twice_count_once():
    hops, samples = Hops(10, 1), np.arange(20.0)[:, None]
    found = (
        hops.push(samples[:12], 0.0) + hops.push(samples[2:6], 0.2) + hops.push(samples[8:], 0.8)
    )
    np.testing.assert_array_equal(np.concatenate([hop.samples for hop in found]), samples)


def test_a_gap_of_days_keeps_time_and_costs_little():
    hops = Hops(10, 1)
    found = hops.push(np.ones((15, 1)), 0.0) + hops.push(np.ones((15, 1)), 1e6 + 0.5)
    assert len(found) < 200
    assert [hop.end_s for hop in found[-2:]] == [1e6 + 1, 1e6 + 2]
    assert np.isnan(found[-2].samples).sum() == 5
    assert not np.isnan(found[-1].samples).any()
