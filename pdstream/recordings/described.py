"""Puts the user's --layout, --make and --placement on a recording's streams."""

from dataclasses import replace

from pdstream.bus.wire import Message
from pdstream.core.errors import InputError
from pdstream.kinds.imu import IMU_KIND, SHANK
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.soles import sole_of
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording

WORN = {INSOLE_KIND.name, IMU_KIND.name}


def as_described(recording: Recording, options: ReadOptions) -> Recording:
    """The recording with those options applied, each to the kind of data that it is for."""
    if not (options.layout or options.make or options.placement):
        return recording
    # Beside a walk's sensors, the make is not that of a microphone.
    made = WORN.intersection(recording.kinds) or set(recording.kinds)

    def described(message: Message) -> Message:
        if not message.is_raw:
            return message
        body, kind = dict(message.body), message.body.get("kind")
        if options.make and kind in made:
            body["make"] = options.make
        if options.placement and kind == IMU_KIND.name:
            body["placement"] = SHANK if options.placement == SHANK else ""
        message = replace(message, body=body)
        if options.layout and kind == INSOLE_KIND.name:
            body["layout"] = options.layout
            try:
                sole_of(message.frame().stream)
            except InputError as error:
                raise InputError(f"{recording.name}: {error}") from error
        return message

    return replace(
        recording,
        messages=lambda: map(described, recording.messages()),
        lead_in=lambda: map(described, recording.lead_in()),
    )
