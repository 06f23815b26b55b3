"""Loads pylsl, and relates its clock to ours."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pdstream.core.errors import InputError
from pdstream.core.extras import require_extra

CONFIG_VARIABLE = "LSLAPICFG"
USUAL_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
QUIET = "[log]\nlevel = -3\n"
CLOCK_READINGS = 5


@cache
def load_pylsl() -> Any:
    require_extra("lsl", "LSL")
    named = os.environ.get(CONFIG_VARIABLE)
    # liblsl would go on with its defaults, and offer to the whole site what was meant to stay here.
    if named and not (Path(named).is_file() and os.access(named, os.R_OK)):
        raise InputError(f"{named}: no such readable file. Correct {CONFIG_VARIABLE}, or unset it.")
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise InputError(
            "pylsl cannot load liblsl. Install that, and name its file in PYLSL_LIB."
        ) from error
    # Content would take the place of the lab's own file, so only without one is the log muted.
    if not named and not any(os.access(Path(path).expanduser(), os.R_OK) for path in USUAL_CONFIGS):
        with suppress(NotImplementedError):
            pylsl.set_config_content(QUIET)
    return pylsl


def lead_s(now_s: Callable[[], float]) -> float:
    """How far LSL's clock is ahead of another steady one."""
    local_clock = load_pylsl().local_clock
    readings = [(now_s(), local_clock(), now_s()) for _ in range(CLOCK_READINGS)]
    # The thread may be held up between two readings.
    before_s, lsl_s, after_s = min(readings, key=lambda times_s: times_s[2] - times_s[0])
    return float(lsl_s - (before_s + after_s) / 2)
