"""The kinds of data that the pipelines take, and which streams are pdstream's own."""

from pdstream.core.frames import FEET, Stream
from pdstream.core.limits import HIGHEST_RATE_HZ, is_possible_rate
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import IMU_SIGNALS, imu_stream
from pdstream.kinds.pen import PEN_AXES
from pdstream.kinds.video import detections
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.options import SENSOR_RATES_HZ

SENSORS = tuple(str(number) for number in range(1, 9))
SIGNALS = {"insole": SENSORS, "imu": IMU_SIGNALS, "audio": AUDIO.channels}
RATES_HZ = SENSOR_RATES_HZ | {"audio": (1000.0, HIGHEST_RATE_HZ)}
UNEVEN_CHANNELS = {"pen": PEN_AXES, detections.KIND: detections.CHANNELS[1:]}
PIPELINE_KINDS = (*SIGNALS, *UNEVEN_CHANNELS)


def is_native(description: XdfDescription) -> bool:
    """Whether a stream is pdstream's own, with just the channels and units of its kind."""
    kind, labels, units = description.kind, description.labels, description.units
    if kind in UNEVEN_CHANNELS:
        # A silhouette's words of 32 bits do not survive a narrower format.
        is_exact = kind == "pen" or description.format == "double64"
        return labels == UNEVEN_CHANNELS[kind] and not description.rate_hz and is_exact
    if kind not in SIGNALS:
        return kind is not None and is_possible_rate(description.rate_hz)
    if kind == "audio":
        is_float = not description.format.startswith("int")
        return is_float and Stream(kind, description.rate_hz, labels, units) == AUDIO
    feet = tuple(foot for foot in FEET if labels[0].startswith(foot) or labels[-1].startswith(foot))
    # An insole that is not calibrated says so, and its pipelines need no newtons.
    known = [imu_stream(0, feet).units] if kind == "imu" else [("N",), ("a.u.",)]
    lowest_hz, highest_hz = RATES_HZ[kind]
    return (
        labels == channels_of(kind, feet)
        and (units if kind == "imu" else tuple(set(units))) in known
        and lowest_hz <= description.rate_hz <= highest_hz
    )


def make_of(description: XdfDescription) -> str:
    """Returns the make to report for a stream.

    It is never empty, nor the bare name: either may be the make that a model was trained on.
    """
    return f"XDF stream {description.name}"


def channels_of(kind: str, feet: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{foot}_{name}" for foot in feet for name in SIGNALS[kind]) or SIGNALS[kind]
