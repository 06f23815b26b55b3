import numpy as np
import pytest

from harness.speech_sounds import NOT_VOICES, RATE_HZ, pa_ta_ka, partials, syllables, times_s, vowel
from pdstream_pipelines.speech.activity import VoiceActivity
from pdstream_pipelines.speech.syllables import RepetitionDetector, rms_envelope


def repetitions(sound):
    operator = RepetitionDetector()
    return [operator.push(heard) for heard in VoiceActivity().push(sound)]


def test_the_envelope_of_a_sine_is_its_rms_whatever_the_offset():
    np.testing.assert_allclose(rms_envelope(partials(1, [400]) + 0.3), [0.1 / 2**0.5] * 79)


@pytest.mark.parametrize("rate_hz", [0.9, 1.5, 3.3, 6, 8.5])
def test_the_rate_is_the_one_spoken(rate_hz):
    found = repetitions(syllables(5, rate_hz))[-1]
    assert found.rate_hz == pytest.approx(rate_hz, rel=0.02)
    assert found.irregularity < 0.05
    assert len(found.envelope) == 319


def test_three_unequal_syllables_count_as_three():
    stress = np.array([1, 0.5, 0.7])[(6 * times_s(4)).astype(int) % 3]
    assert repetitions(stress * syllables(4, 6))[-1].rate_hz == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize("rate_hz", [3, 4.5, 6, 7, 8])
def test_the_bursts_of_pa_ta_ka_are_not_counted(rate_hz):
    rates_hz = [found.rate_hz for found in repetitions(pa_ta_ka(6, rate_hz))[3:]]
    assert rates_hz == pytest.approx([rate_hz] * 3, rel=0.03)


@pytest.mark.parametrize("depth", [0.3, 0.35, 0.4, 0.45])
def test_shallow_dips_give_the_right_rate_or_none(depth):
    sound = vowel(6) * (1 + depth * np.sin(2 * np.pi * 3 * times_s(6)))
    assert all(abs(found.rate_hz - 3) < 0.1 for found in repetitions(sound) if found)


def test_a_missed_syllable_does_not_slow_the_rate():
    sound = syllables(4, 5)
    sound[2 * RATE_HZ : round(2.2 * RATE_HZ)] = 0
    assert repetitions(sound)[-1].rate_hz == pytest.approx(5, rel=0.02)


def test_a_vowel_uneven_sounds_and_beeps_are_no_repetition():
    edges_s = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.5, 30))
    uneven = vowel(4) * (np.searchsorted(edges_s, times_s(4)) % 2)
    for sound in (vowel(4), uneven, NOT_VOICES["beeps"], NOT_VOICES["bursts of noise"]):
        assert repetitions(sound) == [None] * 4


def test_no_window_spans_a_gap():
    sound = syllables(6, 4)
    sound[RATE_HZ + 5] = np.nan
    assert [found is not None for found in repetitions(sound)] == [False] * 5 + [True]
