"""The fusion of gait, speech and handwriting."""

from pdstream_pipelines.multimodal.pipeline import PIPELINE

__all__ = ["PIPELINE"]
