"""Picks the insoles and the IMUs among a file's signals, and finds their units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Stream
from pdstream.core.kind import UNCALIBRATED
from pdstream.kinds.imu import (
    FOOT,
    IMU_KIND,
    PLACEMENTS,
    SHANK,
    placement_named,
    unsupported_placement,
)
from pdstream.kinds.insole import INSOLE_KIND, find_insole_channels, insole_stream
from pdstream.kinds.labels import channel_named, label_unit, label_words
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.formats.containers.signals import MOST_LISTED, Signal, SignalFile, listed
from pdstream.recordings.formats.insole.load_units import QUANTITY_UNITS
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.columns import is_insole_key, parse_map
from pdstream.recordings.tables.units import (
    LOAD,
    QUANTITIES,
    SCALES,
    infer_units,
    parse_units,
    unit_named,
)

# Of an EEG's electrode `L1`, or of a marker `LHeel`: no load is in these.
OTHER_UNITS = re.compile(r"[uµμn]v|[cm]?m|deg(rees?)?|°|rad|n\W?mm?|[cm]?m/s.*|(deg|rad|°)/s.*")
AXIS = re.compile(r"(?<=\w)[ _.:-]+[xyzXYZ]$")


@dataclass(frozen=True)
class Selection:
    """The signals of a file that make one stream, of one foot or of both."""

    file: SignalFile
    stream: Stream
    # For each of the stream's channels: its signal's place, and the factor to its unit.
    places: Sequence[int]
    scales: Floats

    def blocks(self) -> Iterator[GridBlock]:
        """Yields the samples. Of a signal that is n times as fast, each nth is taken."""
        rate_hz = self.stream.rate_hz
        steps = [round(self.file.signals[place].rate_hz / rate_hz) for place in self.places]
        for start_s, signals in self.file.read(self.places):
            columns = [signal[::step] for signal, step in zip(signals, steps, strict=True)]
            yield GridBlock(round(start_s * rate_hz), np.column_stack(columns) * self.scales)


def select_streams(file: SignalFile, options: ReadOptions) -> list[Selection]:
    """The file's insoles and IMUs. Raises `InputError` if it has neither that can be used."""
    file, found = _relabelled(file, options.columns), list[Selection]()
    faults = [file.fault] if file.fault else []
    for select in (_insoles, _imus):
        try:
            found += filter(None, [select(file, options)])
        except _UnusableSignalsError as fault:
            faults.append(str(fault))
    if not found:
        raise InputError(f"{file.path}: {file.format}, {_why_none(file, faults)}")
    used = {place for selection in found for place in selection.places}
    if unused := [each.label for at, each in enumerate(file.signals) if at not in used]:
        if unused[MOST_LISTED:]:
            unused = list(dict.fromkeys(AXIS.sub("", label) for label in unused))
        file.notes.append(" ".join([f"not used: {listed(unused)}.", *map(_sentence, faults)]))
    return found


class _UnusableSignalsError(Exception):
    """Why some insoles or IMUs cannot be read, and the cure. The other kind may still be."""


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _why_none(file: SignalFile, faults: list[str]) -> str:
    if faults:
        return f"but {faults[0]}"
    if not file.signals:
        return "with no signals. Check that it is the right file."
    return (
        f"with no signal that is labelled as a foot's force or IMU. It holds "
        f"{listed([signal.label for signal in file.signals])}. If some are, name them as in "
        "--columns left_total=LABEL,right_total=LABEL."
    )


def known_channel(label: str) -> str | None:
    """The channel of an IMU or of an insole that a label names."""
    return channel_named(IMU_KIND, label) or channel_named(INSOLE_KIND, label)


def mapped_labels(column_map: str | None) -> dict[str, str]:
    """Parses `--columns` into a label for each channel. These formats have their own time."""
    return {key: label for key, label in parse_map(column_map).items() if known_channel(key)}


def _relabelled(file: SignalFile, column_map: str | None) -> SignalFile:
    """The file with the meanings that `--columns` gives. They displace those of its labels."""
    mapped = mapped_labels(column_map)
    labels, chosen = [signal.label for signal in file.signals], dict[int, str]()
    for key, name in mapped.items():
        places = [at for at, label in enumerate(labels) if label.lower() == name.lower()]
        places = places or [at for at in range(len(labels)) if str(at + 1) == name]
        if len(places) != 1:
            raise InputError(
                f"{file.path}: {len(places) or 'no'} signals labelled {name!r}, as --columns has "
                f"it. Give one label, or a number from 1 to {len(labels)}. It has {listed(labels)}."
            )
        if chosen.setdefault(places[0], key) != key:
            raise InputError(f"{file.path}: --columns gives {name!r} twice. Name each once.")

    sideless = {key.partition("_")[2] for key in mapped}

    def meaning(place: int, signal: Signal) -> str | None:
        own = known_channel(signal.name) or ""
        # An insole's signals are all named or none is. An IMU with no side displaces both feet's.
        if channel_named(INSOLE_KIND, own):
            is_displaced = any(map(is_insole_key, mapped))
        else:
            is_displaced = own in mapped or own.partition("_")[2] in mapped or own in sideless
        return chosen.get(place, "" if is_displaced else signal.meaning)

    signals = [each._replace(meaning=meaning(at, each)) for at, each in enumerate(file.signals)]
    return replace(file, signals=signals)


def _unit_text(signal: Signal) -> str:
    return signal.unit.strip() or label_unit(signal.label)


