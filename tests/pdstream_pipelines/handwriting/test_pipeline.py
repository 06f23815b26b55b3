"""The handwriting pipeline on a simulated pen."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.kinds.insole import INSOLES
from pdstream_pipelines.handwriting.pipeline import (
    CHANNELS,
    IN_AIR_NOTE,
    PIPELINE,
    HandwritingObserver,
)

UNITS = ("s", "mm", "mm", "full_scale", "full_scale", "rad", "rad", "flag", "flag")
PEN = Stream("pen", IRREGULAR, CHANNELS, UNITS)
TIME, X, Y, DISTANCE, PRESSURE, AZIMUTH, ALTITUDE, TOUCHING, ERASER = range(9)


def circling(seconds=12, rate_hz=200):
    """At 40 mm/s on a circle 80 mm across, with a tremor of 5 Hz."""
    t = np.arange(seconds * rate_hz + 1) / rate_hz
    path = 100 + 100j + (40 + 0.15 * np.sin(2 * np.pi * 5 * t)) * np.exp(1j * t)
    pressure = 0.5 + 0.05 * np.sin(t) + 0.003 * np.sin(23 * t)
    columns = t, path.real, path.imag, 0.3, pressure, 1 + 0.1 * np.sin(t), 0.9, 1, 0
    return np.column_stack(np.broadcast_arrays(*columns))


def changed(columns, value, start_s=0, end_s=np.inf, seconds=12):
    rows = circling(seconds)
    rows[np.ix_((rows[:, TIME] >= start_s) & (rows[:, TIME] < end_s), columns)] = value
    return rows


def observe(rows, stream=PEN):
    return HandwritingObserver().push(Frame(stream, 0.0, rows))


def states(rows):
    return "".join(observation.state[0] for observation in observe(rows))


def test_it_warms_up_and_then_gives_180_frames_a_second_and_its_measures():
    assert states(circling()) == "wwwwwooooooo"
    last = observe(circling())[-1]
    assert last.frames.shape == (180, 1, 18)
    assert 0 <= last.frames.min() < last.frames.max() <= 1
    assert last.notes == ()
    expected = {"speed_mm_s": 40, "drawing_size_mm": 80, "tremor_frequency_hz": 5}
    assert {name: last.measures[name] for name in expected} == pytest.approx(expected, rel=0.02)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 1440), max_size=40), origin_s=st.floats(0, 2e9))
def test_any_chunking_and_any_origin_give_the_same_observations(cuts, origin_s):
    rows, starts = circling(8, rate_hz=180), [0, *sorted(cuts)]
    observer, found = HandwritingObserver(), []
    for start, chunk in zip(starts, np.split(rows.copy(), starts[1:]), strict=True):
        chunk[:, TIME] -= rows[start, TIME]
        found += observer.push(Frame(PEN, origin_s + rows[start, TIME], chunk))
    np.testing.assert_equal([*map(asdict, found)], [*map(asdict, observe(rows))])


def test_other_units_give_the_same_features_and_no_millimetres():
    rows = circling() * [1, 200, 200, 63, 8191, 1, 1, 1, 1] + [0, 5e4, -700, 0, 0, 0, 0, 0, 0]
    found = observe(rows, replace(PEN, units=("s", *["count"] * 4, *UNITS[5:])))[-1]
    expected = observe(circling())[-1]
    np.testing.assert_allclose(found.frames, expected.frames, atol=1e-6)
    for name, values in expected.blocks.items():
        np.testing.assert_allclose(found.blocks[name], values, atol=1e-6)
    assert "speed_mm_s" not in found.measures


@pytest.mark.parametrize(
    ("axis", "blank"),
    [("distance", ["distance"]), ("azimuth", ["azimuth"]), ("altitude", ["azimuth", "altitude"])],
)
def test_a_missing_axis_blanks_the_columns_that_need_it(axis, blank):
    last = observe(changed([CHANNELS.index(axis)], np.nan))[-1]
    assert last.state == "ok"
    assert (np.isnan(last.frames) == np.isin(PIPELINE.frame_axes, blank)).all()


@pytest.mark.parametrize(
    ("columns", "value"),
    [(range(1, 9), np.nan), ([X, Y], 100), ([ERASER], 1), ([PRESSURE, TOUCHING], 0)],
    ids=["away", "still", "erasing", "hovering"],
)
def test_it_holds_through_a_short_pause_and_is_then_inactive(columns, value):
    assert states(changed(columns, value, 6.5, 13, seconds=15))[6:] in ("oooiiiioo", "oooiiiooo")


def test_a_resting_pen_that_jitters_is_inactive():
    rows = circling()
    rows[:, [X, Y]] = np.random.default_rng(0).normal(100, 0.02, (len(rows), 2))
    assert set(states(rows)) == {"i"}


def test_pen_up_movement_is_kept_and_announced():
    found = observe(changed([PRESSURE, TOUCHING], 0, 6.5, 8.5))
    assert len(found[7].frames) == 180
    assert not found[7].frames[:, 0, PIPELINE.frame_axes.index("pressure")].any()
    assert found[-1].measures["in_air_share"] == pytest.approx(2 / 12, abs=0.03)
    assert found[-1].notes == (IN_AIR_NOTE,)


def test_a_long_pause_starts_afresh():
    later = circling()
    later[:, TIME] += 7200
    found = observe(np.r_[circling(), later])
    assert [observation.t for observation in found if observation.fresh_start] == [1, 7201]
    np.testing.assert_allclose(found[-1].frames, found[11].frames, atol=1e-6)


def rounded(columns, step):
    rows = circling()
    rows[:, columns] = np.round(rows[:, columns] / step) * step
    return rows


@pytest.mark.parametrize(
    ("rows", "state", "words"),
    [
        (circling(rate_hz=70), "ok", "rate is under 95 Hz"),
        (circling(rate_hz=10), "poor_signal", "rate is under 30 Hz"),
        (rounded([X, Y], 2.5), "ok", "resolution"),
        (rounded([X, Y], 8), "poor_signal", "resolution"),
        (rounded([PRESSURE], 1 / 255), "ok", "under 256 levels"),
        (np.minimum(circling(), [*[np.inf] * 4, 0.5, *[np.inf] * 4]), "ok", "top of the pen's"),
        (changed([PRESSURE], 1), "poor_signal", "constant"),
        (changed([PRESSURE], np.nan), "poor_signal", "no pressure"),
        (changed([PRESSURE, TOUCHING], np.nan), "poor_signal", "no pressure"),
    ],
)
def test_a_lesser_tablet_is_announced(rows, state, words):
    last = observe(rows)[-1]
    assert last.state == state
    assert words in (last.reason or " ".join(last.notes))


@pytest.mark.parametrize("column", [TIME, X, PRESSURE, AZIMUTH])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_it_recovers_from_a_few_broken_values(column, value):
    found = observe(changed([column], value, 6.5, 6.52))
    assert found[-1].state == "ok"
    assert np.isfinite(found[-1].frames).all()
    assert all(np.isfinite(values).all() for one in found for values in one.blocks.values())


def test_augmented_copies_are_drawings_and_real_lifts_are_left_alone():
    def copies(rows):
        made = PIPELINE.augment([Frame(PEN, 5.0, rows)], np.random.default_rng(0))
        return [frame.samples for [frame] in made]

    coarse, lifted = copies(circling(20))
    assert (len(coarse), states(coarse)[-1], states(lifted)[-1]) == (2001, "o", "o")
    assert 0 < np.mean(lifted[:, TOUCHING] == 0) < 0.4
    with_lift = changed([PRESSURE, TOUCHING], 0, 6.5, 8.5)
    np.testing.assert_array_equal(copies(with_lift)[1][:, PRESSURE], with_lift[:, PRESSURE])


def test_memory_is_bounded():
    observer, sizes = HandwritingObserver(), []
    for start_s in (0, 40, 80):
        observer.push(Frame(PEN, start_s, circling(40)))
        sizes.append(len(pickle.dumps(observer)))
    assert sizes[-1] < 1.05 * sizes[0]


def test_another_kind_of_stream_is_refused():
    with pytest.raises(InputError, match="takes a pen"):
        observe(np.zeros((5, 16)), INSOLES)
