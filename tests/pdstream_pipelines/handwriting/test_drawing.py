"""The self-scaling, and the summaries of what it remembers."""

import numpy as np
import pytest

from pdstream_pipelines.handwriting.drawing import Drawing
from pdstream_pipelines.handwriting.kinematics import (
    FLOOR,
    FULL_CIRCLING_PERCENT,
    QUANTILES,
    TremorSpectrum,
    kinematic_blocks,
)
from pdstream_pipelines.handwriting.motion import (
    AZIMUTH,
    DISTANCE,
    PRESSURE,
    RATE_HZ,
    MotionFilter,
    X,
    Y,
)

TIMES_S = np.arange(8 * RATE_HZ) / RATE_HZ
CIRCLE = 40 * np.exp(2j * TIMES_S)


def moved(path, azimuth=1.0):
    columns = TIMES_S, path.real, path.imag, np.nan, azimuth, 1, 600, 1
    [motion] = MotionFilter().push(np.column_stack(np.broadcast_arrays(*columns)))
    return motion


def scaled(signals):
    drawing = Drawing(memory_s=30)
    drawing.add(signals)
    return drawing.scale(signals)


def test_y_keeps_the_aspect_and_a_missing_axis_stays_missing():
    frames = scaled(moved(900 + CIRCLE.real + 0.5j * CIRCLE.imag).signals)
    assert [frames[:, X].min(), frames[:, X].max()] == pytest.approx([0, 1])
    assert [frames[:, Y].min(), frames[:, Y].max()] == pytest.approx([0.25, 0.75], abs=1e-3)
    assert (frames[:, PRESSURE] == 0.5).all()
    assert np.flatnonzero(np.isnan(frames).any(axis=0)).tolist() == [*range(DISTANCE, 18, 6)]


def test_where_azimuth_counts_from_does_not_matter():
    sway = 0.3 * np.sin(TIMES_S)
    near_zero, far = (scaled(moved(CIRCLE, (sway + at) % (2 * np.pi)).signals) for at in (0, 2))
    np.testing.assert_allclose(near_zero, far, atol=1e-9)
    assert np.ptp(far[:, AZIMUTH]) == pytest.approx(0.6 / (2 * np.pi), rel=0.01)


def test_the_drawing_forgets_what_is_older_than_its_memory():
    drawing = Drawing(memory_s=2)
    for chunk in np.array_split(moved(10 * TIMES_S + 0j).signals, 7):
        drawing.add(chunk)
    assert (drawing.seconds, drawing.size) == pytest.approx((2, 20), rel=0.01)


def test_speed_that_swings_as_a_sine_has_a_sines_quantiles():
    blocks = kinematic_blocks(moved(TIMES_S + 0.3 * np.sin(2 * TIMES_S) / 2 + 0j).signals)
    expected = 0.3 * np.sin(np.pi / 2 * np.array(QUANTILES))
    assert np.exp(blocks["movement"][:3]) - FLOOR == pytest.approx(expected, abs=0.01)
    np.testing.assert_allclose(blocks["pressure"], np.log(FLOOR))


def test_a_circle_either_way_is_circling_and_a_figure_of_eight_is_not():
    eight = CIRCLE.real + 20j * np.sin(4 * TIMES_S)
    paths = CIRCLE, CIRCLE.conj(), eight
    found = [kinematic_blocks(moved(path).signals)["movement"][-1] for path in paths]
    assert found[:2] == [FULL_CIRCLING_PERCENT] * 2
    assert found[2] < FULL_CIRCLING_PERCENT / 2


@pytest.mark.parametrize("frequency_hz", [4.0, 5.3, 7.5])
def test_a_planted_tremor_is_found(frequency_hz):
    tremor = TremorSpectrum(memory_s=30)
    tremor.add(moved(CIRCLE + np.sin(2 * np.pi * frequency_hz * TIMES_S)))
    assert tremor.measures()["tremor_frequency_hz"] == pytest.approx(frequency_hz, abs=0.11)
    assert tremor.measures()["tremor_share"] > 0.7


def test_a_steady_hand_has_no_tremor_frequency():
    tremor = TremorSpectrum(memory_s=30)
    assert tremor.measures() == {}
    tremor.add(moved(CIRCLE))
    assert tremor.measures() == pytest.approx({"tremor_share": 0}, abs=0.01)
