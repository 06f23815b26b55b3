"""The shipped detector of freezing. `python -m recipes.freezing` rebuilds it."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from pdstream.operators.imu.freezes import FreezeModel
from pdstream.operators.imu.progress import FREEZE_FEATURES

BUNDLE = Path(__file__).parent / "bundles" / "freezing"
WEIGHTS = BUNDLE / "weights.json"


@cache
def shipped_freeze_model() -> FreezeModel:
    stored = json.loads(WEIGHTS.read_text())
    weights = np.array([stored["weights"][name] for name in FREEZE_FEATURES])
    return FreezeModel(weights, stored["intercept"])
