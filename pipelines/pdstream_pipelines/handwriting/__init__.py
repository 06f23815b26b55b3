"""Handwriting on a pen tablet: its operators and its pipeline."""

from pdstream_pipelines.handwriting.pipeline import PIPELINE

__all__ = ["PIPELINE"]
