import kaldi_native_fbank as kaldi
import numpy as np
import pytest
from scipy.fft import idct
from scipy.signal import lfilter

from pdstream import InputError, Mfcc


def vowel_like(level):
    random = np.random.default_rng(0)
    pulses = (np.arange(16_000) % 130 == 0) * np.linspace(0.2, 1, 16_000)
    signal = lfilter([1], [1, -1.6, 0.9], pulses) + random.normal(0, 0.01, 16_000) + 0.05
    return (level * signal / np.abs(signal).max()).astype(np.float32)


def kaldi_cepstra(signal):
    options = kaldi.MfccOptions()
    options.frame_opts.dither = 0
    options.num_ceps = 20
    options.use_energy = False
    options.mel_opts.num_bins = 23
    online = kaldi.OnlineMfcc(options)
    online.accept_waveform(16_000, (signal * 32_768).tolist())
    return np.array([online.get_frame(index) for index in range(online.num_frames_ready)])


@pytest.mark.parametrize("level", [0.9, 0.001, 0])
def test_speech_matches_kaldi(level):
    found, expected = Mfcc.speech().push(vowel_like(level)), kaldi_cepstra(vowel_like(level))
    assert found.shape == (len(expected) - 4, 60)
    np.testing.assert_allclose(found[:, :20], expected[:-4], atol=2e-3)


def test_deltas_are_slopes_of_five_frames():
    frames = Mfcc.speech().push(vowel_like(0.5))
    for centre in (10, 50):
        slopes = np.polyfit(np.arange(5), frames[centre - 2 : centre + 3, :40], 1)[0]
        np.testing.assert_allclose(frames[centre, 20:], slopes, atol=1e-9)


def test_gait_filters_tell_apart_frequencies_that_the_mel_scale_would_not():
    def loudest_filter(frequency_hz):
        frames = Mfcc.gait().push(np.sin(2 * np.pi * frequency_hz * np.arange(1000) / 100))
        return np.argmax(idct(frames[:, :8].mean(axis=0), n=10, norm="ortho"))

    assert np.all(np.diff([loudest_filter(hz) for hz in (2, 6, 12, 22)]) > 0)


@pytest.mark.parametrize("samples", [np.ones((400, 2)), [0.0, np.inf]])
def test_bad_samples_are_refused(samples):
    with pytest.raises(InputError):
        Mfcc.speech().push(samples)
