"""The dashboard in headless Chromium: its delay, its cost, and its memory over an hour."""

import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page

import pdstream
from benchmarks.daemon import SETTLING_S, four_devices
from harness.rigs.browser import announced, open_page
from harness.rigs.lab import Lab
from harness.support import COMMAND, DATA, real_forces, write_walk

ESTIMATES, LOSSES = 200, 8
HOUR_S, SPEED = 3600, 15
# A task that is queued in a frame's callback runs once that frame is painted.
NOTE_PAINTS = """() => {
  window.painted = {};
  const glance = document.getElementById("glance");
  new MutationObserver(() => {
    const key = document.body.dataset.link === "lost" ? "lost" : glance.dataset.t;
    requestAnimationFrame(() => setTimeout(() => (painted[key] ??= Date.now())));
  }).observe(glance, { attributes: true });
}"""


def renderers() -> list[psutil.Process]:
    children = psutil.Process().children(recursive=True)
    return [child for child in children if "--type=renderer" in " ".join(child.cmdline())]


def cpu_s(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def latency(lab: Lab, page: Page) -> None:
    lab.start(four_devices(lab), "--web", "--listen", "0")
    page.goto(announced(lab.folder / "log"))
    page.get_by_role("button", name="Insoles").click()
    lab.await_estimate(SETTLING_S)
    page.evaluate(NOTE_PAINTS)
    server = [each for each in lab.processes if "dashboard" in " ".join(each.cmdline())]
    groups, published_ms = (server, renderers()), {}
    before_s = [cpu_s(group) for group in groups]
    with pdstream.subscribe(lab.bus, "estimate/local/insole") as estimates:
        while len(published_ms) < ESTIMATES:
            t = next(estimates).t
            published_ms[f"{t:g}"] = 1000 * time.time()
    shares = (np.array([cpu_s(group) for group in groups]) - before_s) / ESTIMATES
    page.wait_for_timeout(1000)
    painted_ms = page.evaluate("painted")
    delays_ms = [painted_ms[t] - at_ms for t, at_ms in published_ms.items()]
    median, p99, worst = np.percentile(delays_ms, [50, 99, 100])
    print(f"published to painted: median {median:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms")
    print(f"of one core: server {shares[0]:.0%}, page {shares[1]:.0%}")
    print(f"a frozen daemon is shown as lost after {max(losses(lab, page)):.0f} ms at worst")


def losses(lab: Lab, page: Page) -> list[float]:
    delays_ms = []
    for _ in range(LOSSES):
        page.evaluate("delete painted.lost")
        stopped_ms = 1000 * time.time()
        lab.daemon.send_signal(signal.SIGSTOP)
        page.wait_for_timeout(2500)
        lab.daemon.send_signal(signal.SIGCONT)
        delays_ms.append(page.evaluate("painted.lost") - stopped_ms)
        page.wait_for_timeout(3300)
    return delays_ms


def memory(lab: Lab, page: Page) -> None:
    forces = np.resize(real_forces(DATA / "gaitpdb/GaPt03_01.txt"), (100 * HOUR_S, 16))
    hour = write_walk(lab.folder / "hour.txt", forces)
    with (lab.folder / "log").open("w") as log:
        command = [*COMMAND, "replay", hour, "--speed", SPEED, "--web", "--listen", "0"]
        server = psutil.Process(lab.spawn(command, stdout=subprocess.DEVNULL, stderr=log).pid)
    page.goto(announced(lab.folder / "log"))
    tools = page.context.new_cdp_session(page)
    for minute in range(10, 61, 10):
        while page.evaluate("document.getElementById('position').valueAsNumber") < 60 * minute - 1:
            time.sleep(1)
        tools.send("HeapProfiler.collectGarbage")
        print(
            f"minute {minute}: server {server.memory_info().rss / 1e6:.0f} MB, "
            f"page {max(each.memory_info().rss for each in renderers()) / 1e6:.0f} MB, "
            f"its heap {tools.send('Runtime.getHeapUsage')['usedSize'] / 1e6:.1f} MB, "
            f"{tools.send('Memory.getDOMCounters')['nodes']} nodes"
        )


def main() -> None:
    for measure in (latency, memory):
        with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab, open_page() as page:
            measure(lab, page)


if __name__ == "__main__":
    main()
