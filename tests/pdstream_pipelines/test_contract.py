"""What every pipeline must do."""

import pickle
import subprocess
import sys
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.example_signals import example_signal
from harness.support import ROOT, shipped_estimator
from pdstream.core.plugins import load_pipeline, pipeline_names
from pdstream.testing import check_pipeline

pytestmark = pytest.mark.parametrize("name", pipeline_names())
SECONDS = 16
# The signal comes ready made, because making it would load SciPy.
NO_COMPILING_IN_THE_STREAM = """
import pickle, sys
from pdstream.core.plugins import load_pipeline
from pdstream.estimation.contract import compiled_kernels
from pdstream.testing import check_pipeline

check_pipeline(load_pipeline(sys.argv[1]), pickle.load(sys.stdin.buffer), rules=["warm_up"])
assert compiled_kernels() or sys.argv[1] in ("handwriting", "video")
"""


@cache
def signal_of(name):
    return example_signal(name, SECONDS)


def check(name, rule, **options):
    check_pipeline(load_pipeline(name), signal_of(name), rules=[rule], **options)


def test_each_second_gives_an_estimate(name):
    check(name, "every_second")
    estimates = [result.estimate for result in shipped_estimator(name).push(signal_of(name))]
    assert [estimate.t for estimate in estimates] == list(range(1, SECONDS + 1))
    assert estimates[-1].state == ("no_model" if name == "video" else "ok")


@pytest.mark.slow
@settings(max_examples=8)
@given(cuts=st.lists(st.floats(0, 1), max_size=60), start_s=st.floats(0, 2e9))
def test_any_chunking_and_any_start_time_give_the_same_estimates(name, cuts, start_s):
    length = len(signal_of(name).samples)
    check(name, "chunking", cuts=[int(cut * length) for cut in cuts], start_s=start_s)


@pytest.mark.slow
def test_reset_forgets(name):
    check(name, "reset")


def test_the_callers_buffer_is_neither_changed_nor_kept(name):
    check(name, "buffer")


@pytest.mark.slow
def test_memory_is_bounded(name):
    check(name, "memory")


@pytest.mark.slow
def test_nothing_compiles_after_the_warm_up(name):
    command = [sys.executable, "-c", NO_COMPILING_IN_THE_STREAM, name]
    result = subprocess.run(command, input=pickle.dumps(signal_of(name)), timeout=300, cwd=ROOT)
    assert result.returncode == 0


def test_the_bundle_is_small_and_has_its_card(name):
    folder = load_pipeline(name).shipped_bundle
    assert sum(file.stat().st_size for file in folder.iterdir()) < 5_000_000
    check(name, "bundle")