def _insoles(file: SignalFile, options: ReadOptions) -> Selection | None:
    names = [
        "" if OTHER_UNITS.fullmatch(_unit_text(each).lower()) and not each.meaning else each.name
        for each in file.signals
    ]
    try:
        found = find_insole_channels(names)
    except ValueError as error:
        raise _UnusableSignalsError(
            f"its insoles have {error}. Name the signals with --columns."
        ) from error
    if not found:
        return None
    places = [place for own in found.places.values() for place in own]
    # `RF` alone is more likely a muscle, the rectus femoris, than the right foot.
    if len(places) == 1 and re.fullmatch("[lr][ft]?", label_words(names[places[0]])):
        return None
    unit, scales = _load_scales([file.signals[place] for place in places], options.units)
    stream = insole_stream(
        _common_rate(file, places), found.sensors, unit, feet=[*found.places], layout=file.layout
    )
    return Selection(file, stream, places, scales)


def _load_scales(signals: list[Signal], units: str | None) -> tuple[str, Floats]:
    """The unit of an insole stream, and each sensor's factor to it. `--units` comes first."""
    given = parse_units(units)
    own = next((given[name] for name in (*QUANTITY_UNITS, LOAD) if name in given), None)
    named = [own or unit_named(_unit_text(signal)) for signal in signals]
    for quantity, unit in QUANTITY_UNITS.items():
        if all(name in SCALES[quantity] for name in named):
            return unit, np.array([SCALES[quantity][name or ""] for name in named])
    if not own and len(texts := {_unit_text(signal) for signal in signals} - {""}) > 1:
        raise _UnusableSignalsError(
            f"its insoles' sensors are in unlike units: {listed(sorted(texts))}. If they are "
            "all in one, give it with --units."
        )
    return UNCALIBRATED, np.ones(len(signals))


def _imus(file: SignalFile, options: ReadOptions) -> Selection | None:
    by_part: dict[str, dict[str, list[int]]] = {}
    for place, signal in enumerate(file.signals):
        if channel := channel_named(IMU_KIND, signal.name):
            by_part.setdefault(placement_named(signal.name) or "", {}).setdefault(
                channel, []
            ).append(place)
    if not by_part:
        return None
    order = (options.placement, *PLACEMENTS, "")
    if (part := next((each for each in order if each in by_part), None)) is None:
        raise _UnusableSignalsError(unsupported_placement(*by_part))
    # Signals that `--columns` names have no part of the body, and complete those that do.
    mapped = mapped_labels(options.columns)
    channels = by_part[part] | {k: own for k, own in by_part.get("", {}).items() if k in mapped}
    feet = tuple(foot for foot in FEET if any(name.startswith(foot) for name in channels))
    places = [_only_signal(file, name, channels.get(name, [])) for name in IMU_KIND.units(feet)]
    stream = IMU_KIND.stream(_common_rate(file, places), feet or FEET[:1])
    stream = replace(stream, placement=SHANK if part == SHANK else "")
    if not feet:
        file.notes.append(f"its IMU names no side, and is read as the left {part or FOOT}.")
    selection = Selection(file, stream, places, np.ones(len(places)))
    return replace(selection, scales=_imu_scales(selection, options.units))


def _only_signal(file: SignalFile, name: str, places: list[int]) -> int:
    # Of a unit on the shank and one at the ankle, the one that is named for its placement.
    places = [at for at in places if SHANK in file.signals[at].label.lower()] or places
    if len(places) != 1:
        labels = listed([file.signals[place].label for place in places])
        found = f"several signals ({labels})" if places else "no signal"
        raise _UnusableSignalsError(
            f"its IMUs have {found} for {name}. Each needs three axes of acceleration and three "
            f"of rotation; name one with --columns {name}=LABEL."
        )
    return places[0]


def _imu_scales(raw: Selection, units: str | None) -> Floats:
    """Each signal's factor to m/s² or degrees a second: by `--units`, the file, or the values."""
    given, scales, inferred = parse_units(units), [], None
    quantities = [name.split("_")[1] for name in raw.stream.channels]
    texts = [_unit_text(raw.file.signals[place]) for place in raw.places]
    stated = {
        quantity: unit
        for quantity, unit in zip(quantities, map(unit_named, texts), strict=True)
        if unit and unit in SCALES[quantity]
    }
    for quantity, text in zip(quantities, texts, strict=True):
        unit = given.get(quantity) or unit_named(text)
        if not (unit or text):
            if inferred is None:
                inferred = infer_units((block.samples for block in raw.blocks()), stated | given)
            if unit := inferred.get(quantity):
                raw.file.notes.append(f"taking {QUANTITIES[quantity]} in {unit}, as it names none.")
        if unit is None or unit not in SCALES[quantity]:
            raise _UnusableSignalsError(
                f"its {QUANTITIES[quantity]} is in {repr(text) if text else 'no stated unit'}. "
                f"Export it calibrated, or give --units with {' or '.join(SCALES[quantity])}."
            )
        scales.append(SCALES[quantity][unit])
    return np.array(scales)


def _common_rate(file: SignalFile, places: Sequence[int]) -> float:
    """The lowest of the signals' rates. The others have to be multiples of it."""
    lowest_hz, *others = sorted({file.signals[place].rate_hz for place in places})
    if others:
        rates = " and ".join(f"{rate_hz:g}" for rate_hz in (lowest_hz, *others))
        if not lowest_hz > 0 or any(round(each / lowest_hz, 6) % 1 for each in others):
            raise _UnusableSignalsError(
                f"signals that belong together are at {rates} Hz. Export them at one rate."
            )
        file.notes.append(f"signals at {rates} Hz are all read at {lowest_hz:g} Hz.")
    return lowest_hz
