"""Writes simulated signals in the layouts of insole makers' exports, and reads them back."""

import numpy as np

from pdstream.recordings.opening import open_recording, with_gaps
from pdstream.recordings.options import DEFAULT_OPTIONS

FEET = ("left", "right")
MOTICON_CHANNELS = {
    "pressure": [f"pressure {n}[N/cm²]" for n in range(1, 17)],
    "acceleration": [f"acceleration {axis}[g]" for axis in "XYZ"],
    "angular": [f"angular {axis}[dps]" for axis in "XYZ"],
    "total": ["total force[N]"],
}


def loads(*shape, seed=0):
    """Quarters, which every format writes exactly."""
    return np.random.default_rng(seed).integers(0, 160, shape) / 4


def cells(values, form="{:.2f}"):
    return ["" if np.isnan(value) else form.format(value) for value in values]


def text_of(rows):
    return "".join(f"{row if isinstance(row, str) else chr(9).join(row)}\n" for row in rows)


def moticon(values, groups=tuple(MOTICON_CHANNELS), feet=FEET, times_s=None):
    names = [f"{foot} {name}" for foot in feet for g in groups for name in MOTICON_CHANNELS[g]]
    times_s = np.arange(len(values)) / 100 if times_s is None else times_s
    head = ["# Start time: 01.01.2000 00:00:00.000", "# Sensor insoles: Left SN1, Right SN2"]
    head += ["# Notes: time to turn left here", ["# time", *names]]
    return text_of([*head, *(cells(row) for row in np.c_[times_s, values])])


def pedar(values, rate_hz=50, feet=FEET, unit="kPa", count=99):
    numbers = [str(n) for n in range(1, count + 1)]
    head = [
        "file name:  walk.sol\tdate/time  01.01.00 00.00",
        f"total time [secs]:  1.000\ttime per frame [secs]:  {1 / rate_hz:.5f}",
        f"pressure values in  {unit}",
        "",
        *(f"{foot} insole: {','.join(numbers) if foot in feet else ''}" for foot in FEET),
        ["time[secs]    ", *(f"{n:>7}" for n in numbers * len(feet))],
    ]
    rows = ([f"{n / rate_hz:12.5f}", *cells(row, "{:7.3f}")] for n, row in enumerate(values, 1))
    return text_of([*head, *rows])


def loadsol(blocks):
    """Each block is its sensors' names, its times and its values."""
    names, units = [], []
    for sensors, _, _ in blocks:
        names += ["", *sensors]
        own = ("[g]" if "Acc" in s else "[rad/s]" if "Gyro" in s else "Force[N]" for s in sensors)
        units += ["Time[secs]", *own]
    rows = []
    for row in range(max(len(times_s) for _, times_s, _ in blocks)):
        rows.append([])
        for sensors, times_s, values in blocks:
            has_row = row < len(times_s)
            own = (
                [c or "-" for c in cells([times_s[row], *values[row]], "{:.3f}")] if has_row else []
            )
            rows[-1] += own or [""] * (1 + len(sensors))
    return text_of(["walk.loadflux", "comment none", names, units, *([*r, "", ""] for r in rows)])


def left_outline():
    """An insole from above, toe first: wide in front, with its tip towards the right."""
    edges = np.interp(np.arange(60), [0, 15, 30, 50, 59], [9, 0, 0, 3, 7])
    others = np.interp(np.arange(60), [0, 15, 30, 50, 59], [16, 20, 18, 17, 13])
    return (np.arange(21) >= edges[:, None]) & (np.arange(21) <= others[:, None])


def fscan(grids, outline, numbers=None, elapsed_s=None, **changed):
    header = {
        "DATA_TYPE": "MOVIE",
        "SENSOR_TYPE": "FSCAN",
        "ROWS": len(outline),
        "COLS": len(outline[0]),
        "SENSEL_AREA": "25.8064 mm2",
        "SECONDS_PER_FRAME": "0.02",
        "TIME": "Saturday, 1 January 2000 11:26:22 a.m.",
        "COMMENTS:": "\nROWS of chairs on the left",
        "START_FRAME": 1,
        "UNITS": "KPa",
    } | changed
    lines = [*(f"{key} {value}" for key, value in header.items()), "ASCII_DATA @@"]
    for at, grid in enumerate(grids):
        stamp = "" if elapsed_s is None else f", {elapsed_s[at]:g},, 1/1/2000,,,Raw Sum=,,1"
        lines += ["", f"Frame {at + 1 if numbers is None else numbers[at]}{stamp}"]
        lines += map(",".join, np.where(outline, np.char.mod("%g", grid), "B").tolist())
    return text_of([*lines, "@@"])


def saved(folder, text, name="walk.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read(path, kind="insole", options=DEFAULT_OPTIONS):
    """The stream, and its samples with NaN in the gaps."""
    frames = list(open_recording(path, options).frames(kind))
    return frames[0].stream, with_gaps(frames)
