import numpy as np
from scipy import signal

from pdstream.operators.mfcc import Mfcc
from pdstream.operators.speech.activity import VoiceActivity
from pdstream.operators.speech.cepstra import SETTINGS, SpeechCepstra
from tests.speech_sounds import A, I, syllables, times_s, vowel


def cepstra(sound):
    operator = SpeechCepstra()
    return np.concatenate([operator.push(heard) for heard in VoiceActivity().push(sound)])


def test_seconds_join_into_the_cepstra_of_the_whole():
    voice = vowel(3)
    whole = Mfcc(SETTINGS).push(voice * 1e3)[4:]
    # Only the floor differs, which the deepest valleys touch.
    assert np.median(np.abs(cepstra(voice) - whole)[:, 4:]) < 1e-6


def test_gain_drops_out_even_beside_digital_silence():
    sound = syllables(3, rate_hz=2) * (times_s(3) % 0.5 < 0.2)
    np.testing.assert_allclose(cepstra(sound / 100), cepstra(sound), atol=1e-6)


def test_a_microphones_tilt_matters_far_less_than_the_vowel():
    plain = cepstra(vowel(2, formants_hz=A)).mean(axis=0)
    tilted = cepstra(signal.lfilter([1, -0.7], 1, vowel(2, formants_hz=A))).mean(axis=0)
    other = cepstra(vowel(2, formants_hz=I)).mean(axis=0)
    assert np.linalg.norm(tilted - plain) < 0.1 * np.linalg.norm(other - plain)


def test_silence_gives_no_frames():
    assert cepstra(np.zeros(16_000)).shape == (0, 60)
