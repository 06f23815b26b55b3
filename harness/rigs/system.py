"""System packages that the end-to-end tests need."""

import ctypes.util
import shutil
import sys

import pytest

# The `pdstream` command, on a system that seems to lack that library.
WITHOUT_PORTAUDIO = [
    sys.executable,
    "-c",
    "import ctypes.util; ctypes.util.find_library = lambda name: None; "
    "from pdstream.cli.main import main; main()",
]


def require(program, package):
    if not (shutil.which(program) or ctypes.util.find_library(program)):
        pytest.skip(f"needs {program}; on Debian, apt install {package}")
