"""Force insoles: their operators and their pipeline."""

from pdstream_pipelines.insole.pipeline import PIPELINE

__all__ = ["PIPELINE"]
