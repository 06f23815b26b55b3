import numpy as np
import pytest

from pdstream.operators.mfcc.filterbank import (
    SIMD_FFT_LENGTH,
    FilterbankEnergies,
    SimdFilterbankEnergies,
    SpectralFraming,
)

SIGNAL = np.random.default_rng(0).normal(0.3, 1, (3000, 1))
EACH_BIN = np.eye(SIMD_FFT_LENGTH // 2 + 1)


@pytest.mark.parametrize(
    "framing",
    [
        SpectralFraming(160, np.hanning(400), True, 0.97, SIMD_FFT_LENGTH, EACH_BIN),
        SpectralFraming(
            64, np.hanning(128), False, 0, SIMD_FFT_LENGTH, EACH_BIN.cumsum(axis=0)[:, ::9]
        ),
    ],
)
def test_the_kernel_equals_numpys_fft_and_hides_the_chunks(framing):
    whole = SimdFilterbankEnergies(framing).push(SIGNAL)
    np.testing.assert_allclose(whole, FilterbankEnergies(framing).push(SIGNAL), rtol=1e-9)
    bands = SimdFilterbankEnergies(framing)
    pieces = [bands.push(chunk) for chunk in np.split(SIGNAL, [0, 1, 399, 400, 721, 1500])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
