import gzip
import struct
import tracemalloc
import wave

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import pdstream
from harness.sample_files import read, refusal
from pdstream.core import extras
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
    assert "not WAV, FLAC, OGG, MP3 or M4A" in refusal(path)


@pytest.mark.parametrize(
    ("rate_hz", "channels", "limit"),
    [(800_000, 1, "limit of 768,000 Hz"), (16_000, 1025, "limit of 1,024")],
)
def test_a_wav_past_a_limit_is_told_the_limit(tmp_path, rate_hz, channels, limit):
    form = struct.pack("<IHHIIHH", 16, 1, channels, rate_hz, 2 * rate_hz, 2 * channels, 16)
    body = b"WAVEJUNK\3\0\0\0abc\0fmt " + form + b"data" + struct.pack("<I", 8200) + bytes(8200)
    (path := tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert limit in refusal(path)


def write_m4a(path, sound, rate_hz, codec="aac", layout="mono", container="ipod", **options):
    with av.open(str(path), "w", container, options) as file:
        stream = file.add_stream(codec, rate_hz, layout=layout)
        planes = np.tile(sound.astype("f4"), (stream.layout.nb_channels, 1))
        frame = av.AudioFrame.from_ndarray(planes, "fltp", layout)
        frame.rate, frame.pts = rate_hz, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize(
    ("name", "codec", "rate_hz", "layout", "container"),
    [
        ("memo.txt", "aac", 48_000, "mono", "ipod"),
        ("memo.m4a", "aac", 44_100, "stereo", "mp4"),
        ("memo.m4a", "alac", 44_100, "stereo", "ipod"),
    ],
)
def test_m4a_gives_the_sound_with_no_delay(tmp_path, name, codec, rate_hz, layout, container):
    path = write_m4a(tmp_path / name, chord(rate_hz), rate_hz, codec, layout, container)
    samples = read(path)[1][:, 0]
    # AAC fills its last frame up.
    assert 0 <= len(samples) - 24_000 < (400 if codec == "aac" else 1)
    error = np.abs(samples[:24_000] - chord(16_000))[2000:-2000].max()
    assert error < (0.05 if codec == "aac" else 1e-4)


@pytest.mark.slow
def test_a_voice_memo_gives_its_pitch(cases):
    assert open_recording(cases / "voice_memo.m4a").source_rate_hz == 48_000
    with av.open(str(cases / "voice_memo.m4a")) as file:
        sound = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
    frequencies_hz = np.fft.rfftfreq(len(sound), 1 / 48_000)
    spectrum = np.abs(np.fft.rfft(sound)) * (np.abs(frequencies_hz - 207) < 70)
    pitch_hz = pdstream.score(cases / "voice_memo.m4a").measures["pitch_hz"]
    assert pitch_hz == pytest.approx(frequencies_hz[spectrum.argmax()], rel=0.02)


def test_m4a_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    message = refusal(path := write_m4a(tmp_path / "a.m4a", chord(8000), 8000))
    assert message.startswith(f"{path}: reading M4A needs the 'm4a' extra")


@pytest.mark.parametrize("options", [{}, {"movflags": "faststart"}])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.8])
def test_a_cut_m4a_is_refused(tmp_path, share, options, capfd):
    path = write_m4a(tmp_path / "a.m4a", chord(8000, 4), 8000, **options)
    path.write_bytes(path.read_bytes()[: round(share * path.stat().st_size)])
    assert "cut" in refusal(path).removeprefix(str(path)) or "saved whole" in refusal(path)
    assert not capfd.readouterr().err


@pytest.mark.slow
def test_any_damage_to_an_m4a_gives_sound_or_one_line(tmp_path):
    whole = write_m4a(path := tmp_path / "a.m4a", chord(8000, 0.3), 8000).read_bytes()

    @settings(max_examples=100)
    @given(st.integers(12, len(whole) - 1), st.binary(min_size=1, max_size=4))
    def check(at, new):
        path.write_bytes(whole[:at] + new + whole[at + len(new) :])
        try:
            outcome = np.isfinite(read(path)[1]).all()
        except pdstream.InputError as error:
            outcome = str(error).startswith(str(path)) and str(error).isprintable()
        assert outcome

    check()


@pytest.mark.slow
def test_a_longer_m4a_takes_no_more_memory(tmp_path):
    def peak_bytes(duration_s):
        path = write_m4a(tmp_path / "a.m4a", chord(16_000, duration_s), 16_000, "alac")
        tracemalloc.start()
        try:
            count = sum(len(message.samples) for message in open_recording(path).messages())
            assert count == 16_000 * duration_s
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)
    assert peak_bytes(100) < peak_bytes(10) + 300_000
