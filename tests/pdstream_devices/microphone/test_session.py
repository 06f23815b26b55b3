import numpy as np
import pytest
import soundfile
import soxr

from harness.rigs.virtual import play
from pdstream import InputError
from pdstream.acquisition.simulation.simulator import Fault
from pdstream_devices.microphone.simulator import MicrophoneFirmware, simulate

KEYS = {"port": "simulated"}


def tones(rate_hz, *frequencies_hz):
    times_s = np.arange(4 * rate_hz) / rate_hz
    return sum(0.3 * np.sin(2 * np.pi * hz * times_s) for hz in frequencies_hz)


@pytest.mark.parametrize("rate_hz", [8000, 11_025, 16_000, 44_100, 48_000, 96_000])
def test_any_rate_becomes_16_khz_with_no_seams_and_no_aliases(rate_hz):
    sound = tones(rate_hz, 440, *[11_000] * (rate_hz > 22_050))
    heard = play("microphone", KEYS, MicrophoneFirmware(sound, rate_hz), 3)
    assert heard.frames[0].stream.rate_hz == 16_000
    assert not heard.events("gap")
    np.testing.assert_allclose(
        heard.samples[800:40_000, 0], tones(16_000, 440)[800:40_000], atol=1e-3
    )
    assert heard.times_s[0] == pytest.approx(heard.first_sample_s - 0.02, abs=0.1)


def test_an_overflow_is_a_gap_of_about_its_true_length():
    firmware = MicrophoneFirmware(tones(48_000, 440), 48_000)
    heard = play("microphone", KEYS, firmware, 4, [Fault(2, "overflow")])
    [gap] = heard.events("gap")
    assert gap["duration_s"] == pytest.approx(0.2, abs=0.05)
    assert len(heard.events("overflow")) == 1


def test_it_plays_a_sound_file(tmp_path):
    soundfile.write(tmp_path / "a.flac", np.c_[tones(22_050, 300), tones(22_050, 500)], 22_050)
    heard = play("microphone", KEYS, simulate(tmp_path / "a.flac", "pcm")[0], 2)
    expected = soxr.resample(tones(22_050, 300, 500) / 2, 22_050, 16_000)
    np.testing.assert_allclose(heard.samples[:16_000, 0], expected[:16_000], atol=1e-3)
    (tmp_path / "b.wav").write_text("no sound")
    with pytest.raises(InputError, match=r"b\.wav: not WAV"):
        simulate(tmp_path / "b.wav", "pcm")
