"""Builds the daemon's status, and finds the problems in it."""

from collections.abc import Iterable
from typing import Any

from pdstream.acquisition.health import Health
from pdstream.daemon.config.load import Config
from pdstream.daemon.workers.process import WorkerProcess

ESTIMATE_KEYS = ("t", "state", "reason")
LONGEST_BACKLOG_S, STALLED_S = 2.0, 4.0
STALLED = "it has stalled, and gives no estimates. Lighten the load on this machine."
WITHHELD = "estimates come too late, and are left out. Check the links, and the load."
OVERLOADED = "frames wait to be recorded. Lighten the load on this machine."


def describe_children(
    children: Iterable[WorkerProcess],
    config: Config,
    latest: dict[str, dict[str, Any]],
    now_s: float,
) -> dict[str, dict[str, Any]]:
    """The `sources` and the `pipelines` of a status, and its `outlets` if any are on."""
    sources, pipelines, outlets = {}, {}, {}
    for child in children:
        process = child.process_status
        absence = f"its process is {'restarting' if child.restarts else 'starting'}."
        if child.role == "outlet":
            report = child.report or {"streams": [], "problem": absence}
            outlets["outlets"] = {key: report[key] for key in ("streams", "problem")} | process
            continue
        if child.role == "pipeline":
            estimate = latest.get(child.name, {})
            idle = {"skipped_s": 0.0, "problem": absence}
            report = child.report["stations"][config.station] if child.report else idle
            if child.report and child.silent_s(now_s) > STALLED_S:
                report = report | {"problem": STALLED}
            newest = {key: estimate.get(key) for key in ESTIMATE_KEYS}
            pipelines[child.name] = newest | report | process
            continue
        if child.role == "remote":
            continue
        for source, port in config.devices[child.name].ports().items():
            report = (
                child.report["sources"][source] if child.report else disconnected_report(absence)
            )
            sources[source] = {
                "port": port,
                "kind": config.source_kinds[source],
                **report,
                **process,
            }
    return {"sources": sources, "pipelines": pipelines, **outlets}


def problems(status: dict[str, Any]) -> list[str]:
    parts = {
        **status["sources"],
        **{f"{name} pipeline": part for name, part in status["pipelines"].items()},
        "recording": status["recording"],
    }
    for name, key in (("LSL outlets", "outlets"), ("acquiring host", "remote")):
        parts |= {name: status[key]} if key in status else {}
    parts["daemon"] = _daemon_problem(status)
    return [f"{name}: {part['problem']}" for name, part in parts.items() if part["problem"]]


def alarms(status: dict[str, Any]) -> dict[str, str]:
    """Problems by their subject. A lost link and a restart have events of their own."""
    parts = {name: part for name, part in status["sources"].items() if part["connected"]}
    parts |= {f"{n} pipeline": p for n, p in status["pipelines"].items() if p["problem"] == STALLED}
    parts |= {"recording": status["recording"], "daemon": _daemon_problem(status)}
    return {name: part["problem"] for name, part in parts.items() if part["problem"]}


def _daemon_problem(status: dict[str, Any]) -> dict[str, str | None]:
    if status["backlog_s"] > LONGEST_BACKLOG_S:
        return {"problem": OVERLOADED}
    return {"problem": WITHHELD if status["withholds_estimates"] else None}


def disconnected_report(problem: str) -> dict[str, Any]:
    return Health().report(0.0) | {"problem": problem}
