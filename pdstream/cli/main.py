"""The `pdstream` command: its list of subcommands, and how failures become exit codes."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from pdstream.cli import control, evaluate, export, replay, run, score, setup, simulate, training
from pdstream.cli.output import NoticeHandler, notice
from pdstream.core.errors import InputError, PdstreamError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    replay.demo,
    setup.init,
    run.run,
    control.web,
    control.status,
    control.mark,
    setup.devices,
    setup.doctor,
    simulate.simulate,
    setup.keys,
    replay.replay,
    score.score,
    score.explain,
    export.report,
    export.export,
    training.train,
    evaluate.evaluate,
    training.models,
    training.fetch,
):
    app.command()(command)
app.add_typer(control.app, name="visit")


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Rolling Parkinson's severity estimates from a lab's sensors.

    A research instrument, not a medical device.

    Example: pdstream demo
    """
    if version:
        from importlib import metadata

        print(f"pdstream {metadata.version('pdstream')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> None:
    # Loading the libraries makes many objects and no garbage, and leaving need not collect any.
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
    # A name must not stop a run where the output's encoding lacks its letters, as on Windows.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.getLogger("pdstream").addHandler(NoticeHandler())
    try:
        sys.exit(app(prog_name="pdstream", standalone_mode=False))
    except Exception as error:
        if os.environ.get("PDSTREAM_TRACEBACK"):
            raise
        message, exit_code = _explained(error)
        notice(message)
        sys.exit(exit_code)


def _explained(error: Exception) -> tuple[str, int]:
    if isinstance(error, PdstreamError):
        return str(error), 2 if isinstance(error, InputError) else 1
    if isinstance(error, typer.TyperException):
        return f"{error.format_message()} See --help.", 2
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.", 1
    return f"{type(error).__name__}: {error}. Set PDSTREAM_TRACEBACK=1 to see where.", 1
