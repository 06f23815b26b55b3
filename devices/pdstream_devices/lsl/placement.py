"""Works out where on the body an LSL stream's IMUs were worn."""

from dataclasses import replace

from pdstream.acquisition.transports.link import LinkError
from pdstream.kinds.imu import (
    FOOT,
    IMU_KIND,
    PLACEMENTS,
    SHANK,
    placement_named,
    unsupported_placement,
)
from pdstream.kinds.labels import channel_named
from pdstream.lsl.description import LslStreamInfo
from pdstream_devices.lsl.settings import StreamSettings


def of_one_placement(table: StreamSettings, described: LslStreamInfo) -> LslStreamInfo:
    """The description without the labels of IMUs that are not to be read.

    Feet come before shanks, unless the config says otherwise.
    """
    parts = {
        at: placement_named(label)
        for at, label in enumerate(described.labels)
        if channel_named(IMU_KIND, label)
    }
    choices = (table.placement or FOOT, None, *PLACEMENTS)
    if not (present := [part for part in choices if part in parts.values()]):
        if parts and not table.channels:
            raise _unsupported(*filter(None, parts.values()))
        return described
    labels = [
        label if parts.get(at) in (None, present[0]) else ""
        for at, label in enumerate(described.labels)
    ]
    return replace(described, labels=tuple(labels))


def placement_of(table: StreamSettings, described: LslStreamInfo, columns: dict[str, int]) -> str:
    """The stream's `placement`: by the config, by the labels, or as a pdstream sent it."""
    named = (placement_named(described.labels[at]) for at in columns.values())
    parts = [table.placement] if table.placement else sorted(set(filter(None, named)))
    parts = parts or [described.own.get("placement") or FOOT]
    if others := [part for part in parts if part not in PLACEMENTS]:
        raise _unsupported(*others)
    if len(parts) > 1:
        raise LinkError("its channels are of a foot and of a shank. Choose one kind in `channels`.")
    return SHANK if parts == [SHANK] else ""


def _unsupported(*parts: str) -> LinkError:
    return LinkError(f'{unsupported_placement(*parts)} To record it, give kind = "imu_{parts[0]}".')
