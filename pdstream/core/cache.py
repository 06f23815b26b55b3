"""Where work that is slow to redo is kept."""

import logging
import os
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

log = logging.getLogger(__name__)
VARIABLE = "PDSTREAM_CACHE"
KEPT_S = 30 * 24 * 3600
# The folder is the user's to choose, so nothing in it is removed that is not named as ours are.
OUR_NAME = re.compile(r"(.+-)?[0-9a-f]{16}(\.jsonl)?")


def cache_folder(kind: str, name: str = "") -> Path:
    root = Path(os.environ.get(VARIABLE) or platformdirs.user_cache_path("pdstream"))
    folder = root / kind / name
    try:
        # What it holds is made from patients' data.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        log.warning("%s: %s; %s are not cached. Set %s.", folder, error.strerror, kind, VARIABLE)
    return folder


def prune(in_use: Path) -> None:
    """Marks a file or folder as used now, and removes those beside it that have long not been."""
    with suppress(OSError):
        os.utime(in_use)
        for other in in_use.parent.iterdir():
            if OUR_NAME.fullmatch(other.name) and time.time() - other.stat().st_mtime > KEPT_S:
                shutil.rmtree(other) if other.is_dir() else other.unlink()
