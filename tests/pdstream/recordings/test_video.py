import struct
import sys

import cv2
import numpy as np
import pytest

import pdstream
from harness.support import run_cli
from harness.synthetic_clips import CODECS, write_pictures
from pdstream import InputError
from pdstream.daemon.config.load import load_config
from pdstream.recordings.formats.video import read_pictures
from pdstream.recordings.opening import find_recordings
from pdstream.recordings.options import ReadOptions
from pdstream_devices.camera.scene import Scene, Walker, film
from pdstream_pipelines.insole import pipeline as insole

SCENE, WALKER = Scene(size=(160, 120)), Walker(step=0.25)


@pytest.fixture(scope="module")
def pictures():
    return list(film([WALKER], SCENE, 4))


@pytest.fixture
def folder(tmp_path, pictures):
    (tmp_path / "walk é").mkdir()
    # Not padded with zeros, so that the order of the names is not that of the pictures.
    for number, picture in enumerate(pictures):
        cv2.imencode(".jpg", picture)[1].tofile(tmp_path / "walk é" / f"take2_{number + 5}.JPG")
    return tmp_path / "walk é"


def cadence(path, **options):
    return pdstream.score(path, **options).measures["cadence_steps_min"]


@pytest.mark.parametrize("suffix", CODECS)
def test_a_video_is_known_by_its_content_and_a_cut_one_is_refused(tmp_path, pictures, suffix):
    content = write_pictures(tmp_path / f"walk{suffix}", pictures, SCENE).read_bytes()
    (renamed := tmp_path / "take %d.bin").write_bytes(content)
    assert cadence(renamed) == pytest.approx(108, rel=0.03)
    for share in (0.1, 0.6, 0.97):
        renamed.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=r"cut short|not a video that can be read"):
            pdstream.score(renamed)


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content


def test_an_uncompressed_avi_is_read_the_right_way_up(tmp_path, pictures):
    # 158 columns, so that each row is padded.
    cut = [picture[:, :158] for picture in pictures]
    bitmaps = [np.pad(p[::-1].reshape(120, -1), [(0, 0), (0, 2)]).tobytes() for p in cut]
    main = chunk(b"avih", struct.pack("<10I16x", 66667, 0, 0, 0, len(cut), 0, 1, 0, 158, 120))
    stream = chunk(b"strh", struct.pack("<8s12x4I20x", b"vidsDIB ", 1, 15, 0, len(cut)))
    stream += chunk(b"strf", struct.pack("<3i2H24x", 40, 158, 120, 1, 24))
    header = chunk(b"LIST", b"hdrl" + main + chunk(b"LIST", b"strl" + stream))
    movie = chunk(b"LIST", b"movi" + b"".join(chunk(b"00db", bitmap) for bitmap in bitmaps))
    (clip := tmp_path / "walk.avi").write_bytes(chunk(b"RIFF", b"AVI " + header + movie))
    times_s, found = zip(*read_pictures(clip, None)[0](), strict=True)
    np.testing.assert_array_equal(found, cut)
    np.testing.assert_allclose(np.diff(times_s), 1 / 15, atol=1e-3)


def test_bad_videos_get_one_line_each(tmp_path, pictures):
    content = write_pictures(tmp_path / "walk.mp4", pictures, SCENE).read_bytes()
    bad = {
        "cut.mp4": content[: len(content) // 2],
        "blank.mp4": content[:3000] + bytes(len(content) - 6000) + content[-3000:],
        "empty.mp4": b"",
        "list.mp4": b"ffconcat version 1.0\nfile walk.mp4\n",
    }
    for name, damaged in bad.items():
        (tmp_path / name).write_bytes(damaged)
    result = run_cli("score", *bad, "--jobs", 1, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert [line.split(": ")[1] for line in result.stderr.splitlines()] == list(bad)


def test_slow_motion_takes_the_rate_of_the_filming(tmp_path, pictures):
    clip = write_pictures(tmp_path / "slow.avi", pictures, Scene(SCENE.size, rate_hz=5))
    assert cadence(clip, rate=15) == pytest.approx(108, rel=0.03)


def test_a_folder_of_pictures_is_a_clip_with_its_gaps(folder):
    for number in (20, 21, 40):
        (folder / f"take2_{number}.JPG").unlink()
    assert cadence(folder, rate=15) == pytest.approx(108, rel=0.02)
    assert (
        find_recordings([folder.parent], ReadOptions(15)) == find_recordings([folder]) == [folder]
    )
    (folder / "notes.txt").write_text("Second take, after lunch.\n")
    with pytest.raises(InputError, match="--rate"):
        pdstream.score(folder)


def test_an_unreadable_picture_is_named(folder):
    (folder / "take2_30.JPG").write_bytes(b"")
    with pytest.raises(InputError, match=r"take2_30\.JPG: not a picture"):
        pdstream.score(folder, rate=15)


def test_pictures_too_small_for_a_walk_are_refused(tmp_path):
    clip = write_pictures(tmp_path / "a.avi", np.zeros((9, 16, 16, 3), np.uint8), Scene((16, 16)))
    with pytest.raises(InputError, match="16 by 16"):
        pdstream.score(clip)


def test_a_model_of_another_kind_is_refused(tmp_path, pictures):
    clip = write_pictures(tmp_path / "walk.mp4", pictures, SCENE)
    with pytest.raises(InputError, match="holds video data, where the pipeline 'insole'"):
        pdstream.score(clip, model=insole.PIPELINE.shipped_bundle)
    with pytest.raises(InputError, match="a model for the pipeline 'insole', not 'video'"):
        pdstream.score(clip, pipeline="video", model=insole.PIPELINE.shipped_bundle)


def test_without_the_extra_it_says_how_to_install_it(tmp_path, pictures, monkeypatch):
    clip = write_pictures(tmp_path / "walk.mp4", pictures, SCENE)
    (tmp_path / "config.toml").write_text("[devices.camera]\n")
    monkeypatch.setitem(sys.modules, "cv2", None)
    for work in (lambda: pdstream.score(clip), lambda: load_config(tmp_path / "config.toml")):
        with pytest.raises(InputError, match=r'pip install "\.\[video\]"$'):
            work()
