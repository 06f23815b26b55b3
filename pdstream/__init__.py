"""Streams a Parkinson's lab's sensors to rolling severity estimates.

The names in `__all__` are the Python interface. The modules below are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdstream.bus.subscription import subscribe
    from pdstream.core.errors import InputError, PdstreamError
    from pdstream.core.estimate import Estimate
    from pdstream.operators.mfcc.cepstra import Mfcc
    from pdstream.operators.visibility.features import visibility_features
    from pdstream.scoring.score import score

__all__ = [
    "Estimate",
    "InputError",
    "Mfcc",
    "PdstreamError",
    "score",
    "subscribe",
    "visibility_features",
]

# Loaded on first use, so that importing pdstream does not wait for numba.
_HOMES = {
    "Estimate": "core.estimate",
    "InputError": "core.errors",
    "Mfcc": "operators.mfcc.cepstra",
    "PdstreamError": "core.errors",
    "score": "scoring.score",
    "subscribe": "bus.subscription",
    "visibility_features": "operators.visibility.features",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pdstream' has no attribute {name!r}")
    return getattr(import_module(f"pdstream.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
