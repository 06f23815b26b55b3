"""Speech: its operators and its pipeline."""

from pdstream_pipelines.speech.pipeline import PIPELINE

__all__ = ["PIPELINE"]
