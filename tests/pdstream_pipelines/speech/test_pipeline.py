from dataclasses import asdict, replace

import numpy as np
import pytest
import soundfile
from scipy import signal

from harness.speech_sounds import NOT_VOICES, RATE_HZ, syllables, vowel
from harness.support import shipped_estimator
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.kinds.audio import AUDIO
from pdstream_pipelines.speech.pipeline import CLIPPED_NOTE, PIPELINE, SpeechObserver
from pdstream_pipelines.speech.syllable_graphs import NOT_REPEATED, SyllableObserver

both_observers = pytest.mark.parametrize("make", [SpeechObserver, SyllableObserver])


def frame(sound, t=0.0):
    return Frame(AUDIO, t, sound[:, None])


def states(observations):
    return [observation.state for observation in observations]


def summary(sound):
    estimator = shipped_estimator("speech")
    estimator.push(frame(sound))
    return estimator.summary()


@both_observers
def test_chunks_the_clocks_origin_and_a_reset_change_nothing(make):
    sound, observer = syllables(5.5, 4), make()
    expected = observer.push(frame(sound))
    observer.reset()
    found = [seen for part in frame(sound, 1.7e9).split(0.0371) for seen in observer.push(part)]
    np.testing.assert_equal(list(map(asdict, found)), list(map(asdict, expected)))
    assert [seen.t for seen in found] == [1, 2, 3, 4, 5]
    assert found[-1].measures["syllable_rate_hz"] == pytest.approx(4, rel=0.02)
    assert found[-1].published["graphs"]["speech"]["nodes"] == 319


@both_observers
def test_another_rate_is_refused(make):
    with pytest.raises(InputError, match="44100 Hz"):
        make().push(Frame(replace(AUDIO, rate_hz=44_100.0), 0.0, np.zeros((9, 1))))


def test_one_second_of_a_vowel_is_enough():
    [seen] = SpeechObserver().push(frame(vowel(1.5, pitch_hz=180)))
    assert (seen.state, seen.frames.shape) == ("ok", (90, 1, 60))
    assert seen.measures == pytest.approx({"pitch_hz": 180, "speech_share": 1}, rel=0.01)


def test_a_jump_in_time_is_a_gap():
    observer = SpeechObserver()
    seen = observer.push(frame(vowel(1.5))) + observer.push(frame(vowel(1.5), t=2.5))
    assert states(seen) == ["ok", "poor_signal", "poor_signal", "ok"]


def test_a_breath_is_held_through_and_a_long_silence_forgets():
    voice = vowel(0.8)
    seen = SpeechObserver().push(
        frame(np.r_[voice, np.zeros(51_200), voice, np.zeros(32 * RATE_HZ), voice, np.zeros(6_400)])
    )
    assert states(seen[:5]) == ["ok", "ok", "inactive", "inactive", "ok"]
    assert seen[1].frames.shape == (0, 1, 60)
    assert [second.t for second in seen if second.fresh_start] == [1, 37]


def test_clipping_is_withheld_for_a_while_and_then_announced():
    sound = vowel(7)
    sound[RATE_HZ : 2 * RATE_HZ] = sound[RATE_HZ : 2 * RATE_HZ].clip(-0.08, 0.08)
    seen = SpeechObserver().push(frame(sound))
    assert states(seen) == ["ok", *["poor_signal"] * 4, "ok", "ok"]
    assert (seen[0].notes, seen[-1].notes) == ((), (CLIPPED_NOTE,))


def test_only_repeated_syllables_have_a_graph():
    held = SyllableObserver().push(frame(vowel(4)))[-1]
    assert (held.state, held.reason, held.blocks) == ("inactive", NOT_REPEATED, {})
    slow, fast = (SyllableObserver().push(frame(syllables(4, hz)))[-1] for hz in (1.2, 6))
    assert slow.blocks["speech"].shape == (13,)
    assert slow.blocks["speech"][0] == fast.blocks["speech"][0]
    assert slow.blocks["speech"][1] != fast.blocks["speech"][1]


def test_augmented_copies_keep_times_and_gaps_and_stay_speech():
    sound = vowel(3)
    sound[20_000] = np.nan
    frames = list(frame(sound, 5.0).split(0.7))
    copies = list(PIPELINE.augment(frames, np.random.default_rng(0)))
    assert len(copies) == 2
    for copy in copies:
        assert [(part.t, part.end_s) for part in copy] == [(part.t, part.end_s) for part in frames]
        assert not np.allclose(copy[0].samples, frames[0].samples, atol=0.01)
        observer = SpeechObserver()
        seen = [second for part in copy for second in observer.push(part)]
        assert states(seen) == ["ok", "poor_signal", "ok"]


@pytest.mark.parametrize("name", NOT_VOICES)
def test_other_sounds_get_no_number(name):
    estimate = summary(NOT_VOICES[name])
    assert (estimate.state, estimate.pd_probability) == ("inactive", None)


@pytest.mark.slow
def test_every_short_telephone_vowel_is_heard(real_data):
    for file in real_data("speech-telephone").glob("*.flac"):
        assert "ok" in states(SpeechObserver().push(frame(soundfile.read(file)[0]))), file.name


def counted_rate_hz(sound):
    """From the rectified sound's crossings of one threshold, which suits slow, clear syllables."""
    band = signal.sosfilt(signal.butter(2, [300, 3_000], "band", fs=RATE_HZ, output="sos"), sound)
    level = signal.sosfiltfilt(signal.butter(2, 15, fs=RATE_HZ, output="sos"), np.abs(band))[::80]
    is_loud = level > 0.3 * np.quantile(level, 0.98)
    return RATE_HZ / 80 / np.median(np.diff(np.flatnonzero(is_loud[1:] & ~is_loud[:-1])))


def syllable_rates_hz(sound):
    seconds = SyllableObserver().push(frame(sound))
    return [second.measures["syllable_rate_hz"] for second in seconds if second.state == "ok"]


@pytest.mark.slow
def test_real_syllables_have_the_rate_that_is_counted(real_data):
    sounds = [soundfile.read(file)[0] for file in real_data("speech-italian").glob("*ddk*")]
    errors = [
        abs(np.mean(rates_hz) / counted_rate_hz(sound) - 1)
        for sound in sounds
        if (rates_hz := syllable_rates_hz(sound))
    ]
    print(f"{len(errors)} of {len(sounds)}; errors", np.quantile(errors, [0.5, 0.95, 1]))
    assert len(errors) >= 0.95 * len(sounds)
    assert np.quantile(errors, 0.95) < 0.08
    assert max(errors) < 0.25


def test_real_vowels_have_no_syllable_rate(real_data):
    for file in sorted(real_data("speech-italian").glob("*vowel*"))[::3]:
        assert not syllable_rates_hz(soundfile.read(file)[0]), file.name
