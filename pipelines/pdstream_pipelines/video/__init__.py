"""A filmed walk: its operators and its pipeline."""

from pdstream_pipelines.video.pipeline import PIPELINE

__all__ = ["PIPELINE"]
