"""What every operator must do."""

import pickle
from dataclasses import asdict, is_dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.support import simulated_forces
from pdstream.operators.mfcc.cepstra import Deltas, Mfcc
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.visibility.features import VisibilityGraphs
from pdstream.operators.windows import Hops, SlidingWindows
from pdstream_pipelines.insole.gate import InsoleGate
from pdstream_pipelines.insole.strides import InsoleStrideDetector

FORCES = simulated_forces(12)
NOISE = np.random.default_rng(0).normal(0, 0.1, len(FORCES))
OPERATORS = {
    "windows": (lambda: SlidingWindows(50, 20), FORCES),
    "sparse windows": (lambda: SlidingWindows(7, 30), NOISE),
    "hops": (lambda: Hops(100, 1), FORCES),
    "deltas": (lambda: Deltas(16, 2), FORCES),
    "speech": (Mfcc.speech, NOISE),
    "gait": (lambda: Mfcc.gait(100, 16), FORCES / 700),
    "graphs": (lambda: VisibilityGraphs(100, 70), FORCES[:, :2]),
    "strides": (lambda: InsoleStrideDetector(100), FORCES[:, :8]),
    "gate": (lambda: InsoleGate(100, 1), FORCES.reshape(-1, 2, 8)),
    "rolling": (lambda: RollingQuantiles(1, 30, [0.25, 0.5]), FORCES[:, :1]),
}
every_operator = pytest.mark.parametrize(("make", "signal"), OPERATORS.values(), ids=OPERATORS)


def outputs(operator, chunks):
    return [item for chunk in chunks for item in operator.push(chunk)]


def assert_same(found, expected):
    assert len(found) == len(expected) > 0
    for one, other in zip(found, expected, strict=True):
        if is_dataclass(one):
            np.testing.assert_equal(asdict(one), asdict(other))
        else:
            np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)


@every_operator
@settings(max_examples=25)
@given(cuts=st.lists(st.integers(0, len(FORCES)), max_size=40))
def test_any_chunking_gives_the_same_output(make, signal, cuts):
    assert_same(outputs(make(), np.split(signal, sorted(cuts))), outputs(make(), [signal]))


@every_operator
def test_one_sample_at_a_time(make, signal):
    assert_same(outputs(make(), np.split(signal, len(signal))), outputs(make(), [signal]))


@every_operator
def test_reset_forgets(make, signal):
    operator = make()
    operator.push(signal[333:] * 2)
    operator.reset()
    assert_same(outputs(operator, [signal]), outputs(make(), [signal]))


@every_operator
def test_the_callers_buffer_is_neither_changed_nor_kept(make, signal):
    operator, buffer = make(), signal[:450].copy()
    operator.push(buffer)
    np.testing.assert_array_equal(buffer, signal[:450])
    buffer[:] = -1
    untouched = make()
    untouched.push(signal[:450])
    assert_same(outputs(operator, [signal[450:]]), outputs(untouched, [signal[450:]]))


@every_operator
def test_memory_is_bounded(make, signal):
    operator = make()
    outputs(operator, [signal] * 2)
    early_bytes = len(pickle.dumps(operator))
    outputs(operator, [signal] * 20)
    assert len(pickle.dumps(operator)) < 1.5 * early_bytes
