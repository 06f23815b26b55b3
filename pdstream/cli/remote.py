"""How `status`, `mark`, `visit` and `web` reach the daemon."""

from pathlib import Path
from typing import Any

from pdstream.cli.output import notice


def daemon_address(
    config_file: Path | None, bus: str | None, control: str | None, keys: Path | None
) -> tuple[str, str, Path | None]:
    from pdstream.daemon.config import DEFAULT_PATH, load_config
    from pdstream.daemon.config_tables import BusSettings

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
