"""Kinds of data and their modalities, and what becomes of a faulty declaration."""

from dataclasses import replace
from importlib.metadata import EntryPoint

import pytest

from harness.synthetic_clips import write_clip
from pdstream import InputError
from pdstream.core import plugins
from pdstream.core.kind import Kind
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import channel_named
from pdstream.kinds.registry import check_modality, suits
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.study import _kinds
from pdstream_devices.camera.scene import Scene

EMG = Kind(
    name="emg",
    sensor="EMG",
    channels={"calf": "V", "shin_1": "V"},
    rates_hz=(500, 4000),
    is_per_foot=True,
)
SEVERAL = (EMG, replace(INSOLE_KIND, sensor="another"), "text")


def test_a_filmed_walk_is_gait_in_a_task_and_in_a_manifest(tmp_path):
    write_clip(tmp_path / "walk.avi", [], Scene(size=(160, 120)), 1)
    (tmp_path / "manifest.csv").write_text("file,person,group,modality\nwalk.avi,1,pd,gait\n")
    [entry] = read_cohort(tmp_path).entries
    assert suits("gait", ["video"])
    assert _kinds(entry, plugins.load_pipeline("video")) == {"video"}


def test_an_unknown_modality_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"no modality 'walk'. Use one of: gait, insole, imu"):
        check_modality("walk")


@pytest.mark.parametrize(
    ("label", "channel"),
    [
        ("LeftCalf [V]", "left_calf"),
        ("shin1_R", "right_shin_1"),
        ("CALF", "calf"),
        ("left calf raw", None),
        ("left_right_calf", None),
    ],
)
def test_a_labs_channels_are_matched_however_they_are_spelled(label, channel):
    assert channel_named(EMG, label) == channel


@pytest.mark.parametrize(
    "mistake", [{"name": "My EMG"}, {"channels": {}}, {"rates_hz": (9, 1)}, {"plotted": ("x",)}]
)
def test_a_mistake_in_a_declaration_is_refused(mistake):
    with pytest.raises(ValueError, match="the kind"):
        replace(EMG, **mistake)


def test_a_broken_or_clashing_declaration_is_left_out_with_a_warning(monkeypatch, caplog):
    values = {"gone": "no_such_module:KIND", "several": f"{__name__}:SEVERAL"}
    points = [EntryPoint(name, value, plugins.KINDS) for name, value in values.items()]
    monkeypatch.setattr(plugins, "installed_plugins", lambda group: points)
    found = plugins.load_declarations(plugins.KINDS, Kind, [INSOLE_KIND])
    assert found == {"insole": INSOLE_KIND, "emg": EMG}
    for warning in ("No module named 'no_such_module'", "'insole' is declared", "it is no Kind"):
        assert warning in caplog.text
