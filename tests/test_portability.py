"""On Linux, with what other systems lack taken away."""

import os
import subprocess
import sys

import pytest

from harness.support import ROOT

# The standard library and others' packages know their own platform, and keep these modules.
ELSEWHERE = """
import builtins, importlib, os, pkgutil, sys, urllib.request

real_import = builtins.__import__
LACKING = {"evdev", "fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}

def guarded(name, globals=None, *others, **options):
    is_ours = (globals or {}).get("__name__", "").startswith("pdstream")
    if is_ours and name.partition(".")[0] in LACKING:
        raise ModuleNotFoundError(name)
    return real_import(name, globals, *others, **options)

builtins.__import__ = guarded
for name in ("openpty", "nice", "setpriority", "sched_getaffinity", "killpg", "setsid", "statvfs"):
    delattr(os, name)

for name in ("pdstream", "pdstream_devices", "pdstream_pipelines"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        if not module.name.startswith(("pdstream.__main__", "pdstream.training.deep.")):
            importlib.import_module(module.name)

from pdstream.cli.main import app
from pdstream.web.dashboard import listener, playback, server

for command in (["score"], ["replay", "--speed", "max", "--record", sys.argv[2]]):
    assert not app([*command, sys.argv[1], "--json"], standalone_mode=False)
opened = listener.open_listener("0")
with server.ServerThread(playback.Playback(playback.ReplayInfo("Test")), opened):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    print("page", direct.open(opened.url, timeout=60).status)
"""


@pytest.mark.slow
def test_importing_scoring_replaying_and_serving_need_nothing_of_linux(tmp_path):
    walk = ROOT / "tests/fixtures/walk-format-1.mcap"
    command = [sys.executable, "-c", ELSEWHERE, walk, tmp_path / "out.mcap"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count('"state": "ok"') == 6
    assert result.stdout.endswith("page 200\n")


@pytest.mark.slow
def test_a_kernel_runs_with_no_folder_to_keep_its_code_in():
    script = "from pdstream.operators.visibility.edges import count_bits as f; print(f(7))"
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | nowhere)
    assert output == b"3\n"
