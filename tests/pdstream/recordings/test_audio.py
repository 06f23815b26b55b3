import gzip
import wave

import numpy as np
import pytest
import soundfile

from harness.sample_files import read, refusal
from pdstream.recordings.opening import open_recording

FORMATS = ["WAV", "FLAC", "OGG", "MP3"]


def chord(rate_hz, duration_s=1.5):
    times_s = np.arange(round(rate_hz * duration_s)) / rate_hz
    return 0.3 * np.sin(2 * np.pi * 220 * times_s) + 0.1 * np.sin(2 * np.pi * 1310 * times_s)


def assert_is_the_chord(path, tolerance):
    stream, samples = read(path)
    assert (stream.kind, stream.rate_hz, samples.shape) == ("audio", 16_000, (24_000, 1))
    assert np.abs(samples[:, 0] - chord(16_000))[2000:-2000].max() < tolerance


@pytest.mark.parametrize(("rate_hz", "channels"), [(8000, 1), (16_000, 2), (44_100, 2)])
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_is_known_by_content_and_gives_16_khz(tmp_path, kind, rate_hz, channels):
    path = tmp_path / "voice.txt"
    soundfile.write(path, np.tile(chord(rate_hz)[:, None], channels), rate_hz, format=kind)
    assert_is_the_chord(path, 1e-4 if kind in ("WAV", "FLAC") else 0.03)
    assert open_recording(path).source_rate_hz == rate_hz


@pytest.mark.parametrize(
    ("kind", "subtype", "rate_hz", "channels"),
    [("WAVEX", "PCM_24", 96_000, 6), ("RF64", "FLOAT", 37_800, 3), ("OGG", "OPUS", 48_000, 1)],
)
def test_rarer_encodings_and_rates(tmp_path, kind, subtype, rate_hz, channels):
    samples = np.tile(chord(rate_hz)[:, None], channels)
    soundfile.write(tmp_path / "a", samples, rate_hz, subtype, format=kind)
    assert_is_the_chord(tmp_path / "a", 0.05 if kind == "OGG" else 1e-4)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_16_khz_comes_through_sample_for_sample(tmp_path, pack):
    counts, path = np.random.default_rng(0).integers(-9999, 9999, 50_000), tmp_path / "a.raw"
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 16_000, 0, "NONE", ""))
        file.writeframes(counts.astype("<i2").tobytes())
    path.write_bytes(pack(path.read_bytes()))
    np.testing.assert_array_equal(read(path)[1][:, 0], counts / 2**15)


@pytest.mark.parametrize(("gain", "note"), [(0, "nearly silent"), (-1, "anti-phase")])
def test_a_dead_or_inverted_channel_does_not_weaken_the_voice(tmp_path, gain, note, caplog):
    soundfile.write(tmp_path / "a.wav", chord(16_000)[:, None] * [1, gain], 16_000, "FLOAT")
    assert_is_the_chord(tmp_path / "a.wav", 1e-6)
    assert "channel 2 of 2 is" in caplog.text
    assert note in caplog.text


@pytest.mark.parametrize("share", [0.0005, 0.5, 0.97])
@pytest.mark.parametrize("kind", FORMATS)
def test_a_cut_file_is_refused_and_the_decoder_says_nothing(tmp_path, kind, share, capfd):
    path = tmp_path / f"a.{kind}"
    soundfile.write(path, chord(22_050, 4), 22_050)
    path.write_bytes(path.read_bytes()[: round(share * path.stat().st_size)])
    message = refusal(path)
    assert message.startswith(str(path))
    assert "Copy it again" in message
    assert not capfd.readouterr().err


def test_no_sound_and_no_numbers_are_refused(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.empty(0), 16_000)
    assert "holds no sound" in refusal(path)
    soundfile.write(path, np.r_[chord(16_000), np.nan], 16_000, "FLOAT")
    assert "not numbers" in refusal(path)
    path.write_text("<html>Not found</html>")
    assert "not WAV, FLAC, OGG or MP3" in refusal(path)
