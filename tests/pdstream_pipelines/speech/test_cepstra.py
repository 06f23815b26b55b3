from dataclasses import replace

import numpy as np
from scipy import signal

from harness.speech_sounds import A, I, noise, syllables, times_s, vowel
from pdstream.operators.mfcc.cepstra import Mfcc
from pdstream_pipelines.speech.activity import VoiceActivity
from pdstream_pipelines.speech.cepstra import SETTINGS, CepstralSpread, SpeechCepstra


def cepstra(sound):
    operator = SpeechCepstra()
    return np.concatenate([operator.push(heard) for heard in VoiceActivity().push(sound)])


def breathy(formants_hz):
    """Its spectrum stays above the floor, as a real voice's does."""
    return vowel(3, formants_hz=formants_hz) + noise(3) / 10


def test_seconds_join_into_the_cepstra_of_the_whole(monkeypatch):
    # The floor follows each second's level, which the whole does not know.
    floorless = replace(SETTINGS, energy_floor=1e-30)
    monkeypatch.setattr("pdstream_pipelines.speech.cepstra.SETTINGS", floorless)
    voice = breathy(A)
    whole = Mfcc(floorless).push(voice)[4:]
    np.testing.assert_allclose(cepstra(voice)[:, 4:], whole[:, 4:], atol=1e-6)


def test_gain_drops_out_even_beside_digital_silence():
    sound = syllables(3, rate_hz=2) * (times_s(3) % 0.5 < 0.2)
    np.testing.assert_allclose(cepstra(sound / 100), cepstra(sound), atol=1e-6)


def test_a_microphones_tilt_matters_far_less_than_the_vowel():
    plain = cepstra(breathy(A)).mean(axis=0)
    tilted = cepstra(signal.lfilter([1, -0.7], 1, breathy(A))).mean(axis=0)
    other = cepstra(breathy(I)).mean(axis=0)
    assert np.linalg.norm(tilted - plain) < 0.1 * np.linalg.norm(other - plain)


def test_silence_gives_no_frames():
    assert cepstra(np.zeros(16_000)).shape == (0, 60)


def test_the_spread_is_a_weighted_deviation_for_any_chunking():
    frames = np.random.default_rng(0).normal(7, [1, 5], (300, 2))
    weights = np.exp(np.arange(300) / 100)
    expected = np.log(np.cov(frames.T, aweights=weights, ddof=0).diagonal()) / 2
    spread = CepstralSpread(width=2, memory_frames=100)
    found = [spread.push(chunk) for chunk in np.split(frames, [0, 40, 40, 171])]
    np.testing.assert_allclose(found[-1], expected)
    assert np.isfinite(found[0]).all()
