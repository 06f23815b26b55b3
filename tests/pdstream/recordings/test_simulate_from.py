"""A file that a simulator plays comes out of the real driver as the file has it."""

import numpy as np
import pytest

from harness import sample_files
from harness.rigs.virtual import play
from pdstream.acquisition.driver import load_device
from pdstream.bus.wire import frame_message
from pdstream.cli.simulate import load_firmwares
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.kinds.audio import AUDIO
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream.recordings.options import ReadOptions

PAIR, PORT = {"left": "a", "right": "b"}, {"port": "simulated"}


def hear(name, path, duration_s, unit=0, **options):
    device = load_device(name)
    firmwares = load_firmwares(device, path, device.variants[0], ReadOptions(**options))
    return play(name, PAIR if name == "egait" else PORT, firmwares[unit], duration_s)


def swaying(rate_hz, count):
    wave = np.sin(2 * np.pi * np.arange(count)[:, None] / rate_hz)
    return np.array([0, 0, 9.81, 0, 0, 0]) + wave * [1, 2, 3, 100, 200, 300]


def test_a_table_at_another_rate_keeps_its_pace(tmp_path):
    path = sample_files.write_table(tmp_path / "a.csv", sample_files.SIGNALS, swaying(200, 1000))
    samples = hear("egait", path, 4, rate_hz=200, units="m/s2,deg/s").samples[:256]
    spectrum = np.abs(np.fft.rfft(samples[:205, 5])) / 102.5
    assert (spectrum.argmax(), spectrum.max()) == (2, pytest.approx(300, rel=0.01))


def test_a_real_egait_walk_is_played_with_its_calibration(egait):
    samples = hear("egait", egait / "P115_E4_left.dat", 6, unit=1).samples
    np.testing.assert_allclose(samples, sample_files.read(egait)[1][: len(samples), 6:], atol=0.05)


def test_an_svc_keeps_its_path_its_angles_and_its_times(tmp_path):
    rows = sample_files.svc_rows()
    heard = hear("wacom", sample_files.write_svc(tmp_path / "a.svc", rows), 2.2)
    _, x, y, distance, pressure, azimuth, altitude, touching, _ = heard.samples.T
    np.testing.assert_array_equal(np.c_[x, y, touching], rows[:, [0, 1, 3]])
    np.testing.assert_allclose(1024 * pressure, rows[:, 6], atol=0.01)
    np.testing.assert_allclose(np.degrees(np.c_[azimuth, altitude]), [[45, 60]] * 200, atol=0.1)
    # The driver's map of the tablet's clock settles over the first few reports.
    np.testing.assert_allclose(np.diff(heard.times_s[5:]), 0.008, atol=0.001)
    assert np.isnan(distance).all()


def test_a_spiral_gains_no_axis_that_it_lacks(tmp_path):
    (tmp_path / "a.txt").write_text(sample_files.spiral_text(range(0, 700, 7), [0] * 100))
    samples = hear("wacom", tmp_path / "a.txt", 1.3).samples
    np.testing.assert_array_equal(samples[:, 1], np.arange(200, 300))
    assert np.isnan(samples[:, 6]).all()


@pytest.mark.parametrize("options", [{}, {"rate_hz": 100}])
def test_a_file_of_another_kind_is_refused_by_name(tmp_path, options):
    with pytest.raises(InputError, match=r"a\.svc: holds no imu data"):
        hear(
            "egait",
            sample_files.write_svc(tmp_path / "a.svc", sample_files.svc_rows()),
            1,
            **options,
        )


def test_a_recording_of_sound_is_played(tmp_path):
    tone = np.sin(np.arange(32_000) / 9)[:, None] / 2
    writer = McapWriter(tmp_path / "a.mcap", RecordingHeader(kinds=["audio"]))
    writer.write(frame_message("raw/local/microphone", Frame(AUDIO, 0.0, tone)), 0)
    writer.close()
    samples = hear("microphone", tmp_path / "a.mcap", 1.5).samples
    np.testing.assert_allclose(samples[:16_000], tone[:16_000], atol=1e-4)


def test_an_egait_pair_with_no_calibration_is_played_as_its_counts(tmp_path, caplog):
    counts = (2048 + 400 * np.sin(np.arange(500 * 6) / 50)).astype("<u2")
    for foot in ("left", "right"):
        counts.tofile(tmp_path / f"walk_{foot}.dat")
    samples = hear("egait", tmp_path / "walk_left.dat", 4).samples
    assert "nominal" in caplog.text
    assert abs(np.corrcoef(samples[:, 2], counts[2::6][: len(samples)])[0, 1]) > 0.99
