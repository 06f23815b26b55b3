import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.rigs.virtual import play
from pdstream import InputError
from pdstream.acquisition.simulation.simulator import Fault
from pdstream_devices.wacom import events
from pdstream_devices.wacom.events import InputEvent
from pdstream_devices.wacom.session import PenState
from pdstream_devices.wacom.simulator import CINTIQ_AXES, read_capture, simulate

HOVERING = {events.PEN: 1, events.X: 1400, events.Y: 2400, events.DISTANCE: 63}


def report(time_us, changes):
    return [
        InputEvent(time_us, code, value) for code, value in [*changes.items(), (events.REPORT, 0)]
    ]


def samples_of(path, **options):
    capture = read_capture(path)
    pen = PenState(capture.axes, dict, **options)
    return np.array([values for _, values in pen.feed(capture.events)]), pen


def test_the_recent_capture(wacom_events):
    samples, pen = samples_of(wacom_events / "cintiq13hd-touch-pen.evemu")
    x, y, distance, pressure, azimuth, altitude, touching, _ = samples.T
    assert (x[0], y[0], distance[0]) == ((27246 - 400) / 200, (10992 - 400) / 200, 31 / 63)
    assert np.degrees([azimuth[0], altitude[0]]) == pytest.approx([61.14, 54.49], abs=0.2)
    assert (len(samples) + pen.notices.count("out_of_range"), touching.sum()) == (79, 35)
    assert (distance[touching == 1] > 0.3).all()
    assert 0 < pressure.max() <= 1
    assert pen.size == pytest.approx([293.76, 165.24])


@pytest.mark.slow
def test_the_old_capture_with_its_eraser_and_other_ranges(wacom_events):
    path = wacom_events / "cintiq13hd-2013.evemu.gz"
    samples, pen = samples_of(path)
    # In 29 of its reports, no tool is in range. It also has a pencil and an airbrush.
    assert len(samples) == 10_037 - 29
    assert (samples[:, 6].sum(), samples[:, 7].sum(), pen.length_unit) == (873, 1109, "count")
    # The zeroed report on leaving range would be a jump to the corner.
    assert samples[:, :2].sum(axis=1).min() > 0
    # Upright is 64 here. Taken for 0, the pen would seem to lie almost flat.
    assert np.degrees(np.median(samples[:, 5])) > 45
    np.testing.assert_allclose(samples_of(path, units_per_mm=200)[0][:, 0], samples[:, 0] / 200)


@given(cuts=st.lists(st.integers(0, 400), max_size=20))
def test_any_batching_gives_the_same_samples(cuts):
    stream = [event for n in range(100) for event in report(n, HOVERING | {events.X: n})]
    pen, ends = PenState(CINTIQ_AXES, dict), [0, *sorted(cuts), len(stream)]
    found = [item for a, b in pairwise(ends) for item in pen.feed(stream[a:b])]
    assert found == PenState(CINTIQ_AXES, dict).feed(stream)


def test_the_state_is_seeded_from_the_device():
    [(_, values)] = PenState(CINTIQ_AXES, HOVERING.copy).feed(report(1, {events.X: 600}))
    assert values == [1, 10, 1, 0, 0, math.pi / 2, 0, 0]


def test_after_syn_dropped_it_skips_to_the_next_report_and_asks_again():
    state = dict(HOVERING)
    pen = PenState(CINTIQ_AXES, state.copy)
    state |= {events.Y: 4400, events.TOUCH: 1}
    assert not pen.feed([InputEvent(1, events.DROPPED, 0), *report(1, {events.X: 9999})])
    [(_, values)] = pen.feed(report(2, {events.PRESSURE: 2047}))
    assert (values[:4], values[6], pen.notices) == ([5, 20, 1, 1], 1, ["dropped"])


def test_a_missing_axis_is_not_made_up():
    axes = {code: CINTIQ_AXES[code] for code in (events.X, events.Y, events.PRESSURE)}
    [(_, values)] = PenState(axes, dict).feed(report(1, HOVERING))
    assert np.isnan(values).tolist() == [False, False, True, False, True, True, False, False]


def test_the_simulators_own_faults_leave_every_sample_in_its_place():
    def hear(*faults):
        return play("wacom", {"port": "simulated"}, simulate(None, "evemu")[0], 8.5, faults)

    clean, heard = hear(), hear(Fault(2, "syn-dropped"), Fault(4, "clock-step"))
    assert (len(heard.events("dropped")), len(heard.events("out_of_range"))) == (1, 1)
    assert len(clean.samples) - len(heard.samples) in range(17, 22)
    position = {
        tuple(row): time_s for row, time_s in zip(clean.samples[:, 1:], clean.times_s, strict=True)
    }
    expected_s = [position[tuple(row)] for row in heard.samples[:, 1:]]
    np.testing.assert_allclose(heard.times_s, expected_s, atol=0.006)


def test_a_file_that_is_no_capture_is_refused(tmp_path):
    (tmp_path / "pen.txt").write_text("N: pen\n1 2 3\n")
    with pytest.raises(InputError, match=r"pen\.txt, line 2"):
        read_capture(tmp_path / "pen.txt")
