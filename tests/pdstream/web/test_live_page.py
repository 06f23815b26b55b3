"""The page of a running daemon, in a browser."""

import math
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

import pdstream
from harness.rigs.browser import TABLET, announced, draw_spiral
from harness.rigs.lab import NO_PIPELINES
from harness.support import COMMAND

pytestmark = pytest.mark.slow

CODE, MARKER = "<script>alert(1)</script>", '"><img src=x onerror=alert(2)>'
WEB = "--web", "--listen", "0"


def keys(page, *names):
    for name in names:
        page.keyboard.press(name)


def test_a_visit_from_the_keyboard_with_a_device_that_drops_and_returns(lab, page):
    [port] = lab.simulate("insole", "--speed", "4")
    lab.start(f"[devices.insole]\nport = '{port}'\n", *WEB)
    page.goto(announced(lab.folder / "log"))
    severity, sensor = page.locator("#severity"), page.locator("#sensors li")
    expect(page.locator("#link")).to_have_text("● Live")
    expect(sensor).to_contain_text("Connected")

    keys(page, "Tab", "Tab", "Tab")
    page.keyboard.type(CODE)
    keys(page, "Tab", "ArrowDown", "ArrowDown", "Tab", "Enter")
    expect(page.locator("#under-way .who")).to_have_text(f"{CODE}Medication off")
    keys(page, "Tab", "Enter")
    expect(page.locator("#tasks .current")).to_contain_text("Walk to the mark and back twice")
    keys(page, *["Tab"] * 5)
    page.keyboard.type(MARKER)
    keys(page, "Enter")
    expect(page.locator("#marks")).to_contain_text(MARKER)
    lab.await_status(lambda status: (status["pipelines"]["insole"]["t"] or 0) > 45)
    expect(severity).to_be_visible()

    lab.simulator.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#reason")).to_contain_text("Insoles: no")
        expect(severity).to_be_hidden()
        expect(sensor).to_contain_text("✕")
    finally:
        lab.simulator.send_signal(signal.SIGCONT)
    expect(sensor).to_contain_text("Connected")
    expect(severity).to_be_visible()

    page.press("#stop-visit", "Enter")
    expect(page.locator("#last-report")).to_be_focused()
    with page.context.expect_page() as opened:
        keys(page, "Enter")
    report = opened.value
    expect(report.locator("h1")).to_have_text(f"Visit report: {CODE}")
    assert MARKER in report.inner_text("#log")
    assert "4 \N{MULTIPLICATION SIGN} 10 m walk" in report.inner_text(".finding h2")
    assert 0 <= float(report.inner_text(".number")) <= 3
    assert "Simulated data" in report.inner_text("body")
    assert report.locator("script, img").count() == 0
    report.close()

    page.press("#open-past", "Enter")
    expect(page.locator("#past-visits")).to_contain_text(CODE)
    with page.context.expect_page() as opened:
        keys(page, "Tab", "Enter")
    past = opened.value
    past.select_option("#speed", "max")
    expect(past.locator("#marks")).to_contain_text(MARKER)
    expect(past.locator("#link")).to_have_text("Ended")
    processes = lab.processes
    lab.stop()
    assert not any(process.is_running() for process in processes[:3])


def test_it_attaches_to_a_daemon_and_takes_a_pen_and_says_when_the_daemon_is_lost(lab, page):
    [port] = lab.simulate("insole")
    lab.start(f"[devices.insole]\nport = '{port}'\n{NO_PIPELINES}")
    with (lab.folder / "web").open("w") as log:
        server = lab.spawn([*COMMAND, "web", "--listen", "0"], cwd=lab.folder, stderr=log)
    page.set_viewport_size(TABLET)
    page.goto(announced(lab.folder / "web"))
    link = page.locator("#link")
    expect(link).to_have_text("● Live")
    assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"]

    points = [(400 + 4 * n * math.cos(n / 5), 600 + 4 * n * math.sin(n / 5)) for n in range(40)]
    with pdstream.subscribe(lab.bus, "raw/local/pen_pad", timeout_s=60) as frames:
        page.click("#open-pad")
        page.mouse.click(300, 300)
        expect(page.locator("#pad-note")).to_contain_text("Use the pen")
        corner = page.locator("#paper").bounding_box()
        draw_spiral(page, points)
        rows = []
        while len(rows) < len(points):
            rows += (frame := next(frames)).samples.tolist()
    pen = dict(zip(frame.body["channels"], np.transpose(rows), strict=True))
    assert np.c_[pen["x"] + corner["x"], pen["y"] + corner["y"]] == pytest.approx(
        np.array(points), abs=0.1
    )
    assert pen["touching"].tolist() == [1] * 39 + [0]
    assert pen["pressure"][:-1] == pytest.approx(0.6, abs=0.01)
    assert np.degrees([pen["azimuth"][5], pen["altitude"][5]]) == pytest.approx(
        [61.14, 54.49], 1e-3
    )
    assert np.isnan(pen["distance"]).all()
    keys(page, "Escape")
    expect(page.locator("#pen")).to_be_visible()

    for process, words in [(lab.daemon, "daemon does not answer"), (server, "no contact")]:
        process.send_signal(signal.SIGSTOP)
        try:
            expect(page.locator("#reason")).to_contain_text(words)
            expect(page.locator("#start-visit")).to_be_disabled()
            expect(page.locator("#sensors li").first).to_contain_text("Not known")
        finally:
            process.send_signal(signal.SIGCONT)
        expect(link).to_have_text("● Live")
    server.kill()
    expect(link).to_have_text("✕ No contact")
    lab.stop()
    numbers = [message.body["seq"] for message in lab.recorded("raw/local/insole")]
    assert numbers == list(range(len(numbers)))
