"""An outside package adds a kind of sensor, a file format, a measure and a pipeline."""

import csv
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from harness.rigs.browser import announced, open_page
from harness.rigs.system import require
from harness.support import COMMAND, run_cli
from tests.manual import install_example, succeeds
from tests.pdstream.recordings.xdf_files import stream, write_xdf
from tests.pdstream.web.test_replay_page import INKED_PIXELS

pytestmark = pytest.mark.slow
TIMES_S = np.arange(1000) / 50


def forces(person):
    """Simulated: 30 N in all, with a tremor in every second person."""
    noise = np.random.default_rng(person).normal(0, 0.2, (len(TIMES_S), 2))
    return np.array([10, 20]) + noise + person % 2 * np.sin(2 * np.pi * 5 * TIMES_S)[:, None]


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "grips").mkdir()
    for person in range(14):
        np.savetxt(
            tmp_path / f"grips/{person:02}.grip", forces(person), header="GRIP 50", comments=""
        )
    return install_example("new-sensor.md", tmp_path, monkeypatch)


def test_its_files_are_found_and_scored(package):
    (package / "grips/13.grip").rename(package / "grips/13.txt")
    summaries = succeeds("score", "grips", "--table", "grips.csv", "--jobs", 1, cwd=package)
    assert {(each["pipeline"], each["state"]) for each in summaries} == {("grip", "no_model")}
    with (package / "grips.csv").open() as table:
        found = [float(row["grip_force_n"]) for row in csv.DictReader(table)]
    assert found == pytest.approx([forces(n).sum(axis=1).mean() for n in range(14)], abs=1e-4)
    assert "Grip force 30.0 N" in run_cli("score", "grips/00.grip", cwd=package).stdout


def test_it_is_exported_and_read_again(package):
    for to in ("bids", "csv", "xdf"):
        assert (
            run_cli("export", "grips/01.grip", "--to", to, "--out", to, cwd=package).returncode == 0
        )
    [channels] = package.glob("bids/sub-01/motion/*_channels.tsv")
    assert "thumb\tn/a\tMISC\thand\tN" in channels.read_text()
    [motion], [table] = (
        package.glob("bids/sub-01/motion/*_motion.tsv"),
        package.glob("csv/*grip.csv"),
    )
    np.testing.assert_allclose(np.loadtxt(motion)[:, :2], forces(1))
    np.testing.assert_allclose(np.loadtxt(table, delimiter=",", skiprows=1)[:, -2:], forces(1))
    # Another program's stream: in another order, spelling and unit.
    described = {"labels": ["Battery", "FINGERS", "Thumb"], "units": ["%", "kN", "kN"]}
    values = np.c_[np.full(len(TIMES_S), 80), forces(1)[:, ::-1] / 1000]
    write_xdf(package / "xdf/other.xdf", stream(1, "G", "Grip", 50, TIMES_S, values, **described))
    summaries = succeeds("score", "grips/01.grip", "xdf", "--jobs", 1, cwd=package)
    assert [each["measures"] for each in summaries] == [summaries[0]["measures"]] * 3


def test_a_manifest_names_it_and_a_model_is_trained(package):
    rows = [f"{n:02}.grip,{n},{'pd' if n % 2 else 'control'},hand" for n in range(12)]
    (package / "grips/manifest.csv").write_text("\n".join(["file,person,group,modality", *rows]))
    quickly = ["--jobs", 1, "--folds", 3]
    succeeds("train", "grips/manifest.csv", "--out", "model", *quickly, cwd=package)
    files = ["grips/12.grip", "grips/13.grip"]
    steady, shaking = succeeds("score", *files, "--model", "model", "--jobs", 1, cwd=package)
    assert steady["pd_probability"] < 0.5 < shaking["pd_probability"]


def test_a_faulty_file_gets_an_error_that_names_it(package):
    faults = {
        "GRIP 50\n1 2\n3 x\n": "could not convert",
        "GRIP 50\n1 2 3\n": "for 2 channels",
        "GRIP 100\n1 2\n": "it is at 100 Hz",
        "GRIP 50\n": "no samples",
    }
    for number, text in enumerate(faults):
        (package / f"{number}.grip").write_text(text)
    names = [f"{number}.grip" for number in range(len(faults))]
    result = run_cli("score", *names, "--jobs", 1, cwd=package)
    assert result.returncode == 2
    for name, cause, line in zip(names, faults.values(), result.stderr.splitlines(), strict=True):
        assert name in line
        assert cause in line


def test_it_is_drawn_on_the_dashboard(package, lab):
    require("chromium", "chromium")
    command = [*COMMAND, "replay", package / "grips/01.grip", "--json", "--web", "--listen", "0"]
    with (lab.folder / "log").open("w") as log:
        lab.spawn(command, stdout=subprocess.DEVNULL, stderr=log, stdin=subprocess.DEVNULL)
    with open_page() as page:
        page.goto(announced(lab.folder / "log"))
        expect(page.locator("#link")).to_have_text("▶ Replay")
        page.press("#pause", "Enter")
        page.fill("#position", "10")
        expect(page.locator("#glance")).to_have_attribute("data-t", "10")
        expect(page.locator("#sensors")).to_contain_text("Grip gauge")
        expect(page.locator("#signals .lines h2")).to_have_text("Grip gauge")
        assert page.locator("#lines-grip").evaluate(INKED_PIXELS) > 3000
        force_n = forces(1)[450:500].sum(axis=1).mean()
        expect(page.locator("#measures tr")).to_have_text(f"Grip force{force_n:.1f} N")
        definition = page.locator("#measures th span").get_attribute("title")
        assert definition == "The mean of both forces' sum."
