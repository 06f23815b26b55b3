"""General formats that hold labelled signals: WFDB, EDF, C3D, OpenSim and Motion-BIDS."""

from pdstream.recordings.formats.containers.c3d_file import C3D_READER
from pdstream.recordings.formats.containers.edf import EDF_READER
from pdstream.recordings.formats.containers.force_table import FORCE_TABLE_READER
from pdstream.recordings.formats.containers.motion_bids import MOTION_BIDS_READER
from pdstream.recordings.formats.containers.opensim import OPENSIM_READER
from pdstream.recordings.formats.containers.wfdb_record import WFDB_READER

# An EDF file may have a WFDB header beside it, and says more than that does.
CONTAINER_READERS = (
    EDF_READER,
    C3D_READER,
    WFDB_READER,
    OPENSIM_READER,
    MOTION_BIDS_READER,
    FORCE_TABLE_READER,
)
