"""General formats that hold labelled signals: WFDB, EDF, C3D, OpenSim and Motion-BIDS."""

from pdstream.recordings.formats.containers.wfdb_record import WFDB_READER
from pdstream.recordings.reader import Reader

CONTAINER_READERS: tuple[Reader, ...] = (WFDB_READER,)
