"""Works out what a unit of the line protocol is, from its `$I` line and its first samples."""

from collections import Counter
from typing import Any

import numpy as np

from pdstream.acquisition.timelines import RATE_TOLERANCE
from pdstream.acquisition.transports.link import Link, LinkError
from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ, MOST_CHANNELS
from pdstream.kinds.insole import INSOLES, LOWEST_STRIDE_RATE_HZ
from pdstream.kinds.layouts import layout_sites
from pdstream_devices.insole import line
from pdstream_devices.insole.soles import SoleDescription

ANSWER_S = 3.0
MOST_HANDSHAKE_READS = 2000
# A unit that cannot be asked sends its description each second.
INFO_WITHIN_MS = 1200
# So many outvote a damaged line whose checksum holds by chance.
FEWEST_SAMPLES = 7
MOST_SAMPLES = 2 * HIGHEST_SENSOR_RATE_HZ
TIME_UNIT = "time_unit"
DESCRIBING_KEYS = (*SoleDescription.model_fields, TIME_UNIT)
# A firmware may use these words for purposes of its own.
OPTIONAL_KEYS = ("layout", "sensors", "units")
USUAL_RATES_HZ = (20, 25, 30, 40, 50, 60, 64, 75, 80, 100, 120, 125, 128, 150, 200, 250, 400, 500)
# How far the stamps may be from a rate. Where they jitter, lost samples pass for a slower one.
STEADY_TOLERANCE, JITTERY_TOLERANCE = 0.005, 0.08


def tick_hz(info: dict[str, str]) -> int:
    return 1_000_000 if info.get(TIME_UNIT) == "us" else 1000


def first_samples(
    link: Link, parser: line.LineParser, kind: str, rate_hz: float | None
) -> list[line.LineSample]:
    """Reads until the unit has shown what it is, and returns the samples that came."""
    link.write(line.QUERY)
    samples: list[line.LineSample] = []
    idle_reads = 0
    while idle_reads < MOST_HANDSHAKE_READS and (data := link.read(ANSWER_S)):
        samples += (fresh := parser.feed(data))
        idle_reads += not fresh
        if len(samples) >= FEWEST_SAMPLES and _is_enough(samples, parser.info, rate_hz):
            break
    kinds = {sample.kind for sample in samples}
    if not kinds and parser.discarded_bytes:
        raise LinkError(
            "what it sends is not the line protocol. Check its checksums, and that it runs "
            "at 230400 baud."
        )
    if not kinds:
        raise LinkError(f"no data for {ANSWER_S:g} s. Check that it is on and in range.")
    if kinds != {kind}:
        raise LinkError(
            f"it sends ${' and $'.join(sorted(kinds))} lines, where ${kind} is expected. "
            "In the config, `port` is for $B, `left` for $L and `right` for $R."
        )
    return samples


def _is_enough(samples: list[line.LineSample], info: dict[str, str], rate_hz: float | None) -> bool:
    if info and (rate_hz or "rate_hz" in info):
        return True
    if info and len(samples) < 3 * FEWEST_SAMPLES and np.ptp(_steps(samples)) == 0:
        return True
    span_ms = (samples[-1].time - samples[0].time) % line.WRAP_TICKS * 1000 / tick_hz(info)
    return len(samples) >= MOST_SAMPLES or span_ms >= INFO_WITHIN_MS


def _steps(samples: list[line.LineSample]) -> Floats:
    half = line.WRAP_TICKS // 2
    times = np.array([sample.time for sample in samples], dtype=float)
    steps: Floats = (np.diff(times) + half) % line.WRAP_TICKS - half
    return steps


def sensor_count(samples: list[line.LineSample]) -> int:
    """The sensors under one foot, by the count of values that most lines have."""
    [(width, _)] = Counter(len(sample.counts) for sample in samples).most_common(1)
    count, odd = divmod(width, len(FEET) if samples[0].kind == line.KINDS[None] else 1)
    if odd:
        raise LinkError(f"its $B lines have {width} values. Send as many for each foot.")
    if count > MOST_CHANNELS // len(FEET):
        raise LinkError(
            f"it has {count} sensors a foot, over the limit of {MOST_CHANNELS // len(FEET)}. "
            "Have it add neighbours together."
        )
    return count


