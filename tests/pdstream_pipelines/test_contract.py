"""What every pipeline must do."""

import subprocess
import sys
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.example_signals import example_signal, in_chunks
from harness.support import ROOT, shipped_estimator
from pdstream.core.frames import Frame
from pdstream.core.plugins import load_pipeline, pipeline_names
from pdstream.models.bundle import read_description

pytestmark = pytest.mark.parametrize("name", pipeline_names())
SECONDS = 16
NO_COMPILING_IN_THE_STREAM = """
import gc, sys
from numba.core.registry import CPUDispatcher
from harness.example_signals import example_signal
from harness.support import shipped_estimator

def compiled():
    return sum(len(o.signatures) for o in gc.get_objects() if type(o) is CPUDispatcher)

estimator = shipped_estimator(sys.argv[1])
estimator.warm_up()
before, loaded = compiled(), set(sys.modules)
estimator.push(example_signal(sys.argv[1], 15))
assert compiled() == before
assert not {name for name in set(sys.modules) - loaded if name.startswith("scipy")}
assert before or sys.argv[1] in ("handwriting", "video")
"""


@cache
def signal_and_results(name):
    signal = example_signal(name, SECONDS)
    return signal, shipped_estimator(name).push(signal)


@settings(max_examples=8)
@given(cuts=st.lists(st.floats(0, 1), max_size=60), start_s=st.floats(0, 2e9))
def test_any_chunking_and_any_start_time_give_the_same_estimates(name, cuts, start_s):
    signal, expected = signal_and_results(name)
    estimator = shipped_estimator(name)
    # A fused pipeline's frames are timed from the start of the visit.
    start_s *= len(estimator.pipeline.kinds) == 1
    found = [r for chunk in in_chunks(signal, cuts, start_s) for r in estimator.push(chunk)]
    assert found == expected
    assert [result.estimate.t for result in found] == list(range(1, SECONDS + 1))
    assert found[-1].estimate.state == ("no_model" if name == "video" else "ok")


def test_reset_forgets(name):
    signal, expected = signal_and_results(name)
    estimator = shipped_estimator(name)
    estimator.push(Frame(signal.stream, 0.0, signal.samples[77:] * 1.2))
    estimator.reset()
    assert estimator.summary().state == "warming_up"
    assert estimator.push(signal) == expected


def test_nothing_compiles_after_the_warm_up(name):
    result = subprocess.run(
        [sys.executable, "-c", NO_COMPILING_IN_THE_STREAM, name], timeout=300, cwd=ROOT
    )
    assert result.returncode == 0


def test_the_bundle_is_small_and_has_its_card(name):
    folder = load_pipeline(name).shipped_bundle
    assert sum(file.stat().st_size for file in folder.iterdir()) < 5_000_000
    assert read_description(folder).card.markdown() == (folder / "CARD.md").read_text()
