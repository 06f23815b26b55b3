import numpy as np
import pytest

from pdstream.acquisition.transports.link import LinkError
from tests.pdstream.acquisition.test_timeline import RATE_HZ, STEP, timed

TICK_HZ = 32768
ERRORS_S = {
    "uniform": lambda random, true_s: random.uniform(-0.008, 0.008, len(true_s)),
    "delayed": lambda random, true_s: random.exponential(0.004, len(true_s)),
    # Stamped by a receiver, which hears from the radio every 30 ms.
    "bursts": lambda random, true_s: -true_s % 0.03 + random.uniform(0, 2e-4, len(true_s)),
}


def jittered(numbers, kind, seed):
    true_s = numbers / RATE_HZ
    stamps_s = true_s + ERRORS_S[kind](np.random.default_rng(seed), true_s)
    return timed(numbers, true_s, ticks=np.rint(stamps_s * TICK_HZ).astype(int) + 99 * STEP)


@pytest.mark.parametrize("kind", ERRORS_S)
def test_jitter_alone_is_no_gap_and_costs_no_sample(kind):
    delivered, times_s, missing = jittered(np.arange(1500), kind, seed=0)
    assert (len(delivered), missing) == (1500, 0)
    np.testing.assert_allclose(times_s, delivered / RATE_HZ, atol=1e-3)


@pytest.mark.parametrize("kind", ERRORS_S)
def test_single_losses_and_a_burst_are_seen_through_it(kind):
    numbers = np.delete(np.arange(1500), [200, 333, 400, *range(700, 710), 1000, 1021])
    delivered, times_s, missing = jittered(numbers, kind, seed=1)
    assert (delivered.tolist(), missing) == (numbers.tolist(), 15)
    assert np.mean(abs(times_s - delivered / RATE_HZ) < 0.005) > 0.97


def test_it_hides_no_wrong_rate():
    numbers = np.arange(500)
    ticks = numbers * 280 + np.random.default_rng(0).integers(0, 400, len(numbers))
    with pytest.raises(LinkError, match=r"samples at 11\d"):
        timed(numbers, numbers * 280 / TICK_HZ, ticks=ticks)
