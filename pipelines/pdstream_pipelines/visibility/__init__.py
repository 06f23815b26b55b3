"""Visibility graphs of gait and speech, fused."""

from pdstream_pipelines.visibility.pipeline import PIPELINE

__all__ = ["PIPELINE"]
