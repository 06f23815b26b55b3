"""Writes simulated signals in each format, from the formats' definitions and with no library."""

import json
import struct

import numpy as np

from pdstream.recordings.opening import read_frames, with_gaps
from pdstream.recordings.options import ReadOptions

IMU_LABELS = [f"{sensor} {axis}" for sensor in ("acc", "gyr") for axis in "xyz"]
IMU_UNITS = ["m/s^2"] * 3 + ["deg/s"] * 3


def samples_of(path, kind="insole", **options):
    """The stream, and all its samples with NaN in the gaps."""
    frames = read_frames(path, kind, ReadOptions(**options))
    return frames[0].stream, with_gaps(frames)


def belt_forces(duration_s=6, rate_hz=100):
    """Left and right, in whole newtons: a stride of 1 s, with the left foot the heavier."""
    phases = (np.arange(duration_s * rate_hz)[:, None] / rate_hz + [0, 0.5]) % 1
    return np.rint([800, 700] * np.sin(np.pi * np.minimum(phases / 0.6, 1))).clip(0)


def floor_forces(starts_s=((1.0,), (1.5,)), duration_s=6):
    """A column for each plate, at 100 Hz, with a step of 0.6 s at each of its times."""
    forces = np.zeros((100 * duration_s, len(starts_s)))
    for plate, own in enumerate(starts_s):
        for start_s in own:
            forces[round(100 * start_s) :][:60, plate] = belt_forces()[:60, 0]
    return forces


def write_wfdb(folder, values, labels, units="N", rate_hz=100, gain=1, name="walk"):
    """A record of format 16."""
    lines = [f"{name} {len(labels)} {rate_hz} {len(values)}"]
    units = [units] * len(labels) if isinstance(units, str) else units
    for label, unit in zip(labels, units, strict=True):
        lines.append(f"{name}.dat 16 {gain}{f'/{unit}' if unit else ''} 16 0 0 0 0 {label}")
    np.nan_to_num(np.rint(values * gain), nan=-32768).astype("<i2").tofile(folder / f"{name}.dat")
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def edf_bytes(signals, onsets=None, width=2, records=None):
    """Records of 1 s. Each signal is a label, a unit, a rate and values in halves of that unit."""
    count = len(signals[0][3]) // signals[0][2]
    parts = [
        np.rint(2 * values).astype("<i4").view("u1").reshape(-1, 4)[:, :width].reshape(count, -1)
        for *_, values in signals
    ]
    heads = [(label, unit, rate_hz) for label, unit, rate_hz, _ in signals]
    name = "EDF" if width == 2 else "BDF"
    if onsets:
        heads.append((f"{name} Annotations", "", 10))
        notes = b"".join(f"{at}\x14\x14".encode().ljust(10 * width, b"\0") for at in onsets)
        parts.append(np.frombuffer(notes, "u1").reshape(count, -1))
    fields = [("X", 80), ("X", 80), ("01.01.20", 8), ("10.00.00", 8), (256 * (len(heads) + 1), 8)]
    fields += [(f"{name}+D" if onsets else "", 44), (records or count, 8), (1, 8), (len(heads), 4)]
    rows = [(a, "", unit, -16000, 16000, -32000, 32000, "", n, "") for a, unit, n in heads]
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(row[column], size) for row in rows]
    header = "".join(str(text).ljust(size) for text, size in fields).encode("latin-1")
    return (b"0       " if width == 2 else b"\xffBIOSEMI") + header + np.hstack(parts).tobytes()


def write_mot(path, columns, rate_hz=100, decimals=4):
    """`columns` are pairs of a label and its values."""
    labels, values = zip(*columns, strict=True)
    table = np.column_stack([np.arange(len(values[0])) / rate_hz, *values])
    header = f"{path.name}\nversion=1\nnRows={len(table)}\nnColumns={table.shape[1]}\nendheader\n"
    header += "\t".join(["time", *labels])
    np.savetxt(path, table, f"%12.{decimals}f", "\t", header=header, comments="")
    return path


