import gzip
import shutil
from contextlib import suppress

import numpy as np
import pytest
import soundfile

from harness import sample_files
from harness.sample_files import frames_of, read, refusal
from harness.support import ROOT, run_cli, simulated_forces, write_walk
from pdstream.core.errors import InputError
from pdstream.recordings.opening import find_recordings, open_recording

KINDS = {
    "insole": "insole",
    "mcap": "insole",
    "table": "imu",
    "counts": "imu",
    "sound": "audio",
    "svc": "pen",
    "spiral": "pen",
}


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    write_walk(folder / "insole", simulated_forces(3))
    shutil.copy(ROOT / "tests/fixtures/recording-format-1.mcap", folder / "mcap")
    motion = np.c_[np.arange(200) / 100, sample_files.foot_motion(200)]
    sample_files.write_table(folder / "table", ["time", *sample_files.SIGNALS], motion)
    sample_files.write_counts(folder / "counts")
    soundfile.write(folder / "sound", np.sin(np.arange(4000)) / 2, 8000, format="WAV")
    sample_files.write_svc(folder / "svc", sample_files.svc_rows())
    (folder / "spiral").write_text(sample_files.spiral_text(range(0, 700, 7), [0] * 100))
    return {name: (folder / name).read_bytes() for name in KINDS}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "calibration.csv").write_text(sample_files.CALIBRATION)
    return tmp_path


@pytest.mark.parametrize("suffix", ["", ".txt", ".csv", ".dat", ".wav", ".svc", ".001"])
def test_the_content_gives_the_kind_whatever_the_name(contents, folder, suffix):
    for name, content in contents.items():
        (folder / f"{name}{suffix}").write_bytes(content)
    found = {path.stem: open_recording(path).kinds for path in find_recordings([folder])}
    assert found.keys() == KINDS.keys()
    assert all(kind in found[name] for name, kind in KINDS.items())


def test_a_search_passes_over_what_goes_with_recordings(contents, folder):
    others = {
        "README.txt": b"Walks of March.",
        "people.csv": b"file,person,group\na.txt,1,pd\n",
        "strides.csv": b"id,start,end\n1,10,20\n2,20,30\n",
        "notes.md": b"1 2 3\n",
        "photo.webp": b"RIFF\x10\0\0\0WEBPVP8 " + bytes(99),
        "walk.txt.bak": contents["insole"],
        "._walk.txt": b"\0\5\26\7",
    }
    recordings = {"empty.txt": b"", "walk.txt": contents["insole"]}
    for name, content in (others | recordings).items():
        (folder / name).write_bytes(content)
    assert [path.name for path in find_recordings([folder])] == list(recordings)
    assert "a folder, where one recording" in refusal(folder)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("shimmer3", "triaxcal*"),
        ("imu-mocap", "imu_sample*"),
        ("imu-freezing", "pt*"),
        ("imu-cohort", "*-*"),
        ("speech-telephone", "*.flac"),
        ("spirals", "*/*.txt"),
        ("svc", "*.svc"),
    ],
)
def test_a_real_folder_yields_its_recordings_and_no_labels(real_data, name, pattern):
    assert find_recordings([real_data(name)]) == sorted(real_data(name).glob(pattern))


def test_an_insole_walk_may_still_mix_tabs_and_spaces(contents, tmp_path):
    lines = contents["insole"].decode().splitlines(keepends=True)
    (tmp_path / "w").write_text("".join(line.replace("\t", " ", 9) for line in lines))
    np.testing.assert_array_equal(read(tmp_path / "w")[1], np.loadtxt(lines)[:, 1:17])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\n\n", "the file is empty"),
        (b"%PDF-1.7\n\0\0", "binary data"),
        (b"Dear colleague,\nthe walks follow.\n", "no table of samples"),
        (b"1,2,3,4\n5,6,7,8\n", "line 1: 4 columns"),
        (gzip.compress(b"1 2 3\n" * 999)[:15], "compressed data is cut"),
    ],
    ids=["blank", "binary", "prose", "numbers", "zipped"],
)
def test_a_file_of_no_kind_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    assert cause in refusal(tmp_path / "a.csv")


@pytest.mark.parametrize("name", [name for name in KINDS if name != "mcap"])
def test_no_damage_raises_anything_but_a_refusal(contents, folder, name):
    random = np.random.default_rng(0)
    for _ in range(40):
        data = bytearray(contents[name])
        at = int(len(data) * random.random() ** 4)
        noise = bytes(random.choice(list(b'\0\xff\n",;- 9e'), random.integers(3)).tolist())
        data[at : at + random.choice([1, 30, len(data)])] = noise
        (folder / "damaged").write_bytes(data)
        with suppress(InputError):
            frames_of(find_recordings([folder])[0])


def test_the_command_gives_a_line_for_each_bad_file_and_exits_2(contents, folder):
    names = ["counts", "sound", "svc"]
    for name in names:
        (folder / name).write_bytes(contents[name][:-61])
    done = run_cli("score", *names, "--jobs", 1, cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert [line.split(",")[0] for line in done.stderr.splitlines()] == [
        f"pdstream: {name}" for name in names
    ]
