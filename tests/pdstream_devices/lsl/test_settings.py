import pytest

from harness.rigs.virtual import Heard, VirtualClock
from pdstream import InputError
from pdstream.acquisition.driver import HardwareSurvey
from pdstream.acquisition.sources import sources
from pdstream.acquisition.transports.link import LinkError
from pdstream.cli.replay import replay
from pdstream.cli.simulate import simulate
from pdstream.core import extras
from pdstream.daemon import doctor
from pdstream.daemon.config.load import load_config
from pdstream.lsl.library import load_pylsl
from pdstream_devices.lsl import DEVICE

LSL = "[devices.lsl]\nname = 'a'\n"
IMU = "[devices.lsl.{0}]\nname = '{0}'\nkind = 'imu'\nfoot = '{1}'\n"
HINT = r'pip install "\.\[lsl\]"'


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "c.toml").write_text(text)
        return load_config(tmp_path / "c.toml")

    return loaded


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[devices.lsl]", "[devices.lsl] kind: is missing"),
        ("[devices.lsl]\nkind = 'eeg'", "`name`, `type` or `source_id`"),
        ("[devices.lsl.a]\nnmae = 'a'", "[devices.lsl.a] has no key 'nmae'. Did you mean 'name'?"),
        ("[devices.lsl.'a/b']\nname = 'a'", "letters, digits"),
        (LSL + "kind = 'IMU'", "lower-case"),
        (LSL + "kind = 'eeg'\nfoot = 'left'", "only for the kinds insole and imu"),
        (LSL + "kind = 'eeg'\nrate_hz = 1e9", "rate_hz: should be less than"),
        (LSL + "kind = 'eeg'\nchannels = [1, 2]", "channels: should be like"),
        (LSL + "kind = 'eeg'\nchannels = ['a', 'a']", "each only once"),
        (LSL + "kind = 'insole'\nchannels = { heel = 1 }", "such as left_1, left_heel or"),
        (LSL + "kind = 'imu'\nunits = 'g, N'", "cannot use 'N'"),
        (LSL + "kind = 'markers'\nunits = 'N'", "markers have no"),
        (LSL + "kind = 'insole'\n[devices.insole]\nport = 'a'", "lsl and insole both give insole"),
        (IMU.format("a", "left") + IMU.format("b", "left"), "lsl_a and lsl_b both give imu"),
        (LSL + "kind = 'eeg'\n[lsl]\nraw = ['eeg']", "no source 'eeg'. Choose from: lsl"),
        ("estimates = true", "It belongs under [lsl]"),
    ],
)
def test_a_mistake_is_named_with_its_cure(load, text, complaint):
    with pytest.raises(InputError) as caught:
        load(text)
    assert complaint in str(caught.value)


def test_streams_bring_their_own_kinds_and_outlets_are_off(load):
    own = LSL + "kind = 'audio'\nchannels = { audio = 2 }\n"
    config = load(own + IMU.format("a", "left") + IMU.format("b", "right"))
    assert config.source_kinds == {"lsl": "audio", "lsl_a": "imu", "lsl_b": "imu"}
    assert (list(config.pipelines), config.lsl.is_on) == (["imu", "speech"], False)


def test_each_simulated_stream_is_of_its_own_kind(load):
    table = "[devices.lsl.{0}]\nname = 'simulated'\nkind = '{0}'\n"
    settings = load(table.format("emg") + table.format("markers")).devices["lsl"]
    emg, cues = (
        Heard(list(sources(DEVICE, settings, VirtualClock(2.5))[n].messages())) for n in (0, 1)
    )
    assert emg.frames[0].stream.kind == "emg"
    assert [marker["text"] for marker in cues.events("marker")] == ["walk", "turn"]


def test_without_the_extra_each_use_gives_the_hint(load, monkeypatch, tmp_path):
    monkeypatch.setitem(extras.MODULES, "lsl", ("no_such_module",))
    load_pylsl.cache_clear()
    for use in (
        lambda: load(LSL + "kind = 'eeg'"),
        lambda: load("[lsl]\nmarkers = true"),
        lambda: simulate("lsl"),
        lambda: replay([tmp_path], lsl=True),
    ):
        with pytest.raises(InputError, match=HINT):
            use()
    with pytest.raises(LinkError, match=HINT):
        DEVICE.discover(HardwareSurvey())
    [finding] = doctor._device("lsl", load("[devices.wacom]"))
    assert (finding.level, "pip install" in finding.text) == ("note", True)
