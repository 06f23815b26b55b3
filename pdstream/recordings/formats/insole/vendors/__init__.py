"""The exports of insole makers' software."""

from pdstream.recordings.formats.insole.vendors.fscan import FSCAN_READER
from pdstream.recordings.formats.insole.vendors.loadsol import LOADSOL_READER
from pdstream.recordings.formats.insole.vendors.moticon import MOTICON_READER
from pdstream.recordings.formats.insole.vendors.pedar import PEDAR_READER
from pdstream.recordings.reader import Reader

# Pedar comes before loadsol, as its table of forces has the same column names.
INSOLE_VENDOR_READERS: tuple[Reader, ...] = (
    MOTICON_READER,
    PEDAR_READER,
    LOADSOL_READER,
    FSCAN_READER,
)