def _parameter(group, name, value):
    value = np.asarray(value)
    if value.dtype.kind == "U":
        size, shape = -1, (32, len(value))
        data = "".join(text.ljust(32) for text in value).encode()
    else:
        size, shape = (4 if value.dtype.kind == "f" else 2), value.shape[::-1]
        data = value.astype("<f4" if size == 4 else "<i2").tobytes()
    return _entry(group, name, struct.pack("bB", size, len(shape)) + bytes(shape) + data + b"\0")


def _entry(group, name, body):
    head = struct.pack("bb", len(name), group) + name.encode()
    return head + struct.pack("<h", len(body) + 2) + body


def c3d_bytes(analogs, labels, units=None, plates=None, markers=None, rate_hz=50.0, step=None):
    """Frames of two analog samples each: floats, or integers in steps of `step` from an offset."""
    markers, count = markers or {}, len(analogs) // 2
    scale, offset, first_block = (1.0, 100, 12) if step else (-1.0, 0, 12)
    groups = {
        "POINT": {"USED": len(markers), "SCALE": scale, "RATE": rate_hz, "FRAMES": count},
        "ANALOG": {"USED": len(labels), "RATE": 2 * rate_hz, "GEN_SCALE": 0.5},
        "FORCE_PLATFORM": plates or {"USED": 0},
    }
    groups["POINT"] |= {"LABELS": [*markers]} if markers else {}
    if labels:
        groups["ANALOG"] |= {"LABELS": labels, "UNITS": units or ["N"] * len(labels)}
        groups["ANALOG"] |= {"SCALE": [2.0 * (step or 1)] * len(labels)}
        groups["ANALOG"] |= {"OFFSET": [offset] * len(labels)}
    parameters = bytes([1, 0x50, first_block - 2, 84])
    for number, (group, own) in enumerate(groups.items(), 1):
        parameters += _entry(-number, group, b"\0")
        parameters += b"".join(_parameter(number, *item) for item in own.items())
    counts = (len(markers), 2 * len(labels), 1, count, 0)
    header = struct.pack("<BB5HfHHf", 2, 0x50, *counts, scale, first_block, 2, rate_hz)
    points = [np.c_[track[::2], np.zeros(count)] for track in markers.values()]
    frames = np.hstack([*points, (analogs / (step or 1) + offset).reshape(count, -1)])
    data = np.rint(frames).astype("<i2") if step else frames.astype("<f4")
    return (
        header.ljust(512, b"\0") + parameters.ljust(512 * (first_block - 2), b"\0") + data.tobytes()
    )


def imu_channels(point, units=IMU_UNITS):
    kinds = [(kind, axis) for kind in ("ACCEL", "GYRO") for axis in "xyz"]
    return [
        (f"{point}_{kind}_{axis}", axis, kind, point, unit)
        for (kind, axis), unit in zip(kinds, units, strict=True)
    ]


def write_bids(root, channels, values, system="imu", **description):
    """`channels` are rows of name, component, type, tracked point and units."""
    stem = root / "sub-01/motion" / f"sub-01_task-walk_tracksys-{system}"
    stem.parent.mkdir(parents=True, exist_ok=True)
    rows = [("name", "component", "type", "tracked_point", "units"), *channels]
    lines = ("\t".join("n/a" if np.isnan(v) else repr(v) for v in row) for row in values.tolist())
    files = {
        "channels.tsv": "".join("\t".join(row) + "\n" for row in rows),
        "motion.json": json.dumps({"SamplingFrequency": 100} | description),
        "motion.tsv": "\n".join(lines) + "\n",
    }
    for ending, text in files.items():
        stem.with_name(f"{stem.name}_{ending}").write_text(text)
    return stem.with_name(f"{stem.name}_motion.tsv")
