"""The exports of IMU makers' software."""

from pdstream.recordings.reader import Reader

IMU_VENDOR_READERS: tuple[Reader, ...] = ()
