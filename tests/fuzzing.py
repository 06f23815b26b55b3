"""Feeds the project's own parsers damaged input. Anything but a one-line refusal is a fault.

The tests run a few seeded mutations of each target. For a guided search, with atheris installed:

    python -m tests.fuzzing TARGET -max_total_time=300
"""

import logging
import shutil
import sys
import tempfile
import warnings
from contextlib import nullcontext
from functools import cache
from itertools import islice
from pathlib import Path

if __name__ == "__main__":
    import atheris

# The operators are left out, as numba cannot compile what atheris has rewritten.
WATCHED = ["pdstream.recordings", "pdstream.bus", "pdstream.training", "pdstream_devices"]
with (
    atheris.instrument_imports(WATCHED, ["pdstream.operators"])
    if __name__ == "__main__"
    else nullcontext()
):
    import numpy as np

    from harness import sample_files
    from harness.support import DATA, ROOT, write_walk
    from pdstream.bus.frame_assembler import FrameAssembler
    from pdstream.bus.wire import event_message, frame_message
    from pdstream.core.errors import PdstreamError
    from pdstream.core.frames import Frame
    from pdstream.daemon.config.load import load_config
    from pdstream.kinds.insole import INSOLES
    from pdstream.models.bundle import check_bundle
    from pdstream.recordings.formats.mcap import schema as mcap_schema
    from pdstream.recordings.opening import open_recording
    from pdstream.training.data.manifest import read_cohort
    from pdstream_devices.egait.packets import PacketParser
    from pdstream_devices.insole.brilliant_sole import DataParser, message
    from pdstream_devices.insole.line import LineParser, format_line
    from pdstream_devices.wacom.simulator import read_capture

FIXTURES = ROOT / "tests/fixtures"
FORCES = np.random.default_rng(0).integers(0, 200, (12, 16)).astype(float)
MOST_MESSAGES = 200


def saved(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


def recording(folder, data):
    saved(folder, "calibration.csv", sample_files.CALIBRATION.encode())
    opened = open_recording(saved(folder, "recording", data))
    feeds = [FrameAssembler(kind) for kind in opened.kinds]
    for each in islice(opened.messages(), MOST_MESSAGES):
        for feed in feeds:
            feed.push(each)


def tables(folder):
    motion = np.c_[np.arange(12) / 100, sample_files.foot_motion(12).round(2)]
    names = [
        "time [s]",
        *(f"{name} [{'g' if 'acc' in name else 'dps'}]" for name in sample_files.SIGNALS),
    ]
    forces = ["t", *INSOLES.channels], np.c_[10 * np.arange(12), FORCES / 8]
    yield write_walk(folder / "seed", FORCES).read_bytes()
    yield sample_files.write_table(folder / "seed", *forces, ";").read_bytes().replace(b".", b",")
    yield sample_files.write_table(folder / "seed", names, motion).read_bytes()
    yield sample_files.write_svc(folder / "seed", sample_files.svc_rows(12)).read_bytes()
    yield sample_files.spiral_text(range(0, 84, 7), [0] * 12).encode()


def binaries(folder):
    yield (FIXTURES / "recording-format-1.mcap").read_bytes()[:6000]
    yield sample_files.write_counts(folder / "seed", 40).astype("<u2").tobytes()
    for pattern in ("shimmer3/*.bin", "shimmer3/*/000", "xdf/minimal.xdf"):
        yield from (file.read_bytes()[:3000] for file in DATA.glob(pattern))


def manifest(folder, data):
    saved(folder, "a.txt", b"")
    read_cohort(saved(folder, "manifest.csv", data))


def bundle(folder, data):
    shutil.copyfile(FIXTURES / "bundle-format-1/arrays.npz", folder / "arrays.npz")
    check_bundle(saved(folder, "model.json", data).parent, None).card.markdown()


def stored_message(folder, data):
    """Behind the checksum that stops a mutated recording."""
    feed, unpacked = FrameAssembler(INSOLES.kind), mcap_schema.unpack(data)
    for each in (frame_message("raw/a/b", Frame(INSOLES, 0.0, FORCES)), unpacked):
        feed.push(each)


def messages(folder):
    yield mcap_schema.pack(frame_message("raw/a/b", Frame(INSOLES, 0.5, FORCES[:1])), 3)
    yield mcap_schema.pack(event_message("a", "b", "silence", t=2.0, kind="insole"), 0)


def device_bytes(folder, data):
    for parser in (LineParser(), DataParser(), PacketParser(3, 12, status_bytes=1, has_crc=True)):
        parser.feed(data[: len(data) // 2])
        parser.feed(data[len(data) // 2 :])


# For each: what to run, and what gives its sound inputs.
TARGETS = {
    "table": (recording, tables),
    "binary": (recording, binaries),
    "message": (stored_message, messages),
    "manifest": (manifest, lambda _: [b'file,person,group,H&Y,rate_hz\n"a.txt",007,PD,"2,5",50\n']),
    "config": (
        lambda folder, data: load_config(saved(folder, "config.toml", data)),
        lambda _: [(ROOT / "config.toml").read_bytes()],
    ),
    "bundle": (bundle, lambda _: [(FIXTURES / "bundle-format-1/model.json").read_bytes()]),
    "device": (device_bytes, lambda _: [format_line("L", range(9)) * 2, message(1, bytes(20))]),
    "evemu": (
        lambda folder, data: read_capture(saved(folder, "capture", data)),
        lambda _: [
            b"N: pen\nA: 00 0 9 0 0 1\nA: 01 0 9 0 0 1\nA: 18 0 9 0 0 0\nE: 0.100000 0003 0000 5\n"
        ],
    ),
}


@cache
def seeds(target):
    with tempfile.TemporaryDirectory() as folder:
        return list(TARGETS[target][1](Path(folder)))


def refusal(target, folder, data):
    """None if it was read."""
    try:
        TARGETS[target][0](folder, data)
    except PdstreamError as error:
        return str(error)
    return None


def main(target, *options):
    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds(target)):
            saved(Path(corpus), str(number), seed)
        arguments = [sys.argv[0], corpus, "-timeout=20", *options]
        atheris.Setup(arguments, lambda data: refusal(target, Path(folder), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
