"""A visit's tasks, and pen samples, over the control socket."""

import pytest

from harness.rigs.lab import wait_for
from pdstream import PdstreamError

TASKS = "[[tasks]]\nname = 'Walk'\nmodality = 'gait'\n[[tasks]]\nname = 'Turns'\n"


@pytest.mark.slow
def test_each_task_starts_afresh_and_replays_as_it_was_shown(lab):
    [port] = lab.simulate("insole", "--speed", "4")
    lab.start(f"[devices.insole]\nport = '{port}'\n{TASKS}")
    lab.await_estimate(1)
    assert [task["name"] for task in lab.ask("setup")["tasks"]] == ["Walk", "Turns"]
    with pytest.raises(PdstreamError, match="no visit is under way"):
        lab.ask("start_task", name="Walk")
    lab.ask("start_visit", participant="P1")
    for request, complaint in [
        ({"command": "start_task", "name": "Run"}, "Choose from: Walk, Turns"),
        ({"command": "stop_task"}, "no task is under way"),
        ({"command": "pen", "samples": [[0, 1]]}, "samples"),
        ({"command": "pen", "samples": [[1] * 9, [0] * 9]}, "in order"),
    ]:
        with pytest.raises(PdstreamError, match=complaint):
            lab.ask(**request)
    for name in ("Walk", "Turns"):
        progress, seen = lab.ask("start_task", name=name)["tasks"], len(lab.estimates)
        wait_for(lambda seen=seen: "warming_up ok" in states(lab.estimates[seen:]))
    assert progress == {"current": "Turns", "done": ["Walk"]}
    lab.stop()
    events = [message.body["event"] for message in lab.recorded("event/local/visit")]
    assert events == ["visit_started", *["task_started", "task_ended"] * 2, "visit_ended"]
    recorded = lab.recorded("estimate/")
    live = [m.body["severity"] for m in recorded if m.body["visit"] == recorded[-1].body["visit"]]
    assert [found["severity"] for found in lab.replayed(lab.files[1])][: len(live)] == live


def states(estimates):
    return " ".join(found["state"] for found in estimates)
