"""The exports of IMU makers' software."""

from pdstream.recordings.formats.imu.vendors.metamotion import METAMOTION_READER
from pdstream.recordings.formats.imu.vendors.stappone import STAPPONE_READER
from pdstream.recordings.formats.imu.vendors.xsens import XSENS_READER
from pdstream.recordings.reader import Reader

IMU_VENDOR_READERS: tuple[Reader, ...] = (XSENS_READER, METAMOTION_READER, STAPPONE_READER)
