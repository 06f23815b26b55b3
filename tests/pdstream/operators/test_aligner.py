import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdstream.operators.aligner import Aligner


def joined(blocks):
    grid = np.full((blocks[-1].end, blocks[0].samples.shape[1]), np.nan)
    for before, block in zip([None, *blocks], blocks, strict=False):
        assert before is None or block.start >= before.end
        grid[block.start : block.end] = block.samples
    return grid


@pytest.mark.parametrize("drift", [-1e-3, 0, 1e-3])
def test_each_sample_is_paired_with_the_nearest_in_time(drift):
    aligner, blocks = Aligner(100, parts=2, width=1, origin_s=0), []
    for start in range(0, 6000, 5):
        for part, (scale, shift_s) in enumerate([(1, 0), (1 + drift, 0.003)]):
            # Each sample's value is its own time.
            times_s = np.arange(start, start + 5) / 100 * scale + shift_s
            blocks += aligner.push(part, times_s[0], times_s[:, None])
    left_s, right_s = joined(blocks).T
    np.testing.assert_allclose(left_s, np.arange(len(left_s)) / 100)
    assert np.abs(left_s - right_s).max() < 0.0056


@given(sizes=st.lists(st.tuples(st.integers(0, 1), st.integers(0, 20)), max_size=12))
def test_the_order_and_size_of_chunks_do_not_matter(sizes):
    signal, sent, blocks = np.arange(500.0).reshape(-1, 2), [0, 0], []
    aligner = Aligner(100, parts=2, width=1, origin_s=7.0)
    for part, size in [*sizes, (0, 250), (1, 250)]:
        chunk = signal[sent[part] : sent[part] + size, [part]]
        blocks += aligner.push(part, 7 + sent[part] / 100, chunk)
        sent[part] += len(chunk)
    np.testing.assert_array_equal(joined(blocks), signal)


def test_one_foot_does_not_wait_for_ever():
    aligner = Aligner(100, parts=2, width=1, origin_s=0)
    grid = joined(aligner.push(1, 0, np.ones((400, 1))))
    assert grid.shape == (150, 2)
    assert np.isnan(grid[:, 0]).all()
    # What comes too late is left out, and nothing is given twice.
    [block] = aligner.push(0, 0, np.zeros((200, 1)))
    assert (block.start, block.samples.tolist()) == (150, [[0, 1]] * 50)


def test_a_long_gap_costs_no_memory():
    aligner = Aligner(100, parts=1, width=1, origin_s=0)
    blocks = aligner.push(0, 0, np.ones((5, 1))) + aligner.advance(1e6)
    blocks += aligner.push(0, 2e6, np.ones((5, 1)))
    assert [(block.start, len(block.samples)) for block in blocks] == [
        (0, 5),
        (10**8 - 1, 1),
        (2 * 10**8, 5),
    ]
