"""The commands that talk to a running daemon: `status`, `mark`, `visit` and `web`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pdstream.cli.options import ConfigFile, ControlEndpoint, Json, Keys, Listen, StationName
from pdstream.cli.output import notice, print_json
from pdstream.core.errors import InputError

app = typer.Typer(
    help="Start or stop a visit on the daemon.\n\nExample: pdstream visit start P017",
    rich_markup_mode=None,
)


def web(
    config_file: ConfigFile = None,
    station: StationName = None,
    bus: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="In place of the config's.")
    ] = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    listen: Listen = None,
) -> None:
    """Serve the dashboard of a daemon that is already running, until stopped.

    Example: pdstream web --config /etc/pdstream/config.toml
    """
    from pdstream.cli.dashboard import attach

    # Or one daemon's estimates would be shown with another's visit.
    if bool(bus) != bool(control):
        raise InputError("give --bus and --control together, or name the daemon's --config.")
    attach(*daemon_address(config_file, bus, control, keys), station, listen)


@app.command()
def start(
    participant: Annotated[str, typer.Argument(metavar="CODE", help="The participant's code.")],
    task: Annotated[str | None, typer.Option(metavar="TEXT", help="What they will do.")] = None,
    medication: Annotated[str, typer.Option(metavar="on|off|none|unknown")] = "unknown",
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Begin a new recording, and forget all that came before. It ends any visit under way.

    Example: pdstream visit start P017 --task "4 x 10 m" --medication off
    """
    visit = {"participant": participant, "task": task, "medication": medication.lower()}
    answer = ask_daemon(config_file, control, keys, station, command="start_visit", **visit)
    if as_json:
        print_json(answer)
    else:
        print(f"Recording {participant} to {answer['visit']['file']}")


@app.command()
def stop(
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """End the visit, and close its recording.

    Example: pdstream visit stop
    """
    answer = ask_daemon(config_file, control, keys, station, command="stop_visit")
    if as_json:
        print_json(answer)
    else:
        print(f"Recorded {answer['visit']['participant']} to {answer['visit']['file']}")


def mark(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What is happening.")],
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Add a marker to what the daemon is recording.

    Example: pdstream mark "turns at the door"
    """
    answer = ask_daemon(config_file, control, keys, station, command="mark", text=text)
    if as_json:
        print_json(answer)
    else:
        print("Marked.")


def daemon_address(
    config_file: Path | None, bus: str | None, control: str | None, keys: Path | None
) -> tuple[str, str, Path | None]:
    from pdstream.daemon.config.load import DEFAULT_PATH, load_config
    from pdstream.daemon.config.tables import BusSettings

    usual = BusSettings()
    if config_file or (DEFAULT_PATH.exists() and not control):
        config = load_config(config_file or DEFAULT_PATH)
        usual, keys = config.bus, keys or config.keys
    return bus or usual.publish, control or usual.control, keys


def ask_daemon(
    config_file: Path | None,
    control: str | None,
    keys: Path | None,
    station: str | None,
    **request: Any,
) -> Any:
    from pdstream.bus.control import ask

    _, control, keys = daemon_address(config_file, None, control, keys)
    answer = ask(control, keys, request | ({} if station is None else {"station": station}))
    if problem := answer.get("recording_problem"):
        notice(problem)
    return answer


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
