"""The parts of SciPy that operators reach as `scipy.signal` and so on, which load on first use.

They take most of a second, which is wasted on checking a model or on fusing other modalities.
"""

from importlib import import_module


def load_scipy() -> None:
    """So that a stream never waits for them."""
    for part in ("fft", "ndimage", "signal"):
        import_module(f"scipy.{part}")
