"""How `status`, `mark` and `visit` reach the daemon."""

from pathlib import Path
from typing import Any

from pdstream.cli.output import notice


def ask_daemon(
    config_file: Path | None, control: str | None, keys: Path | None, **request: Any
) -> Any:
    from pdstream.bus.control import ask
    from pdstream.daemon.config import DEFAULT_PATH, Bus, load_config

    if config_file or (DEFAULT_PATH.exists() and not control):
        config = load_config(config_file or DEFAULT_PATH)
        control, keys = control or config.bus.control, keys or config.keys
    answer = ask(control or Bus().control, keys, request)
    if problem := answer.get("recording_problem"):
        notice(problem)
    return answer
