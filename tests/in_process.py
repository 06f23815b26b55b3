"""Runs a command in the test's process, since a new one spends its time loading libraries."""

from typer.testing import CliRunner

from pdstream.cli.main import app


def printed(*arguments):
    """What it prints. It has to succeed."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout
