import pickle
from dataclasses import asdict

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.speech_sounds import NOT_VOICES, RATE_HZ, A, I, noise, partials, syllables, vowel
from pdstream.core.pipeline import OK
from pdstream_pipelines.speech.activity import CLIPPED, GAP, VoiceActivity

SYLLABLES = syllables(3, rate_hz=2)


def hear(sound):
    return VoiceActivity().push(sound)


@pytest.mark.parametrize("name", NOT_VOICES)
def test_other_sounds_are_no_voice(name):
    assert [heard.verdict.state for heard in hear(NOT_VOICES[name])] == ["inactive"] * 4


@pytest.mark.parametrize("formants_hz", [A, I])
@pytest.mark.parametrize("pitch_hz", [75, 120, 210, 350])
def test_a_held_vowel_is_all_speech_at_its_pitch(pitch_hz, formants_hz):
    # The lips differentiate the sound.
    first, second = hear(np.diff(vowel(2, pitch_hz, formants_hz), prepend=0))
    assert (first.is_speech.sum(), second.is_speech.sum()) == (90, 100)
    assert np.median(second.pitches_hz) == pytest.approx(pitch_hz, rel=0.01)


def test_pauses_are_left_out_even_over_a_hum():
    heard = hear(SYLLABLES + partials(3, [100, 200, 300]) / 100)[-1]
    assert heard.is_speech.mean() == pytest.approx(0.5, abs=0.06)


def test_a_voice_is_heard_over_noise():
    voice = vowel(2)
    assert hear(voice + noise(2, 1) / 0.05 * voice.std() / 2)[-1].is_speech.all()


@pytest.mark.parametrize("gain", [1e-3, 50])
def test_gain_changes_no_decision(gain):
    for scaled, plain in zip(hear(gain * SYLLABLES), hear(SYLLABLES), strict=True):
        np.testing.assert_array_equal(scaled.is_speech, plain.is_speech)
        assert scaled.amplitude == pytest.approx(gain * plain.amplitude)


def test_clipping_is_noticed_at_any_ceiling_and_after_resampling():
    voice = vowel(1)
    resampled = soxr.resample(soxr.resample(voice, RATE_HZ, 44_100).clip(-0.05, 0.05), 44_100, 16e3)
    for sound in ((10 * voice).clip(-1, 1), voice.clip(max=0.1), resampled):
        assert hear(sound)[0].verdict == CLIPPED


@pytest.mark.parametrize("offset", [-0.6, 0.03, 0.3])
def test_a_dc_offset_is_removed_and_is_no_clipping(offset):
    quiet = SYLLABLES / np.abs(SYLLABLES).max() / 40
    for shifted, plain in zip(hear(quiet + offset), hear(quiet), strict=True):
        assert (shifted.verdict, shifted.is_clipped) == (OK, False)
        np.testing.assert_array_equal(shifted.is_speech, plain.is_speech)
        np.testing.assert_allclose(shifted.span, plain.span - plain.span.mean(), atol=1e-12)


@pytest.mark.parametrize("offset", [-0.9, 0.9])
def test_clipping_is_noticed_under_an_offset(offset):
    voice = vowel(1)
    assert hear((voice / voice.std() / 10 + offset).clip(-1, 1))[0].verdict == CLIPPED


def test_light_clipping_is_heard_and_flagged():
    voice = np.r_[vowel(0.3), np.zeros(11_200)]
    [light], [clean] = hear(voice.clip(max=np.quantile(voice, 0.985))), hear(voice)
    assert (light.verdict, light.is_clipped, clean.is_clipped) == (OK, True, False)


@pytest.mark.parametrize("name", ["ehc09_s1_ddk_ta", "ehc12_s1_ddk_pa", "pd03_s2_ddk_pa"])
def test_a_real_rooms_faint_whine_is_no_voice(real_data, name):
    # Each speaker starts in the next second.
    sound, _ = soundfile.read(real_data("speech-italian") / f"it_{name}_1.flac", RATE_HZ)
    assert hear(sound)[0].verdict.state == "inactive"


def test_a_gap_spoils_only_its_own_second():
    voice = vowel(3)
    voice[2 * RATE_HZ - 1] = np.nan
    assert [heard.verdict for heard in hear(voice)] == [OK, GAP, OK]


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, len(SYLLABLES)), max_size=30))
def test_any_chunking_gives_the_same_output(cuts):
    activity = VoiceActivity()
    found = [heard for chunk in np.split(SYLLABLES, sorted(cuts)) for heard in activity.push(chunk)]
    np.testing.assert_equal(list(map(asdict, found)), list(map(asdict, hear(SYLLABLES))))


def test_memory_is_bounded():
    activity = VoiceActivity()
    activity.push(SYLLABLES)
    early_bytes = len(pickle.dumps(activity))
    activity.push(np.tile(SYLLABLES, 5))
    assert len(pickle.dumps(activity)) < 1.1 * early_bytes
