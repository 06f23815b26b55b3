"""Lab-built insoles that follow the line protocol keep working. Their side is written out here."""

import os
import select
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import reduce
from operator import xor

import numpy as np
import pytest

from recipes.release_fixtures.running import daemon, wait_for

tty = pytest.importorskip("tty", reason="needs pseudo-terminals")

# From the manual, byte for byte.
MANUAL_INFO = b"$I,make=lab-mk2,newtons_per_count=0.25*5A\n"
MANUAL_SAMPLE = b"$L,1234,310,205,140,12,0,0,0,0*57\n"
MANUAL_COUNTS = [310, 205, 140, 12, 0, 0, 0, 0]
TOE_FIRST = "0.5 0.95 0.8 0.75 0.2 0.75 0.8 0.5 0.2 0.5 0.8 0.25 0.2 0.25 0.5 0.05"
CONFIG = """
pipelines = {{}}
stations.pair.devices.insole = {{ left = "{}", right = "{}" }}
stations.both.devices.insole = {{ port = "{}" }}
"""


def line(*fields):
    body = ",".join(map(str, fields)).encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def left_foot(n, is_asked):
    """Describes itself when it is asked."""
    return (MANUAL_INFO if is_asked else b"") + line("L", 1234 + 10 * n, *MANUAL_COUNTS)


def right_foot(n, _):
    """Never describes itself, and sends other text and a line with a wrong checksum."""
    damaged = line("R", 10 * n, *[777] * 8).replace(b"777", b"778", 1)
    return b"debug: ok\n" + damaged + line("R", 10 * n, "nan", 2.5, *range(3, 9))


def both_feet(n, _):
    """Gives every key once a second. Its first value counts up, and its clock wraps after 3 s."""
    keys = "make=mk3", f"positions={TOE_FIRST}", "newtons_per_count=2", "zero_counts=1"
    info = line("I", *keys, "rate_hz=100", "battery_pct=80", "simulated=1")
    return (b"" if n % 100 else info) + line("B", (10 * n - 3000) % 2**32, n, *range(2, 17))


@contextmanager
def unit(firmware):
    """The port of a pseudo-terminal that sends at 100 Hz, from when the driver writes `?`."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    stopping = threading.Event()

    def play():
        count, began_s = 0, None
        while not stopping.wait(0.01):
            is_asked = bool(select.select([ours], [], [], 0)[0]) and b"?" in os.read(ours, 100)
            began_s = began_s or (is_asked and time.monotonic())
            while began_s and (is_asked or count < 100 * (time.monotonic() - began_s)):
                with suppress(BlockingIOError):
                    os.write(ours, firmware(count, is_asked))
                count, is_asked = count + 1, False

    (thread := threading.Thread(target=play)).start()
    try:
        yield os.ttyname(theirs)
    finally:
        stopping.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def received(bus, topic):
    """The newest frame's body, and all samples, once there are 4 s of them."""

    def frames():
        bus.read()
        pairs = zip(bus.messages, bus.parts, strict=True)
        found = [(body, parts[2]) for (name, body), parts in pairs if name == topic]
        return sum(body["shape"][0] for body, _ in found) >= 400 and found

    found = wait_for(frames, topic)
    samples = [np.frombuffer(data, body["dtype"]).reshape(body["shape"]) for body, data in found]
    return found[-1][0], np.concatenate(samples)


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    with ExitStack() as stack:
        ports = [stack.enter_context(unit(each)) for each in (left_foot, right_foot, both_feet)]
        folder = tmp_path_factory.mktemp("insoles") / "lab"
        running = stack.enter_context(daemon(folder, CONFIG.format(*ports)))
        sources = "pair/insole_left", "pair/insole_right", "both/insole"
        found = {source: received(running.bus, f"raw/{source}") for source in sources}
        return found | {"status": running.ask("status", station="both")}


@pytest.mark.slow
def test_the_manuals_lines_give_its_make_and_calibration(heard):
    assert left_foot(0, is_asked=False).rstrip() == MANUAL_SAMPLE.rstrip()
    body, samples = heard["pair/insole_left"]
    assert (body["make"], body["simulated"], body["rate_hz"]) == ("lab-mk2", False, 100)
    assert (body["channels"], body["units"]) == ([f"left_{n}" for n in range(1, 9)], ["N"] * 8)
    assert (samples == 0.25 * np.array(MANUAL_COUNTS)).all()


@pytest.mark.slow
def test_other_text_and_wrong_checksums_are_ignored_and_nan_is_kept(heard):
    body, samples = heard["pair/insole_right"]
    assert (body["make"], body["channels"][0]) == ("lab-built", "right_1")
    np.testing.assert_array_equal(samples, [[np.nan, 2.5, *range(3, 9)]] * len(samples))


@pytest.mark.slow
def test_both_feet_on_one_link_are_sorted_calibrated_and_whole_over_the_wrap(heard):
    body, samples = heard["both/insole"]
    counts = samples / 2 + 1
    assert (body["make"], body["simulated"]) == ("mk3", True)
    assert (np.delete(counts, 7, axis=1) == [*range(8, 1, -1), *range(16, 8, -1)]).all()
    assert (np.diff(counts[:, 7]) == 1).all()
    assert heard["status"]["sources"]["insole"]["battery_pct"] == 80
