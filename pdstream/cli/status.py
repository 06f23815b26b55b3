"""The `status` command."""

from typing import Any

import typer

from pdstream.cli.options import ConfigFile, ControlEndpoint, Json, Keys, StationName
from pdstream.cli.output import print_json
from pdstream.cli.remote import ask_daemon


def status(
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Ask the daemon how it is. Exits with 1 if it has a problem, or does not answer.

    Example: pdstream status
    """
    found = ask_daemon(config_file, control, keys, station, command="status")
    if as_json:
        print_json(found)
    else:
        print("\n".join(_overview(found) if "stations" in found else _lines(found)))
    raise typer.Exit(0 if found["healthy"] else 1)


def _heading(subject: str, found: dict[str, Any]) -> list[str]:
    from datetime import timedelta

    count = len(found["problems"])
    verdict = f"{count} problem{'s' if count > 1 else ''}" if count else "all is well"
    lines = [f"{subject}: {verdict}. Up for {timedelta(seconds=int(found['t']))}."]
    return lines + [f"  {problem}" for problem in found["problems"]]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _overview(found: dict[str, Any]) -> list[str]:
    rows = [["Station", "Problems", "Sources up", "Visit", "Pipelines"]]
    for name, station in found["stations"].items():
        links = [source["connected"] for source in station["sources"].values()]
        states = (f"{n} {p['state'] or 'no data yet'}" for n, p in station["pipelines"].items())
        counts = str(len(station["problems"])), f"{sum(links)} of {len(links)}"
        visit = station["visit"]["participant"] if station["visit"] else "-"
        rows.append([name, *counts, visit, ", ".join(states)])
    return [*_heading(f"{len(rows) - 1} stations", found), "", *_aligned(rows)]


def _lines(found: dict[str, Any]) -> list[str]:
    visit, recording = found["visit"], found["recording"]
    lines = _heading(f"Station {found['station']}", found)
    rows = [["Source", "Link", "Rate", "Loss", "Lag", "Battery", "Kind", "Port"]]
    rows += [[name, *_cells(source)] for name, source in found["sources"].items()]
    lines += ["", *_aligned(rows), ""]
    if (remote := found.get("remote")) and remote["connected"]:
        offset_ms, error_ms = 1000 * remote["clock_offset_s"], 1000 * remote["clock_error_s"]
        lines.append(
            f"Acquiring host: {remote['publish']}, its clock off by {offset_ms:+.1f} ms, "
            f"give or take {error_ms:.1f}"
        )
    for name, pipeline in found["pipelines"].items():
        reason = f" ({pipeline['reason']})" if pipeline["reason"] else ""
        lines.append(f"Pipeline {name}: {pipeline['state'] or 'no data yet'}{reason}")
    if outlets := found.get("outlets"):
        lines.append(f"LSL outlets: {', '.join(outlets['streams']) or 'none yet'}")
    if visit:
        task = f", {visit['task']}" if visit["task"] else ""
        lines.append(f"Visit: {visit['participant']}{task}, medication {visit['medication']}")
    lines.append(f"Recording: {recording['file'] or 'nothing'}")
    counts = {
        "dropped": found["dropped_messages"],
        "not recorded": recording["unrecorded_messages"],
        "lost on the link": remote and remote["lost_messages"],
    }
    return lines + [f"Messages {what}: {count}" for what, count in counts.items() if count]


def _cells(source: dict[str, Any]) -> list[str]:
    ending = source.get("kind", "-"), source["port"]
    if not source["connected"]:
        return ["down", "-", "-", "-", "-", *ending]
    battery = "-" if source["battery_v"] is None else f"{source['battery_v']:.2f} V"
    return [
        "simulated" if source["simulated"] else "up",
        f"{source['rate_hz']:.1f} Hz",
        f"{source['loss']:.1%}",
        "-" if source["lag_s"] is None else f"{round(source['lag_s'] * 1000)} ms",
        battery if source["battery_pct"] is None else f"{source['battery_pct']:.0f}%",
        *ending,
    ]
