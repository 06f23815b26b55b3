"""Works out which streams a pipeline can take, and in what channels and units."""

from collections.abc import Sequence
from dataclasses import replace

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, IRREGULAR
from pdstream.core.kind import Kind
from pdstream.kinds.audio import AUDIO, AUDIO_KIND, FULL_SCALE
from pdstream.kinds.imu import FOOT, IMU_KIND, PLACEMENTS, SHANK, unsupported_placement
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import label_unit, stray_numbers
from pdstream.kinds.registry import declared_kinds, find_kind
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.formats.xdf.insoles import (
    NAME_SENSORS,
    load_unit,
    map_insoles,
    named_sensors,
    names_no_foot,
)
from pdstream.recordings.formats.xdf.labels import (
    FEWEST_NAMED,
    find_channel,
    given_units,
    is_worn,
    named_signals,
    placements_of,
    unit_of,
    with_foot,
    worn_at,
)
from pdstream.recordings.formats.xdf.mapping import ChannelMapping, UnusableStreamError, make_of
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.columns import is_insole_key, parse_map
from pdstream.recordings.tables.units import conversions_to

MAP_FORM = (
    "For XDF, write SIGNAL=CHANNEL once for each signal: left_1, left_heel, left_total and the "
    "like, left_accel_x to right_gyro_z, or audio."
)


class ChannelMapper:
    """Maps the channels of streams that are not pdstream's own to the pipelines' signals.

    The options come before the streams' metadata.
    """

    def __init__(self, entries: Sequence[XdfEntry], options: ReadOptions) -> None:
        self._rate_hz, self._units = options.rate_hz, given_units(options.units)
        self._entries, self._placement = entries, options.placement
        items = (options.units or "").split(",")
        self._load_unit = next((item.strip() for item in items if load_unit(item.strip())), "")
        self._kinds = {entry.stream_id: likely_kind(entry.description) for entry in entries}
        self._mapped: dict[int, dict[str, int]] = {}
        keys = {key for kind in declared_kinds().values() for key in _mappable(kind)}
        given = (item.partition("=")[0].strip() for item in (options.columns or "").split(","))
        sensors = set(filter(is_insole_key, given))
        for key, name in parse_map(options.columns, keys | sensors, MAP_FORM).items():
            entry, column = find_channel(entries, name)
            kinds = filter(None, [self._kinds[entry.stream_id], *declared_kinds().values()])
            kind = next((kind for kind in kinds if key in _mappable(kind)), INSOLE_KIND)
            if entry.stream_id not in self._mapped:
                self._kinds[entry.stream_id], self._mapped[entry.stream_id] = kind, {}
            self._mapped[entry.stream_id][with_foot(kind, key, entry.description)] = column

    def is_mapped(self, entry: XdfEntry) -> bool:
        return entry.stream_id in self._mapped

    def placement(self, entry: XdfEntry) -> str:
        """Where the sensor was worn whose channels are taken from a stream."""
        kind, description = self._kinds.get(entry.stream_id), entry.description
        if not kind or not is_worn(kind):
            return description.placement or FOOT
        if mapped := self._mapped.get(entry.stream_id):
            part = worn_at(description, description.labels[min(mapped.values())])
            return self._placement or (SHANK if part == SHANK else FOOT)
        parts = placements_of(kind, description) or [worn_at(description)]
        return next((part for part in (self._placement, *PLACEMENTS) if part in parts), parts[0])

    def mapping(self, entry: XdfEntry) -> ChannelMapping | None:
        """Returns a stream's mapping, or None if it looks like no pipeline's input.

        Raises `UnusableStreamError`.
        """
        description, is_mapped = entry.description, self.is_mapped(entry)
        if not (kind := self._kinds[entry.stream_id]):
            return None
        if not kind.rates_hz:
            raise UnusableStreamError(
                f"its channels or format are not those of pdstream's own {kind.name} data"
            )
        if kind is INSOLE_KIND:
            return self._insole_mapping(entry)
        placement = self.placement(entry)
        if placement != FOOT and not (placement == SHANK and kind is IMU_KIND):
            parts = placements_of(kind, description) or [placement]
            cause = (
                unsupported_placement(*parts) if kind is IMU_KIND else f"it names the {placement}."
            )
            raise UnusableStreamError(f"{cause} If it was on a foot, give --columns")
        feet, columns = self._columns(entry, kind, placement)
        units, notes = kind.units(feet), []
        if kind.is_per_foot and not feet:
            if not is_mapped and self._count_holding(kind, placement) > 1:
                raise UnusableStreamError(
                    f"it is one of several {kind.sensor}s, and names no foot. If it was on one, "
                    f"give --columns {next(iter(kind.units()))}=STREAM:LABEL and so on"
                )
            feet = FEET[:1]
            notes.append("it names no foot, and is read as the left")
        elif kind.is_numbered and not is_mapped:
            notes.append("its sensors are taken to be in pdstream's order, from heel to toe")
        elif len(feet) == 1 and not is_mapped:
            notes.append(f"by its names, it is read as the {feet[0]} {placement}")
        scales = [
            self._scale(description, key, units[key], at, notes) for key, at in columns.items()
        ]
        stream = kind.stream(self._rate(description, kind), feet, make_of(description))
        if kind is AUDIO_KIND and stream.rate_hz != AUDIO.rate_hz:
            notes.append(f"it is resampled from {stream.rate_hz:g} to {AUDIO.rate_hz:g} Hz")
        stream = replace(stream, simulated=description.simulated)
        stream = replace(stream, placement=SHANK) if placement == SHANK else stream
        return ChannelMapping(stream, list(columns.values()), scales, list(dict.fromkeys(notes)))

    def _insole_mapping(self, entry: XdfEntry) -> ChannelMapping:
        mapped, own = self._mapped.get(entry.stream_id, {}), entry.description
        if not mapped and names_no_foot(own) and self._count_holding(INSOLE_KIND) > 1:
            raise UnusableStreamError(
                f"it is one of several insoles, and names no foot. {NAME_SENSORS}"
            )
        mapping = map_insoles(own, mapped, self._load_unit, self._rate(own, INSOLE_KIND))
        given = set(mapped.values())
        if len(given) < len(mapped) or not given <= set(mapping.columns):
            raise _clash(entry)
        return mapping

    def _count_holding(self, kind: Kind, placement: str = FOOT) -> int:
        """How many streams have signals of a kind there, by their labels or by the options."""
        return sum(
            self._kinds[entry.stream_id] is kind
            and self.placement(entry) == placement
            and (self.is_mapped(entry) or bool(_named_columns(kind, entry.description)))
            for entry in self._entries
        )

    def _columns(
        self, entry: XdfEntry, kind: Kind, placement: str
    ) -> tuple[tuple[str, ...], dict[str, int]]:
        """The feet that a stream holds, and the column of each of their signals."""
        description, mapped = entry.description, self._mapped.get(entry.stream_id, {})
        named = named_signals(kind, description, placement)
        if stray_numbers(kind, named):
            if not mapped:
                raise UnusableStreamError(
                    f"its sensors are not numbered from 1 to {len(kind.channels)}. Choose so many "
                    "for each foot, from heel to toe, with --columns left_1=LABEL and so on"
                )
            named = {}
        # The labels fill in for the feet that the options speak of.
        sides = {_side(key) for key in mapped or named}
        found = {
            key: column
            for key, column in named.items()
            if _side(key) in sides and column not in mapped.values()
        } | mapped
        feet = tuple(foot for foot in FEET if foot in sides and kind.is_per_foot)
        keys = list(kind.units(feet))
        if missing := [key for key in keys if key not in found]:
            key = f"left_{missing[0]}" if missing[0].isdecimal() else missing[0]
            raise UnusableStreamError(
                f"no one channel is labelled as {key}. Name the channels with --columns "
                f"{key}=LABEL and so on, or by their numbers"
            )
        columns = {key: found[key] for key in keys}
        if len(set(columns.values())) < len(columns) or not mapped.keys() <= set(keys):
            raise _clash(entry)
        return feet, columns

    def _rate(self, description: XdfDescription, kind: Kind) -> float:
        lowest_hz, highest_hz = kind.rates_hz or (IRREGULAR, IRREGULAR)
        takes_option = kind is not AUDIO_KIND
        rate_hz = (takes_option and self._rate_hz) or description.rate_hz
        if not lowest_hz <= rate_hz <= highest_hz:
            cure = "If it has one, give it with --rate" if takes_option else "Correct its header"
            raise UnusableStreamError(
                f"it states no steady rate from {lowest_hz:g} to {highest_hz:g} Hz. {cure}"
            )
        return rate_hz

    def _scale(
        self, description: XdfDescription, key: str, own: str, column: int, notes: list[str]
    ) -> float:
        """The factor from a column's values to the unit `own`."""
        if not own:
            return 1.0
        text, scales = description.units[column], conversions_to(own)
        stated = unit_of(text or label_unit(description.labels[column]), own)
        unit = self._units.get(own, stated)
        if text and unit != stated:
            notes.append(f"its unit is taken as {unit}, where its header says {text}")
        if own == FULL_SCALE and description.format.startswith("int"):
            bits = int(description.format.removeprefix("int"))
            # Wider integers often hold fewer bits than they could.
            if own in self._units or (bits == 16 and (unit or not text)):
                notes.append(f"full scale is taken as that of {bits} bits")
                return 0.5 ** (bits - 1)
            unit = None
        if not unit:
            said = f"{text!r}, which pdstream cannot use" if text else "not stated"
            raise UnusableStreamError(
                f"the unit of {key} is {said}. If it is {' or '.join(scales)}, say so with --units"
            )
        return scales[unit]


