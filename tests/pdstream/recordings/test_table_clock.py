import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.sample_files import SIGNALS, frames_of, refusal, write_table
from pdstream.recordings.opening import with_gaps
from pdstream.recordings.tables.clock import stated_rate
from pdstream.recordings.tables.counters import unwrap
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows

NAMES = [f"{name} [{'m/s^2' if 'acc' in name else 'deg/s'}]" for name in SIGNALS]
ALL = np.arange(2600)
SOME = np.delete(ALL, [50, *range(252, 261), 1999, 2000, 2300])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.csv"


def write(path, numbers, title="", **columns):
    """Each sample holds a hundredth of its true number."""
    values = np.c_[*columns.values(), np.outer(numbers / 100, np.ones(6))]
    text = write_table(path, [*columns, *NAMES], values).read_text()
    path.write_text(title + text.replace("nan", ""))
    return path


def placed(path, **options):
    """The rate, and the true number of the sample in each place, with NaN in the gaps."""
    frames = frames_of(path, **options)
    return frames[0].stream.rate_hz, np.rint(100 * with_gaps(frames)[:, 0])


def assert_in_place(path, numbers, rate_hz_found=100, **options):
    rate_hz, found = placed(path, **options)
    assert rate_hz == rate_hz_found
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(found)), numbers)
    np.testing.assert_array_equal(found[numbers], numbers)


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_a_counter_places_the_rows_across_its_wrap(path, bits, caplog):
    write(path, SOME, "Sample rate: 100 Hz\n", PacketCounter=(SOME - 255) % 2**bits)
    assert_in_place(path, SOME)
    assert "line 53 and 3 more: the counter shows lost packets" in caplog.text


def test_a_packet_that_came_twice_or_late_or_with_a_zero_count_costs_nothing(path):
    numbers = np.r_[:100, 99, 100:254, 256, 254, 255, 257:600]
    counts = (numbers - 256) % 2**16
    counts[40] = 0
    assert_in_place(write(path, numbers, counter=counts), np.arange(600), rate_hz=100)


def test_a_counter_with_an_empty_first_cell_is_still_heeded(path):
    write(path, SOME - 1, counter=np.r_[np.nan, SOME[1:]])
    assert_in_place(path, SOME[1:] - 1, rate_hz=100)


