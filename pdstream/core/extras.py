"""Says how to install an optional part, when it is first needed."""

from importlib.util import find_spec

from pdstream.core.errors import InputError

MODULES = {
    "cluster": ("cloudpickle", "dask", "distributed"),
    "deep": ("torch", "imblearn", "onnxscript"),
    "lsl": ("pylsl",),
    "m4a": ("av",),
    "video": ("cv2",),
}


def missing_extra(extra: str) -> str | None:
    """How to install an extra, as the end of a sentence; None if it is installed."""
    if all(find_spec(module) for module in MODULES[extra]):
        return None
    return f"needs the '{extra}' extra. In pdstream's folder, run: pip install \".[{extra}]\""


def require_extra(extra: str, purpose: str) -> None:
    if lack := missing_extra(extra):
        raise InputError(f"{purpose} {lack}")