def likely_kind(description: XdfDescription) -> Kind | None:
    """The kind that a stream's type and labels suggest.

    Makers give foot sensors any type, so those are told by their labels.
    """
    typed = find_kind(description.type.lower())
    if typed and not typed.is_per_foot:
        return typed
    per_foot = (kind for kind in declared_kinds().values() if kind.is_per_foot)
    labelled = [(kind, found) for kind in per_foot if (found := _named_columns(kind, description))]
    # The kind whose channels come first; of two with the same labels, the stream's own type. A
    # foot switch that is wired to an IMU does not displace it.
    labelled.sort(key=lambda it: (len(it[1]) < FEWEST_NAMED, min(it[1]), it[0] is not typed))
    return labelled[0][0] if labelled else typed


def _named_columns(kind: Kind, description: XdfDescription) -> list[int]:
    if kind is INSOLE_KIND:
        return list(named_sensors(description))
    parts = placements_of(kind, description)
    return [at for part in parts for at in named_signals(kind, description, part).values()]


def _clash(entry: XdfEntry) -> InputError:
    return InputError(
        f"{entry.place}: --columns gives one channel for two signals, or mixes kinds of signal. "
        "Name each once, and those of one sensor for each stream."
    )


def _mappable(kind: Kind) -> set[str]:
    """The signals of a kind that `--columns` can name."""
    if not kind.rates_hz:
        return set()
    return {*kind.units(), *(() if kind.is_numbered else kind.channels)}


def _side(key: str) -> str | None:
    return next((foot for foot in FEET if key.startswith(foot)), None)
