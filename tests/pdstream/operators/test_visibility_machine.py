"""How the kernels use the processor: its vector instructions, and its cores."""

import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from harness.support import simulated_forces
from pdstream import InputError
from pdstream.core import threads
from pdstream.jobs.parallel import map_in_order
from pdstream.operators.visibility import edges, paths, sweeps
from pdstream.operators.visibility.features import VisibilityGraphs

FORCES = simulated_forces(7)
# Arithmetic on several doubles at once: x86, Arm in its two notations, POWER, and RISC-V.
PACKED = r"\b(v?{0}pd|f{0}\s+[vz]\d+\.2?d|f{0}\.2d|xv{0}dp|vf{0}\.v[vf])\b"


def packed_operations(function, *arguments):
    """It is compiled anew, since numba shows no assembly for code from its cache."""
    kernel = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    signature = tuple(map(numba.typeof, arguments))
    kernel.compile(signature)
    assembly = kernel.inspect_asm(signature)
    return {
        name for name in ("add", "sub", "mul", "div") if re.search(PACKED.format(name), assembly)
    }


def graph_and_degrees():
    rows, degrees = edges.adjacency(FORCES.sum(axis=1, dtype=float), 1e-9)
    return edges.with_pieces(rows), degrees


@pytest.mark.slow
def test_the_inner_loops_use_vector_instructions():
    (graph, floats), steps = graph_and_degrees(), np.empty(1, sweeps.STEP)
    search, delays = paths._new_search(2, 4), np.zeros(1, np.uint64)
    assert {"add", "sub", "mul"} <= packed_operations(edges.adjacency.py_func, floats, 0.0)
    outwards = graph, search, steps, 0, delays, (0, 1)
    assert "add" in packed_operations(sweeps.count_paths.py_func, *outwards)
    backwards = search, steps, 0, 1, (floats, floats), floats
    assert {"add", "mul", "div"} <= packed_operations(
        sweeps.accumulate_dependencies.py_func, *backwards
    )


def test_scalar_arithmetic_is_not_taken_for_vector_instructions():
    assert not packed_operations(lambda a, b: (a + b) * a / (a - b), 1.0, 2.0)


def lets_another_thread_run(work):
    """With switching all but off, this thread goes on only if `work` gives up the GIL."""
    has_run, saw_it = [], []

    def repeat():
        deadline_s = time.monotonic() + 20
        while not has_run and time.monotonic() < deadline_s:
            work()
        saw_it.extend(has_run)

    work()
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        worker = threading.Thread(target=repeat)
        worker.start()
        has_run.append(True)
        worker.join()
    finally:
        sys.setswitchinterval(interval_s)
    return bool(saw_it)


def test_the_kernels_release_the_gil():
    graph, degrees = graph_and_degrees()
    assert lets_another_thread_run(partial(edges.adjacency, degrees, 0.0))
    assert lets_another_thread_run(partial(edges.mean_clustering, graph, degrees))
    assert lets_another_thread_run(partial(paths.shortest_paths, graph))


@pytest.mark.parametrize("count", [2, 5])
def test_any_number_of_threads_gives_the_same_features(count):
    used = set()

    def spread(work, rows):
        with ThreadPoolExecutor(count, initializer=lambda: used.add(threading.get_ident())) as pool:
            return list(pool.map(work, rows))

    expected = VisibilityGraphs(600, 100).push(FORCES)
    np.testing.assert_array_equal(VisibilityGraphs(600, 100, spread).push(FORCES), expected)
    assert used
    assert expected.shape == (2, 16, 13)


def test_threads_work_side_by_side_and_pass_on_an_error(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    both = threading.Barrier(2, timeout=60)
    assert sorted(threads.over_threads(lambda _: both.wait(), range(2))) == [0, 1]

    def refuse(item):
        raise InputError(f"item {item}")

    with pytest.raises(InputError, match="item 0"):
        threads.over_threads(refuse, range(2))


def threads_used(_):
    return set(threads.over_threads(lambda _: threading.get_ident(), range(4)))


def test_threads_follow_the_limit_of_the_numerical_libraries():
    with threadpool_limits(2) as limits:
        # Apple's BLAS has no limit to follow.
        assert threads.thread_count() == (2 if limits.get_original_num_threads().get("blas") else 1)
        assert list(map_in_order(threads_used, [0], jobs=1)) == [{threading.get_ident()}]
