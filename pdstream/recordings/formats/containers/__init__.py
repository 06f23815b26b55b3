"""General formats that hold labelled signals: WFDB, EDF, C3D, OpenSim and Motion-BIDS."""

from pdstream.recordings.reader import Reader

CONTAINER_READERS: tuple[Reader, ...] = ()
