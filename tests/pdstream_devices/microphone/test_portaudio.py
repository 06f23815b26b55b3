"""The real sounddevice, on an ALSA file and on a private PulseAudio."""

import subprocess
import types

import numpy as np
import pytest
import soundfile
import soxr

from harness.rigs.lab import wait_for
from harness.rigs.system import WITHOUT_PORTAUDIO, require
from harness.rigs.virtual import Heard
from pdstream.acquisition.transports.link import LinkError
from pdstream_devices.microphone import portaudio


@pytest.fixture
def home(lab):
    require("portaudio", "libportaudio2")
    socket = f"unix:{lab.folder / 'sound'}"
    return {"HOME": str(lab.folder), "XDG_RUNTIME_DIR": str(lab.folder), "PULSE_SERVER": socket}


def microphone(status):
    return status["sources"]["microphone"]


@pytest.mark.slow
def test_a_microphone_that_is_plugged_in_after_the_start(lab, home):
    sound = np.random.default_rng(0).uniform(-0.5, 0.5, 96_000).astype("f4")
    sound.tofile(lab.folder / "sound.raw")
    lab.start('[devices.microphone]\nport = "latemic"\n', env=home)
    lab.await_status(lambda status: "no such microphone" in (microphone(status)["problem"] or ""))
    # Or the flood would last, and take the cores, for as long as the pipeline is loading.
    lab.await_status(lambda status: not status["pipelines"]["speech"]["problem"])
    (lab.folder / ".asoundrc").write_text(
        'pcm.latemic { type file slave.pcm null file "/dev/null" format raw hint.show on '
        f'infile "{lab.folder}/sound.raw" }}'
    )
    # The null device has no clock, and its flood can make every request for status time out.
    lab.await_estimate(2)
    lab.stop()
    heard = Heard(lab.recorded())
    rate_hz = heard.events("connected")[0]["device"]["native_rate_hz"]
    assert rate_hz != 16_000
    expected = soxr.resample(sound, rate_hz, 16_000)
    np.testing.assert_allclose(heard.samples[:16_000, 0], expected[:16_000], atol=1e-4)


@pytest.mark.slow
def test_a_tone_in_real_time_then_unplugging_and_plugging_in(lab, home):
    require("pulseaudio", "pulseaudio pulseaudio-utils libasound2-plugins")
    soundfile.write(
        lab.folder / "tone.wav", 0.5 * np.sin(np.arange(60 * 8000) * np.pi * 0.11), 8000
    )
    environment = home | {"PULSE_SOURCE": "mic.monitor", "PATH": "/usr/bin:/bin"}

    def plug_in():
        modules = [
            f"module-native-protocol-unix socket={lab.folder}/sound",
            "module-null-sink sink_name=mic",
        ]
        command = [
            "pulseaudio",
            "-n",
            "--daemonize=no",
            "--exit-idle-time=-1",
            *(f"--load={module}" for module in modules),
        ]
        server = lab.spawn(command, env=environment, stderr=subprocess.DEVNULL)
        wait_for(
            lambda: (
                "mic"
                in subprocess.run(
                    ["pactl", "list", "short", "sinks"],
                    env=environment,
                    capture_output=True,
                    text=True,
                ).stdout
            )
        )
        command = ["paplay", "-d", "mic", "--latency-msec=50", lab.folder / "tone.wav"]
        lab.spawn(command, env=environment, stderr=subprocess.DEVNULL)
        return server

    server = plug_in()
    lab.start('[devices.microphone]\nport = "pulse"\n', env=environment)
    lab.await_samples(3 * 16_000)
    server.terminate()
    server.wait()
    before = microphone(lab.await_status(lambda status: not microphone(status)["connected"]))
    plug_in()
    lab.await_status(
        lambda status: (
            microphone(status)["connected"]
            and microphone(status)["samples"] > 16_000 + before["samples"]
        )
    )
    lab.stop()
    heard = Heard(lab.recorded())
    assert np.argmax(np.abs(np.fft.rfft(heard.samples[32_000:48_000, 0]))) == 440
    assert (np.diff(heard.times_s) > 0).all()
    assert max(gap["duration_s"] for gap in heard.events("gap")) > 0.4


@pytest.mark.slow
def test_a_missing_portaudio_gets_its_cure():
    result = subprocess.run([*WITHOUT_PORTAUDIO, "devices"], capture_output=True, text=True)
    assert result.returncode == 0
    assert "microphone: PortAudio is missing. Run `sudo apt install libportaudio2`" in result.stderr


def test_a_refused_channel_count_an_overflow_and_a_stream_that_dies(monkeypatch):
    """Neither ALSA's files nor PulseAudio can show these, so the library is a stand-in here."""

    def check_input_settings(channels, **_):
        if channels == 1:
            raise OSError("Invalid number of channels", -9998)

    stream = types.SimpleNamespace(active=True, start=lambda: None)
    device = {
        "name": "USB (hw:1,0)",
        "index": 0,
        "max_input_channels": 2,
        "default_samplerate": 48e3,
    }
    library = types.SimpleNamespace(
        PortAudioError=OSError,
        query_devices=lambda: [device],
        check_input_settings=check_input_settings,
        InputStream=lambda **options: vars(stream).update(options) or stream,
    )
    monkeypatch.setattr(portaudio, "_library", lambda: library)
    sound = portaudio.PortAudioInput("usb")
    assert (sound.name, stream.channels, stream.samplerate) == ("USB", 2, 48e3)
    for overflow in (False, True):
        stream.callback(
            np.array([[0.2, 0.4]]), 1, None, types.SimpleNamespace(input_overflow=overflow)
        )
    assert [(round(block.samples[0], 6), block.overflowed) for block in sound.read()] == [
        (0.3, False),
        (0.3, True),
    ]
    stream.active = False
    with pytest.raises(LinkError, match="the sound has stopped"):
        sound.read()
