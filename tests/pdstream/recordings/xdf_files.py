"""Writes XDF files by the specification, with none of pdstream's code."""

import struct

import numpy as np

FORMATS = {
    "f4": "float32",
    "f8": "double64",
    "i1": "int8",
    "i2": "int16",
    "i4": "int32",
    "i8": "int64",
}
IMU_LABELS = [f"{sensor}_{axis}" for sensor in ("acc", "gyr") for axis in "xyz"]
IMU_UNITS = ["m/s^2"] * 3 + ["deg/s"] * 3
FORCE_LABELS = [f"{foot}_{sensor}" for foot in ("left", "right") for sensor in range(1, 9)]
START = b"XDF:\x01\x25\x01\x00<info><version>1.0</version></info>"


def chunk(tag, content, number=None):
    content = struct.pack("<H", tag) + (struct.pack("<I", number) if number else b"") + content
    return struct.pack("<BQ", 8, len(content)) + content


def header(number, name, kind, width, rate_hz, form, labels=(), units=(), desc=""):
    channels = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
        for label, unit in zip(labels, units or [""] * len(labels), strict=True)
    )
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{width}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{channels}</channels>{desc}</desc></info>"
    )
    return chunk(2, xml.encode(), number)


def samples(number, stamps_s, values):
    """A stamp that is NaN is left out."""
    parts = [struct.pack("<BI", 4, len(values))]
    for stamp_s, row in zip(stamps_s.tolist(), values, strict=True):
        parts.append(b"\0" if stamp_s != stamp_s else struct.pack("<Bd", 8, stamp_s))
        if values.dtype.kind == "U":
            parts += [struct.pack("<BI", 4, len(text.encode())) + text.encode() for text in row]
        else:
            parts.append(row.tobytes())
    return chunk(3, b"".join(parts), number)


def stream(
    number, name, kind, rate_hz, stamps_s, values, *, offsets=(), step=50, stated=None, **more
):
    form = "string" if values.dtype.kind == "U" else FORMATS[values.dtype.str[1:]]
    count = len(values) if stated is None else stated
    return b"".join(
        [
            header(number, name, kind, values.shape[1], rate_hz, form, **more),
            *(
                samples(number, stamps_s[at : at + step], values[at : at + step])
                for at in range(0, len(values), step)
            ),
            *(chunk(4, struct.pack("<dd", *offset), number) for offset in offsets),
            chunk(6, f"<info><sample_count>{count}</sample_count></info>".encode(), number),
        ]
    )


def write_xdf(path, *parts):
    path.write_bytes(START + b"".join(parts))
    return path


def own(kind, make="", simulated="false"):
    return (
        f"<pdstream><kind>{kind}</kind><make>{make}</make><simulated>{simulated}</simulated>"
        "</pdstream><synchronization><can_drop_samples>true</can_drop_samples></synchronization>"
    )


def timed_samples(messages):
    """The time of each sample of some raw messages, and the samples."""
    frames = [message.frame() for message in messages]
    if frames[0].stream.rate_hz:
        times_s = [f.t + np.arange(len(f.samples)) / f.stream.rate_hz for f in frames]
        return np.concatenate(times_s), np.vstack([frame.samples for frame in frames])
    times_s = [frame.t + frame.samples[:, 0] for frame in frames]
    return np.concatenate(times_s), np.vstack([frame.samples[:, 1:] for frame in frames])
