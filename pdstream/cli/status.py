from typing import Any

import typer

from pdstream.cli.options import ConfigFile, ControlEndpoint, Json, Keys
from pdstream.cli.output import print_json
from pdstream.cli.remote import ask_daemon


def status(
    config_file: ConfigFile = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Ask the daemon how it is. Exits with 1 if it has a problem, or does not answer.

    Example: pdstream status
    """
    found = ask_daemon(config_file, control, keys, command="status")
    if as_json:
        print_json(found)
    else:
        print("\n".join(_lines(found)))
    raise typer.Exit(0 if found["healthy"] else 1)


def _lines(found: dict[str, Any]) -> list[str]:
    from datetime import timedelta

    visit, recording = found["visit"], found["recording"]
    count = len(found["problems"])
    verdict = f"{count} problem{'s' * (count > 1)}" if count else "all is well"
    lines = [f"Station {found['station']}: {verdict}. Up for {timedelta(seconds=int(found['t']))}."]
    lines += [f"  {problem}" for problem in found["problems"]]
    rows = [["Source", "Link", "Rate", "Loss", "Lag", "Battery", "Kind", "Port"]]
    rows += [[name, *_cells(source)] for name, source in found["sources"].items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), ""]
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
