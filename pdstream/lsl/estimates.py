"""An estimate as one sample of numbers."""

import math
from collections.abc import Mapping
from typing import Any, get_args

from pdstream.bus.frames import IRREGULAR
from pdstream.estimate import Evidence, Scale, State
from pdstream.lsl.description import LslStreamInfo, source_id

NUMBERS = ("pd_probability", "severity", "interval_low", "interval_high")
# Each word is sent as its place here, and the stream's description lists them.
WORDS = {"state": get_args(State), "scale": get_args(Scale), "evidence": get_args(Evidence)}


def describe_estimates(name: str, origin: str, pipeline: str) -> LslStreamInfo:
    labels = (*NUMBERS, *WORDS, "simulated")
    units = ("probability", *["on_scale"] * 3, *["code"] * len(WORDS), "flag")
    own = {"pipeline": pipeline} | {f"{key}_codes": " ".join(WORDS[key]) for key in WORDS}
    identity = source_id(name, origin)
    return LslStreamInfo(name, "Estimates", identity, IRREGULAR, "double64", labels, units, own)


def estimate_row(body: Mapping[str, Any]) -> list[float]:
    """Encodes an estimate as numbers. What is withheld is NaN, which cannot pass for a result.

    >>> estimate_row({"state": "warming_up", "evidence": "transferred", "simulated": False})
    [nan, nan, nan, nan, 1.0, nan, 1.0, 0.0]
    """
    given = body if body["state"] == "ok" else {}
    numbers = given.get("pd_probability"), given.get("severity")
    interval = given.get("interval") or (None, None)
    codes = [WORDS[key].index(body[key]) if body.get(key) in WORDS[key] else None for key in WORDS]
    row = *numbers, *interval, *codes, body["simulated"]
    return [math.nan if value is None else float(value) for value in row]
