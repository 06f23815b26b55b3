import re

from tests.support import ROOT, simulated_forces, write_walk


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/usage.md").read_text(), re.S)[1]
    write_walk(tmp_path / "walk.txt", simulated_forces(15))
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("ok ")
    assert lines[-1] == "(94, 60)"
