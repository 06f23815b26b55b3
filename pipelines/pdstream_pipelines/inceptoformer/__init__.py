"""InceptoFormer, on force insoles."""

from pdstream_pipelines.inceptoformer.pipeline import PIPELINE

__all__ = ["PIPELINE"]
