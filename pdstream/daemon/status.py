"""What the daemon says of itself, and which of it is a problem."""

from collections.abc import Iterable
from typing import Any

from pdstream.acquisition.health import Health
from pdstream.daemon.children import Child
from pdstream.daemon.config import Config

ESTIMATE_KEYS = ("t", "state", "reason")


def describe_children(
    children: Iterable[Child], config: Config, latest: dict[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """The `sources` and the `pipelines` of a status, and its `outlets` if any are on."""
    sources, pipelines, outlets = {}, {}, {}
    for child in children:
        process = {"pid": child.pid, "restarts": child.restarts}
        absence = f"its process is {'restarting' if child.restarts else 'starting'}."
        if child.role == "outlet":
            report = child.report or {"streams": [], "problem": absence}
            outlets["outlets"] = {key: report[key] for key in ("streams", "problem")} | process
            continue
        if child.role == "pipeline":
            estimate = latest.get(child.name, {})
            report = child.report or {"skipped_s": 0.0, "problem": absence}
            newest = {key: estimate.get(key) for key in ESTIMATE_KEYS}
            skipped = {"skipped_s": report["skipped_s"], "problem": report["problem"]}
            pipelines[child.name] = newest | skipped | process
            continue
        for source, port in config.devices[child.name].ports().items():
            report = child.report["sources"][source] if child.report else _absent(absence)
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
    if "outlets" in status:
        parts["LSL outlets"] = status["outlets"]
    return [f"{name}: {part['problem']}" for name, part in parts.items() if part["problem"]]


def alarms(status: dict[str, Any]) -> dict[str, str]:
    """Problems by their subject. A lost link and a restart have events of their own."""
    parts = {name: part for name, part in status["sources"].items() if part["connected"]}
    parts["recording"] = status["recording"]
    return {name: part["problem"] for name, part in parts.items() if part["problem"]}


def _absent(problem: str) -> dict[str, Any]:
    return Health().report(0.0) | {"problem": problem}
