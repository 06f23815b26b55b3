"""Installs the example package of a page of the manual, and runs commands with it."""

import json
import re
import tomllib

from harness.support import ROOT, run_cli


def install_example(page, folder, monkeypatch):
    """Writes the page's files, and what pip would leave beside them."""
    text = (ROOT / "docs" / page).read_text()
    for name, content in re.findall(r"```\w+\n# (\S+)\n(.*?)```", text, re.S):
        (folder / name).write_text(content)
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    (installed := folder / f"{project['name']}-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    with (installed / "entry_points.txt").open("w") as file:
        for group, points in project["entry-points"].items():
            print(f"[{group}]", *(" = ".join(each) for each in points.items()), sep="\n", file=file)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")
    return folder


def succeeds(*arguments, cwd):
    result = run_cli(*arguments, "--json", cwd=cwd)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]
