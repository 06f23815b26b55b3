"""An IMU on each foot: its operators and its pipeline."""

from pdstream_pipelines.imu.pipeline import PIPELINE

__all__ = ["PIPELINE"]
