"""What the page is told of each kind of sole."""

import json

import numpy as np
import pytest

from pdstream import Estimate
from pdstream.bus.wire import Message, event_message, frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.insole import insole_stream
from pdstream.kinds.soles import numbered
from pdstream.web.dashboard.state import DashboardState

RANGES = {"cadence_steps_min": (97, 126), "swing_pct": (35, 40)}
MODELS = {"insole": {"kinds": ["insole"], "control_ranges": RANGES}}


def shown(stream, rows, dashboard=None):
    dashboard = dashboard or DashboardState(MODELS)
    frame = Frame(stream, 0.0, np.tile(np.repeat(np.array(rows, float), 100, axis=0), 2))
    dashboard.accept(frame_message("raw/local/insole", frame), len(rows))
    return json.loads(json.dumps(dashboard.view(len(rows), None), allow_nan=False))["insole"]


@pytest.mark.parametrize(("count", "caption"), [(1, "The whole foot"), (6, "places unknown")])
def test_sensors_without_places_fill_the_sole_and_have_no_centre(count, caption):
    view = shown(insole_stream(100, numbered(count)), [[400] * count])
    assert (view["sole"]["spots"], view["sole"]["bands"]) == ([], [[0, 100]])
    assert caption in view["sole"]["caption"]
    assert view["soles"]["left"] == {"loads": [100], "trail": []}


def test_zones_are_bands_and_small_counts_keep_their_digits():
    view = shown(insole_stream(100, ["toe", "heel"], "a.u."), [[0.1, 0.4]])
    assert (view["sole"]["bands"], view["soles"]["left"]["loads"]) == (
        [[70, 100], [0, 17]],
        [100, 25],
    )
    assert (view["title"], view["lines"]["left"][-1]) == ("Load, uncalibrated", 0.5)


def test_pressures_give_force_and_a_centre_by_their_areas():
    stream = insole_stream(100, numbered(2), "kPa", layout="0,0.1,30,heel;0.1,0.9,10,toe")
    view = shown(stream, [[100, 100]])
    assert (view["title"], view["lines"]["right"][-1]) == ("Force, N", 400)
    assert view["sole"]["spots"] == [[0, 90], [10, 10]]
    assert view["soles"]["right"]["trail"][-1] == [2.5, 70]


@pytest.mark.parametrize(("make", "is_assumed"), [("gaitpdb", False), ("lab-built", True)])
def test_eight_sensors_of_another_make_are_said_to_have_assumed_places(make, is_assumed):
    view = shown(insole_stream(100, numbered(8), make=make), [[50] * 8])
    assert ("assumed" in view["sole"]["caption"]) == is_assumed


def test_during_a_walk_a_sensors_offset_is_no_load():
    stream, dashboard = insole_stream(100, ["heel", "toe"]), DashboardState(MODELS)
    shown(stream, [[100, 100]], dashboard)
    times = {"t": 0.5, "elapsed_s": 0.5, "toe_off_s": 0.2}
    dashboard.accept(
        event_message("local", "insole", "stride", kind="insole", foot="left", **times), 1
    )
    assert shown(stream, [[100, 100], [700, 100]], dashboard)["soles"]["left"]["loads"] == [100, 0]


def test_another_sole_takes_the_place_of_the_first():
    dashboard = DashboardState(MODELS)
    shown(insole_stream(100, numbered(8)), [[50] * 8], dashboard)
    view = shown(insole_stream(100, numbered(99), layout="pedar"), [[5] * 99], dashboard)
    assert len(view["sole"]["spots"]) == len(view["soles"]["left"]["loads"]) == 99


def test_without_a_model_only_the_pace_is_set_against_the_controls():
    measures = {"cadence_steps_min": 110.0, "swing_pct": 45.0}
    body = Estimate(t=1, pipeline="insole", state="no_model", measures=measures).to_dict()
    dashboard = DashboardState(MODELS)
    dashboard.accept(Message("estimate/local/insole", body | {"time_s": 1}), 1)
    assert [row.get("verdict") for row in dashboard.view(1, None)["measures"]] == ["within", None]
