"""Headless Chromium, as found on PATH."""

import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from harness.rigs.lab import wait_for

LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 820, "height": 1180}
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


class Witness:
    """Every address that a page asked for, and every error that it met."""

    def __init__(self, context):
        self.addresses, self.errors = [], []
        context.on("request", lambda request: self.addresses.append(request.url))
        context.on("weberror", lambda failure: self.errors.append(str(failure.error)))
        context.on("console", self._note_refusal)
        context.on("page", self._watch)

    def _watch(self, page):
        page.on("websocket", lambda socket: self.addresses.append(socket.url))
        page.on("dialog", lambda dialog: self.errors.append(f"a script ran: {dialog.message}"))

    def _note_refusal(self, message):
        # A request that the page's policy stops is not seen as a request.
        if "Content Security Policy" in message.text:
            self.errors.append(message.text)

    @property
    def foreign(self):
        own = re.compile(r"(http|ws)://127\.0\.0\.1:|file://|data:")
        return [address for address in self.addresses if not own.match(address)]


@contextmanager
def open_page(viewport=LAPTOP, **options):
    """Fails if the page met an error, or turned to another host."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        context = browser.new_context(viewport=viewport, **options)
        context.set_default_timeout(PATIENCE_MS)
        witness = Witness(context)
        yield context.new_page()
        assert witness.addresses
        assert not witness.foreign
        assert not witness.errors, witness.errors
        browser.close()


def announced(log):
    """The dashboard's address, once a command has written it to that file."""
    return wait_for(lambda: re.search(r"dashboard is at (\S+)\n", log.read_text()))[1]


def draw_spiral(page, points, pressure=0.6):
    """With the browser's own pen input. `points` are in the window's pixels."""
    session = page.context.new_cdp_session(page)
    kinds = ["mousePressed", *["mouseMoved"] * (len(points) - 2), "mouseReleased"]
    for kind, (x, y) in zip(kinds, points, strict=True):
        is_down = kind != "mouseReleased"
        event = {"type": kind, "x": x, "y": y, "pointerType": "pen", "button": "left"}
        pen = {"buttons": int(is_down), "force": pressure * is_down, "tiltX": 19, "tiltY": 32}
        session.send("Input.dispatchMouseEvent", event | pen)
