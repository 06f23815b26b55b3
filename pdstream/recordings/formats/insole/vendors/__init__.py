"""The exports of insole makers' software."""

from pdstream.recordings.reader import Reader

INSOLE_VENDOR_READERS: tuple[Reader, ...] = ()
