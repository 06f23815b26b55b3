"""Sound from a microphone."""

from pdstream.core.frames import Stream

AUDIO = Stream("audio", 16_000.0, ("audio",), ("full_scale",))
