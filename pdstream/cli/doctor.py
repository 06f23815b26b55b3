"""The `doctor` command."""

import typer

from pdstream.cli.options import ConfigFile, Json
from pdstream.cli.output import print_json


def doctor(config_file: ConfigFile = None, as_json: Json = False) -> None:
    """Check libraries, permissions, ports, disk and models. Exits with 1 if there is a fault.

    Example: pdstream doctor
    """
    from pdstream.daemon.checkup import run_checks

    has_fault = False
    for finding in run_checks(config_file):
        has_fault |= finding.level == "fault"
        if as_json:
            print_json(finding._asdict())
        else:
            level = finding.level.upper() if finding.level == "fault" else finding.level
            print(f"{level:6} {finding.subject}: {finding.text}", flush=True)
    raise typer.Exit(int(has_fault))
