"""`pdstream report`, on simulated visits and on a real walk."""

import re
import stat
from contextlib import closing
from dataclasses import replace

import pytest

import pdstream
from harness.support import estimate, run_cli, simulated_forces, write_walk
from pdstream import InputError
from pdstream.bus.wire import event_message, frame_message
from pdstream.cli.export import report
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream_devices.insole.walker import BRISK, SHUFFLING

STREAM = replace(INSOLES, simulated=True, make="bench")
WALKS = {"brisk": simulated_forces(22, BRISK), "shuffling": simulated_forces(22, SHUFFLING)}


def write_visit(folder, day, legs, code="P1", medication="unknown", stream=STREAM):
    """`legs` are pairs of a task, or None for the time outside one, and the name of a walk."""
    path = folder / f"202603{day:02}T120000Z-abcd-visit-001.mcap"
    header = RecordingHeader(
        kinds=["insole"], visit={"participant": code, "medication": medication}
    )
    t = 0.0
    with closing(McapWriter(path, header)) as writer:

        def event(name, **details):
            writer.write(event_message("local", "visit", name, t=t, **details), 0)

        for task, walk in legs:
            if task:
                event("task_started", task=task, modality="gait")
            for second in WALKS[walk].reshape(-1, 100, 16):
                writer.write(frame_message("raw/local/insole", Frame(stream, t, second)), 0)
                t += 1
            if task:
                event("task_ended", task=task)
    return path


def written(folder, *paths, **options):
    report(list(paths or [folder]), folder / "report.html", **options)
    return (folder / "report.html").read_text()


def words(page, start):
    """The text of the first section that starts so."""
    section = page.partition(start)[2].partition("</section>")[0]
    return " ".join(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", section, flags=re.S).split())


@pytest.mark.slow
def test_a_real_walk_prints_on_one_sheet_with_the_numbers_of_score(page, gaitpdb, tmp_path):
    walk, out = gaitpdb / "GaPt03_01.txt", tmp_path / "report.html"
    result = run_cli("report", walk, "--out", out)
    assert (result.returncode, result.stderr, stat.S_IMODE(out.stat().st_mode)) == (0, "", 0o600)
    summary = pdstream.score(walk)
    page.goto(out.as_uri())
    text = page.inner_text("body")
    assert page.inner_text(".number") == f"{summary.severity:.1f}"
    assert "90% interval {:.1f} to {:.1f}".format(*summary.interval) in text
    assert f"{summary.measures['cadence_steps_min']:.0f} steps/min ▼ low" in text
    assert f"{summary.measures['scored_s']:.0f} of 121 s scored" in text
    assert all(part in text for part in ("towards PD", "SHA-256", "only stages 0, 2, 2.5 and 3"))
    assert page.locator("svg").count() == 1
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1


@pytest.mark.slow
def test_only_a_difference_beyond_the_noise_is_a_change(tmp_path):
    write_visit(tmp_path, 1, [("Walk", "shuffling")], medication="off")
    write_visit(tmp_path, 2, [("Walk", "shuffling")], stream=replace(STREAM, make="other"))
    write_visit(tmp_path, 3, [("Walk", "brisk")], medication="on")
    write_visit(tmp_path, 4, [("Walk", "shuffling")], code="P2")
    legs = [("Walk", "brisk"), (None, "shuffling"), ("Dual-task walk", "shuffling")]
    write_visit(tmp_path, 5, legs, medication="on")
    with pytest.raises(InputError, match=r"2 participants \(P1, P2\)"):
        written(tmp_path)
    page = written(tmp_path, participant="P1")
    verdicts = re.findall("Lower|Higher|Within noise|sensors differ", words(page, 'class="trend'))
    assert verdicts == ["Lower", "sensors differ", "Within noise"]
    assert "2026-03-04" not in page
    assert words(page, 'id="medication"').endswith(
        "▼ Lower (noise measured with other sensors or data)"
    )
    assert "▲ Higher" in words(page, 'id="dual"')
    # Each task stands alone, and what came between them counts for neither.
    alone = [f"{estimate(WALKS[name])[1].severity:.1f}" for name in ("brisk", "shuffling")]
    assert re.findall(r'class="number">([\d.]+)', page) == alone


def test_a_cut_file_and_a_walk_with_no_estimate_say_so(tmp_path):
    path = write_visit(tmp_path, 1, [(None, "brisk")])
    path.write_bytes(path.read_bytes()[:-20])
    assert f">{path.name}: " in (page := written(tmp_path, path))
    assert "not closed" in page
    page = written(tmp_path, write_walk(tmp_path / "<i>.txt", WALKS["brisk"][:500]))
    assert "too short for an estimate" in page
    assert 'class="number"' not in page
    assert "<i>" not in page


@pytest.mark.parametrize("out", ["walk.txt", "absent/report.html"])
def test_a_bad_destination_is_refused_and_nothing_is_replaced(tmp_path, out):
    before = (walk := write_walk(tmp_path / "walk.txt", WALKS["brisk"])).read_bytes()
    with pytest.raises(InputError, match="--out"):
        report([walk], tmp_path / out)
    assert walk.read_bytes() == before


def test_visits_fused_together_keep_their_later_parts(tmp_path):
    legs = [(None, "brisk")]
    write_visit(tmp_path, 1, legs).rename(tmp_path / "20260301T120000Z-abcd-visit-002.mcap")
    for day in (1, 2):
        write_visit(tmp_path, day, legs)
    assert "1:06 recorded" in written(tmp_path, pipeline="multimodal", together=True)