def test_a_counter_of_packets_with_several_rows_each(path):
    numbers = np.r_[:200, 208:600]
    assert_in_place(write(path, numbers, packet=numbers // 4), numbers, rate_hz=100)


def test_a_column_that_does_not_count_is_no_counter(path):
    numbers = np.arange(300)
    assert_in_place(write(path, numbers, sample=numbers % 7 * 3), numbers, rate_hz=100)


def test_the_counter_can_be_named_or_turned_off(path):
    assert_in_place(write(path, SOME, k=SOME), SOME, rate_hz=100, columns="counter=k")
    write(path, SOME, seq=SOME)
    assert placed(path, rate_hz=100, columns="counter=none")[1].tolist() == SOME.tolist()


@pytest.mark.parametrize(
    ("times_s", "counts"),
    [
        (np.arange(len(SOME)) / 100, SOME),
        (SOME / 100, np.arange(len(SOME))),
        (SOME / 100 + np.random.default_rng(0).exponential(0.02, len(SOME)), SOME % 256),
        (SOME // 8 * 0.08, SOME),
    ],
    ids=["made-up times", "made-up counts", "jitter", "bursts"],
)
def test_of_times_and_counts_whichever_shows_the_losses_is_heeded(path, times_s, counts):
    assert_in_place(write(path, SOME, time_s=times_s, counter=counts), SOME)


def test_times_show_a_gap_that_is_longer_than_the_counters_wrap(path):
    numbers = np.r_[:700, 1000:1500]
    times_s = numbers / 100 + np.random.default_rng(0).uniform(0, 0.008, len(numbers))
    assert_in_place(write(path, numbers, time_s=times_s, counter=numbers % 256), numbers)


def test_a_clock_of_32_bits_may_wrap(path):
    assert_in_place(write(path, SOME, time_us=(SOME - 900) * 10_000 % 2**32), SOME)


@pytest.mark.parametrize(
    ("title", "rate_hz"),
    [
        ("// Update Rate: 100.0Hz", 100),
        ("Acquisition frequency: 128 Hz", 128),
        ("OutputRate:,60Hz,,,", 60),
        ("Sampling rate (Hz),102.4", 102.4),
        ("# fs = 1 kHz", 1000),
        ("Sample rate: 51,2 Hz", 51.2),
        ("Filter frequency: 20 Hz", None),
        ("Heart rate: 72", None),
        ("Sample rate: 10 ms", None),
        ("Accel sample rate: 100 Hz\nMag sample rate: 20 Hz", None),
    ],
)
def test_the_rate_that_a_header_states(path, title, rate_hz):
    assert stated_rate(find_table(write(path, ALL[:20], f"{title}\n"))) == rate_hz


def test_a_rate_that_contradicts_the_header_is_refused(path):
    write(path, ALL[:50], "Sample rate: 100 Hz\n")
    assert "its header gives 100 Hz, where --rate says 60" in refusal(path, rate_hz=60)


def test_an_empty_time_column_is_named_or_passed_over(path):
    write(path, SOME, time=SOME * np.nan, frame=SOME)
    assert "its time column, 'time', is empty" in refusal(path)
    assert_in_place(path, SOME, rate_hz=100)
    assert "every row has the same time" in refusal(write(path, SOME, time=SOME * 0))


def test_an_unnamed_first_column_is_seconds_or_row_numbers(path):
    assert_in_place(write(path, SOME, **{"": SOME / 128}), SOME, 128)
    assert "Give --rate" in refusal(write(path, SOME, **{"": SOME}))
    assert_in_place(path, SOME, rate_hz=100)


def test_rounded_stamps_give_the_exact_rate_though_a_tenth_is_lost(path):
    numbers = lossy("singly", np.random.default_rng(0))
    assert_in_place(write(path, numbers, time_s=(numbers / 128).round(3)), numbers, 128)


def lossy(how, random):
    is_kept = np.ones(len(ALL), bool)
    while how != "never" and is_kept.mean() > 0.9:
        at = random.integers(50, len(ALL) - 50)
        is_kept[at : at + (1 if how == "singly" else random.integers(1, 11))] = False
    return ALL[is_kept]


STAMPS = {
    "uniform": lambda t, random: t + random.uniform(-0.008, 0.008, len(t)),
    "normal": lambda t, random: t + random.normal(0, 0.008, len(t)),
    "sorted": lambda t, random: np.sort(t + random.uniform(-0.008, 0.008, len(t))).round(3),
    "radio": lambda t, random: np.maximum.accumulate(
        np.ceil(t / 0.045 + 0.01) * 0.045 + random.exponential(0.001, len(t))
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("losses", ["never", "singly", "in bursts"])
def test_uneven_stamps_give_the_rate_and_only_the_true_losses(path, stamps, losses):
    numbers = lossy(losses, random := np.random.default_rng(1))
    write(path, numbers, time_s=STAMPS[stamps](numbers / 100, random))
    if losses == "never":
        assert_in_place(path, numbers)
    rate_hz, found = placed(path)
    places = np.flatnonzero(~np.isnan(found))
    assert (rate_hz, found[places].tolist()) == (100, numbers.tolist())
    errors = places - numbers
    assert np.abs(errors).max() <= 5
    assert np.mean(errors == np.median(errors)) > 0.75


@pytest.mark.slow
def test_jitter_hides_neither_a_pause_nor_a_stray_stamp_nor_a_drifting_clock(path):
    numbers = np.r_[:3000, 4000:9000]
    times_s = numbers / 100 * (1 + 1e-4) + np.random.default_rng(0).uniform(0, 0.008, 8000)
    times_s[700] = -50
    rate_hz, found = placed(write(path, numbers, time_s=times_s))
    steps = np.diff(np.flatnonzero(~np.isnan(found)))
    assert rate_hz == 100
    assert np.flatnonzero(steps > 1).tolist() == [2999]
    assert steps[2999] == pytest.approx(1001, abs=1)


@pytest.mark.slow
def test_a_link_that_stalls_and_catches_up_leaves_no_gap(path):
    times_s = ALL / 100 + np.random.default_rng(0).exponential(0.002, len(ALL))
    times_s[1000:1040] = times_s[1040]
    assert_in_place(write(path, ALL, time_s=times_s), ALL)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.sampled_from([1] * 6 + [0, 2, 3, 40]), min_size=1, max_size=80),
    st.sampled_from([8, 16, 32]),
    st.integers(0, 100),
    st.integers(1, 20),
)
def test_any_counts_are_unwrapped_however_they_are_cut(steps, bits, before_wrap, block_rows):
    true = np.cumsum(steps) - before_wrap
    rows = Rows(np.arange(len(true)), (true % 2**bits)[:, None].astype(float))
    blocks = (rows.pick(slice(at, at + block_rows)) for at in range(0, len(true), block_rows))
    counts = Rows.joined(list(unwrap(blocks, 0, 100))).values[:, 0]
    np.testing.assert_array_equal(np.diff(counts), steps[1:])


@pytest.mark.parametrize(
    ("header", "row"), [("left,right", "{},2.5"), ("A walk\nTime (s);left", "{},0;2,5")]
)
def test_two_columns_under_a_header_are_a_table(path, header, row):
    path.write_text("\n".join([header, *map(row.format, range(30)), ""]))
    assert next(find_table(path).blocks([0, 1])).values.tolist() == [[n, 2.5] for n in range(30)]


@pytest.mark.parametrize("first", [0, 65000])
def test_counts_that_were_computed_from_times_still_show_losses(path, first):
    counts = ((SOME + first) % 2**16 / 100 * 100).tolist()
    assert any(count % 1 for count in counts)
    rows = (f"{count!r}{f',{n / 100}' * 6}\n" for count, n in zip(counts, SOME, strict=True))
    path.write_text(f"PacketCounter,{','.join(NAMES)}\n{''.join(rows)}")
    assert_in_place(path, SOME, rate_hz=100)


def test_a_packet_counter_that_cannot_be_followed_is_named(path, caplog):
    assert_in_place(write(path, ALL, PacketCounter=7 * ALL), ALL, rate_hz=100)
    assert "no row as lost, since 'PacketCounter' does not rise by ones" in caplog.text
