import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pdstream.operators.windows import Seconds

TIMES_S = np.r_[np.arange(400) / 180, 2.1, 0.4, np.arange(5_000_005, 7e6, 7001) / 1e6]
ROWS = np.c_[TIMES_S, np.arange(len(TIMES_S))]


def plain(seconds):
    return [(second.end_s, second.rows.tolist()) for second in seconds]


@given(cuts=st.lists(st.integers(0, len(ROWS) - 1), max_size=40), origin_s=st.floats(0, 2e9))
def test_any_chunking_and_any_origin_give_the_same_seconds(cuts, origin_s):
    seconds, found, starts = Seconds(), [], [0, *sorted(cuts)]
    for start, chunk in zip(starts, np.split(ROWS, starts[1:]), strict=True):
        found += seconds.push(chunk - [TIMES_S[start], 0], origin_s + TIMES_S[start])
    assert plain(found) == plain(Seconds().push(ROWS))
    assert [len(second.rows) for second in found] == [180, 180, 40, 0, 0, 143]


def test_a_report_may_come_after_a_later_tick_of_the_clock():
    rows = np.array([[0, 1], [0.6, np.nan], [0.5, 2], [1.2, np.nan], [0.9, 3], [2, np.nan]])
    assert plain(Seconds().push(rows)) == [(1, [[0, 1], [0.5, 2]]), (2, [])]


def test_a_gap_of_days_is_reported_at_its_ends():
    seconds = Seconds()
    found = seconds.push(np.array([[0, 1], [500_000.5, 2], [500_001, 3]]))
    assert [second.end_s for second in found] == [*range(1, 120), 500_000, 500_001]
    assert found[-1].rows.tolist() == [[500_000.5, 2]]
    assert seconds.elapsed_s == 500_001