def rate_shown(samples: list[line.LineSample], ticks_hz: int) -> float:
    """The rate of a unit that states none.

    Only a usual rate or a period of whole milliseconds is taken, so that each connection finds the
    same one.
    """
    steps = _steps(samples)
    if not len(steps) or (usual := float(np.median(steps))) <= 0:
        raise LinkError("its stamps show no rate. Give `rate_hz`, in the config or its $I line.")
    is_steady = np.median(np.abs(steps - usual)) <= max(1, 0.05 * usual) and (
        np.mean(steps < usual - max(1, 0.1 * usual)) < 0.05
    )
    # Steps over lost samples, and over a restart, are left out.
    margin = max(1, 0.4 * usual) if is_steady else 3 * usual
    shown_hz = ticks_hz / steps[np.abs(steps - usual) <= margin].mean()
    tolerance = STEADY_TOLERANCE if is_steady else JITTERY_TOLERANCE
    if abs(shown_hz / INSOLES.rate_hz - 1) <= max(RATE_TOLERANCE, tolerance):
        return INSOLES.rate_hz
    whole_ms = [1000 / period_ms for period_ms in range(1, 51)] if is_steady else []
    nearest_hz = min([*USUAL_RATES_HZ, *whole_ms], key=lambda rate_hz: abs(shown_hz / rate_hz - 1))
    if abs(shown_hz / nearest_hz - 1) <= tolerance:
        return float(nearest_hz)
    if shown_hz < LOWEST_STRIDE_RATE_HZ:
        raise LinkError(
            f"by its stamps it samples too slowly. {_rate_range()} If they are "
            f"microseconds, have it answer `?` with {TIME_UNIT}=us."
        )
    raise LinkError(
        "its stamps show no usual rate. Give `rate_hz`, in the config or in its $I line."
    )


def require_fine_stamps(rate_hz: float, ticks_hz: int) -> None:
    if rate_hz != ticks_hz and rate_hz > ticks_hz / 2:
        raise LinkError(
            f"at {rate_hz:g} Hz, milliseconds cannot show a lost sample. Stamp in microseconds, "
            f"and put {TIME_UNIT}=us in its $I line."
        )


def reported_description(info: dict[str, str], count: int) -> tuple[SoleDescription, list[str]]:
    """What the `$I` lines say, and those of their optional keys that could not be used."""
    values: dict[str, Any] = {}
    unused = []
    # Positions come first, since they rule out a layout.
    for key in sorted(info.keys() & SoleDescription.model_fields, key=lambda k: k != "positions"):
        try:
            value = _value(key, info[key])
            valid = SoleDescription.model_validate(values | {key: value})
            if len(valid.sensors or range(count)) != count:
                raise ValueError(key)
            values[key] = value
        except (ValueError, InputError) as error:
            if key not in OPTIONAL_KEYS:
                cure = _rate_range() if key == "rate_hz" else "Correct its firmware."
                raise LinkError(f"its $I line has a bad `{key}`. {cure}") from error
            unused.append(key)
    return SoleDescription.model_validate(values), sorted(unused)


def _value(key: str, text: str) -> Any:
    match key:
        case "make" | "units":
            return text
        case "rate_hz":
            return float(text)
        case "sensors":
            return text.split()
        case "layout":
            layout = ";".join(",".join(site.split()) for site in text.split(";"))
            # A unit never names a file.
            return layout if layout_sites(layout) else None
    numbers = [float(word) for word in text.split()]
    return np.reshape(numbers, (-1, 2)).tolist() if key == "positions" else numbers


def _rate_range() -> str:
    return f"Set it to between {LOWEST_STRIDE_RATE_HZ:g} and {HIGHEST_SENSOR_RATE_HZ:g} Hz."
