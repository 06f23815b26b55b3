"""Loads the parts of SciPy that operators reach lazily, as `scipy.signal` and so on.

They load on first use and take most of a second, which is wasted on checking a model or on fusing
other modalities.
"""

from importlib import import_module


def load_scipy() -> None:
    """Imports them now, so that a stream never waits for them."""
    for part in ("fft", "ndimage", "signal"):
        import_module(f"scipy.{part}")
