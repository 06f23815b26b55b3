"""`replay --web` and `demo --web`, in a browser."""

import subprocess

import pytest
from playwright.sync_api import expect

from harness.rigs.browser import announced
from harness.rigs.lab import wait_for
from harness.support import COMMAND
from pdstream.core.estimate_text import probability_text

pytestmark = pytest.mark.slow

INKED_PIXELS = """canvas => canvas.getContext("2d")
    .getImageData(0, 0, canvas.width, canvas.height).data.filter(Boolean).length / 4"""


def serve(lab, page, *arguments):
    with (lab.folder / "out").open("w") as out, (lab.folder / "log").open("w") as log:
        command = [*COMMAND, *arguments, "--json", "--web", "--listen", "0"]
        process = lab.spawn(command, stdout=out, stderr=log, stdin=subprocess.DEVNULL)
    page.goto(announced(lab.folder / "log"))
    return process


def test_a_real_walk_shows_the_numbers_that_json_gives(lab, page, gaitpdb):
    replay = serve(lab, page, "replay", gaitpdb / "GaPt07_01.txt.gz", "--end", "60")
    expect(page.locator("#link")).to_have_text("▶ Replay")
    page.press("#pause", "Enter")
    expect(page.locator("#link")).to_have_text("Replay paused")
    for t in (41, 17, 30):
        page.fill("#position", str(t))
        expect(page.locator("#glance")).to_have_attribute("data-t", str(t))
        printed = wait_for(lambda t=t: [found for found in lab.estimates if found["t"] == t])[0]
        assert page.inner_text("#severity") == f"{printed['severity']:.1f}"
        assert page.inner_text("#limits") == "{:.1f} to {:.1f}".format(*printed["interval"])
        assert page.inner_text("#probability") == probability_text(printed["pd_probability"])
        cadence = page.locator("#measures tr", has_text="Cadence").inner_text()
        assert f"{printed['measures']['cadence_steps_min']:.0f} steps/min" in cadence
    assert "97\N{EN DASH}126" in cadence
    assert page.inner_text("#evidence").startswith("Cross-validated")
    assert page.locator("#why tr").count() == 6
    for name in ("trace", "soles", "insole", "graph"):
        assert page.locator(f"#{name}").evaluate(INKED_PIXELS) > 1000

    page.press("#position", "ArrowRight")
    expect(page.locator("#glance")).to_have_attribute("data-t", "31")
    page.fill("#position", "4")
    expect(page.locator("#state")).to_have_text("Warming up")
    page.select_option("#speed", "max")
    page.press("#pause", "Space")
    expect(page.locator("#reason")).to_contain_text("All that was played: severity")
    expect(page.locator("#severity")).to_be_hidden()
    wait_for(lambda: "stays open" in lab.log)
    replay.terminate()
    assert replay.wait(30) == 0
    assert [found["t"] for found in lab.estimates] == list(range(1, 61))


def test_the_demo_says_that_it_is_simulated_and_notices_the_worse_gait(lab, page):
    demo = serve(lab, page, "demo", "--speed", "16")
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#marks")).to_contain_text("Gait changed")
    expect(page.locator("#sensors")).to_contain_text("100 Hz")
    expect(page.locator("#clock")).to_contain_text("/ 2:00")
    assert demo.wait(120) == 0
