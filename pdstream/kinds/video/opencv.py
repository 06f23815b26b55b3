"""Loads OpenCV so that it is quiet and keeps to one core."""

import os
from functools import cache
from typing import Any

from pdstream.core.extras import require_extra


def load_opencv(purpose: str = "video") -> Any:
    require_extra("video", purpose)
    return _configured()


@cache
def _configured() -> Any:
    # Its decoders print a line for each damaged block. The readers say what is wrong, once.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    # At these sizes, threads cost more than they save.
    cv2.setNumThreads(0)
    return cv2
