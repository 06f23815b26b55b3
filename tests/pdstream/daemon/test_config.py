import pytest

from harness.support import ROOT
from pdstream import InputError
from pdstream.cli.setup import init
from pdstream.daemon.config.load import load_config

INSOLE = '[devices.insole]\nport = "a"\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[recording]\nfodler = 'x'", "[recording] has no key 'fodler'. Did you mean 'folder'?"),
        ("[recordings]", "has no key 'recordings'. Did you mean 'recording'?"),
        ("[devices.insoles]", "has no device 'insoles'. Did you mean 'insole'?"),
        (INSOLE + "Protocol = 'line'", "no key 'Protocol'. Did you mean 'protocol'?"),
        (INSOLE + "audio = false", "It belongs under [recording]."),
        (INSOLE + "protocol = 'csv'", "protocol: should be 'line' or 'brilliant_sole'"),
        (INSOLE + "left = 'b'", "or else `left` and `right`"),
        (
            INSOLE + "layout = 'pedar'\npositions = [[0.5, 0.1]]",
            "give `positions`, or else `layout`",
        ),
        (INSOLE + "[pipelines.insol]", "Did you mean 'insole'?"),
        ("[devices.egait]\nleft = 'a'", "[devices.egait] right: is missing"),
        ("[devices.egait]\nleft = 'a'\nright = 'a'", "are both on a"),
        ("[recording]\naudio = 'no'", "audio: should be a valid boolean"),
        ("[recording]\nrotate_minutes = nan", "rotate_minutes: should be a finite number"),
        ("[[tasks]]\nmodality = 'gait'", "[tasks, number 1] name: is missing"),
        (
            "[[tasks]]\nname = 'a'\nmodality = 'walk'",
            "modality: there is no modality 'walk'. Use one of: gait",
        ),
        ("station = '../x'", "station: "),
        ("[devices]\ninsole = 'a'", "Write [devices.insole]"),
        ("[bus]\npublish = 'tcp://0.0.0.0:5555'", "give keys from `pdstream keys`"),
        ("[bus]\ncontrol = 'tcp://*:5556'", "not sent to the network unencrypted"),
        ("[bus]\npublish = 'tcp://127.0.0.1:5556'", "the same endpoint"),
        ('[recording]\nfolder = "C:\\Users"', "in single quotes"),
        ('[recording]\nfolder = "C:\\temp"', "in single quotes"),
        ("\n\n[devices.insole]\nport = COM3", "line 4"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, text, complaint):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_config(tmp_path / "lab.toml")
    assert str(caught.value).startswith(str(tmp_path / "lab.toml"))
    assert complaint in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_shipped_config_as_notepad_saves_it(tmp_path, encoding):
    shipped = load_config(ROOT / "config.toml")
    text = shipped.path.read_text().replace('"recordings"', "'séances'")
    (tmp_path / "c.toml.txt").write_text(text, encoding, newline="\r\n")
    with pytest.raises(InputError, match=r"Take \.txt off"):
        load_config(tmp_path / "c.toml")
    config = load_config((tmp_path / "c.toml.txt").rename(tmp_path / "c.toml"))
    assert config.values | {"recording": None} == shipped.values | {"recording": None}
    assert config.resolve(config.recording.folder) == tmp_path / "séances"


def test_init_writes_the_shipped_config_and_never_replaces_one(tmp_path):
    init(tmp_path)
    assert (tmp_path / "config.toml").read_text() == (ROOT / "config.toml").read_text()
    (tmp_path / "config.toml").write_text("ours")
    with pytest.raises(InputError, match="it exists"):
        init(tmp_path)
    assert (tmp_path / "config.toml").read_text() == "ours"


def test_pipelines_follow_the_devices_unless_they_are_listed(tmp_path):
    for text, expected in [
        (INSOLE, ["insole"]),
        (INSOLE + "[pipelines]", []),
        ("[devices.wacom]", ["handwriting"]),
    ]:
        (tmp_path / "c.toml").write_text(text)
        assert list(load_config(tmp_path / "c.toml").pipelines) == expected


def test_keys_allow_any_address(tmp_path):
    (tmp_path / "c.toml").write_text("[bus]\npublish = 'tcp://0.0.0.0:5555'\nkeys = 'k'")
    assert load_config(tmp_path / "c.toml").keys == tmp_path / "k"
