"""What the page is told, on a clock that the test sets."""

import json

import numpy as np
import pytest

from pdstream import Estimate
from pdstream.bus.wire import Message, event_message, frame_message
from pdstream.core.frames import Frame, Stream
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.web.dashboard.state import DashboardState
from pdstream.web.readouts import measure_rows

MODELS = {"insole": {"kinds": ["insole"]}, "speech": {"kinds": ["audio"]}}


def scored(t, visit=1):
    numbers = {"severity": 2.3, "interval": (2.0, 2.5), "measures": {"swing_pct": 30.0}}
    body = Estimate(t=t, pipeline="insole", state="ok", **numbers).to_dict()
    return Message("estimate/local/insole", body | {"time_s": t, "visit": visit})


def foot_frame(foot, t):
    channels = tuple(name for name in INSOLES.channels if name.startswith(foot))
    stream = Stream("insole", 100.0, channels, INSOLES.units[:8])
    return frame_message(f"raw/local/insole_{foot}", Frame(stream, t, np.full((10, 8), 50.0)))


def test_an_old_or_a_late_estimate_is_not_shown_as_the_present():
    dashboard = DashboardState(MODELS)
    dashboard.accept(scored(20), 20.1)
    assert dashboard.view(21, None)["glance"]["severity"] == "2.3"
    stale = dashboard.view(23, None)
    assert (stale["glance"]["reason"], stale["measures"]) == ("none has come for 3 s", [])
    dashboard.accept(scored(21), 26)
    assert dashboard.view(26, None)["glance"]["reason"] == "the analysis is 5 s behind"
    assert len(dashboard.view(26, None)["trace"]["points"]) == 2


def test_a_silent_foot_is_named_and_its_sole_goes_blank():
    dashboard = DashboardState(MODELS)
    for t in np.arange(0, 5, 0.1):
        for foot in ("left", "right")[int(t > 2) :]:
            dashboard.accept(foot_frame(foot, t), t + 0.1)
    view = dashboard.view(5, None)
    assert view["glance"]["reason"] == "Left insole: no signal"
    assert {foot: sole["loads"] for foot, sole in view["insole"]["soles"].items()} == {
        "right": [100] * 8
    }
    assert [line[-1] for line in view["insole"]["lines"].values()] == [None, 400]
    assert view["sensors"][1]["figures"] == ["100 Hz", "0% lost"]


def test_a_new_visit_clears_the_person_before_even_if_its_event_was_missed():
    dashboard = DashboardState(MODELS)
    dashboard.accept(scored(20), 20)
    dashboard.accept(event_message("local", "visit", "marker", t=20, text="stumbles"), 20)
    dashboard.accept(Message("features/local/insole", {"visit": 2}), 20.5)
    view = dashboard.view(20.5, None)
    assert ("severity" in view["glance"], view["marks"], view["trace"]["points"]) == (False, [], [])


def test_the_page_follows_the_task_unless_the_user_chose():
    dashboard = DashboardState(MODELS)
    task = event_message("local", "visit", "task_started", t=1, task="Reading", modality="speech")
    dashboard.accept(task, 1)
    assert [tab["is_shown"] for tab in dashboard.view(1, None)["tabs"]] == [False, True]
    assert [tab["is_shown"] for tab in dashboard.view(1, "insole")["tabs"]] == [True, False]


def test_a_tone_has_its_level_and_a_broken_message_is_passed_over():
    dashboard, tone = (
        DashboardState(MODELS),
        0.1 * np.sin(2 * np.pi * 1000 * np.arange(16_000) / 16_000),
    )
    dashboard.accept(Message("estimate/local/insole", {"state": 3}), 0)
    dashboard.accept(frame_message("raw/local/microphone", Frame(AUDIO, 0.0, tone[:, None])), 1)
    view = json.loads(json.dumps(dashboard.view(1, None), allow_nan=False))
    assert view["audio"]["levels_db"][-5:] == [-23] * 5


@pytest.mark.parametrize(("value", "verdict"), [(90, "low"), (96.6, "within"), (130, "high")])
def test_a_measure_is_set_against_the_controls(value, verdict):
    [row] = measure_rows({"cadence_steps_min": value}, {"cadence_steps_min": (96.7, 125.7)})
    assert row["verdict"] == verdict


def test_a_stride_is_drawn_on_the_sensor_that_its_event_names():
    """A fused pipeline's strides come from both, and their keys do not tell them apart."""
    dashboard = DashboardState(MODELS | {"multimodal": {"kinds": ["insole", "imu"]}})
    for stream in (INSOLES, imu_stream(100)):
        frame = Frame(stream, 0.0, np.zeros((300, len(stream.channels))))
        dashboard.accept(frame_message(f"raw/local/{stream.kind}", frame), 3)

    def stride(pipeline, foot, **more):
        times = {"t": 2.0, "elapsed_s": 2.0, "toe_off_s": 1.6}
        body = {"event": "stride", "pipeline": pipeline, "foot": foot, **times, **more}
        dashboard.accept(Message(f"event/local/{pipeline}", body), 3)
        view = dashboard.view(3, None)
        return [{foot for foot, *_ in view[kind]["events"]} for kind in ("insole", "imu")]

    assert stride("multimodal", "left", kind="imu") == [set(), {"left"}]
    assert stride("multimodal", "right", kind="insole", turn_deg=9) == [{"right"}, {"left"}]
    # As an earlier release publishes it.
    assert stride("insole", "left") == [{"left", "right"}, {"left"}]


@pytest.mark.parametrize(
    ("stream", "samples"),
    [
        (Stream("wrist", 10.0, ("accel",), ("g",)), [[0.25]] * 10),
        (Stream("wrist", 0.0, ("time", "accel"), ("s", "g")), [[0, 0.25], [0.5, 0.25], [1, 9]]),
    ],
)
def test_a_labs_own_kind_is_drawn_if_a_pipeline_takes_it(stream, samples):
    message = frame_message("raw/local/wrist", Frame(stream, 0.0, np.array(samples)))
    views = []
    for models in (MODELS, {"tremor": {"kinds": ["wrist"]}}):
        (dashboard := DashboardState(models)).accept(message, 1)
        views.append(dashboard.view(1, None)["lines"])
    line = {"name": "accel", "unit": "g", "values": [None] * 250 + [0.25] * 50}
    assert views == [[], [{"kind": "wrist", "title": "Wrist", "channels": [line]}]]
