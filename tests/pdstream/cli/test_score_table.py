import json

import pandas as pd
import pytest

from harness.support import run_cli, simulated_forces, write_walk
from pdstream import InputError
from pdstream.cli.score_table import score_table
from pdstream.recordings.opening import find_recordings


@pytest.mark.slow
def test_the_table_has_a_row_for_each_recording_and_agrees_with_the_json(tmp_path):
    write_walk(tmp_path / "=1+1, é.txt", simulated_forces(14))
    write_walk(tmp_path / "short.txt", simulated_forces(3))
    (tmp_path / "void.txt").touch()
    result = run_cli("score", ".", "--json", "--table", "scores.csv", "--jobs", 1, cwd=tmp_path)
    walk, short = map(json.loads, result.stdout.splitlines())
    table = pd.read_csv(tmp_path / "scores.csv")
    assert result.returncode == 2
    assert list(table.file) == ["'=1+1, é.txt", "short.txt", "void.txt"]
    assert list(table.state) == ["ok", short["state"], "error"]
    assert "the file is empty" in table.reason[2]
    assert table.severity.isna().tolist() == [False, True, True]
    first = table.iloc[0]
    assert [first.severity, first.interval_low, first.interval_high, first["stage_2.5"]] == [
        walk["severity"],
        *walk["interval"],
        walk["stages"]["2.5"],
    ]
    assert (first.stride_time_s, first.simulated) == (walk["measures"]["stride_time_s"], False)
    assert tmp_path / "scores.csv" not in find_recordings([tmp_path])


def test_only_a_table_of_scores_is_replaced(tmp_path):
    for reason in ("first", "second"):
        with score_table(tmp_path / "scores.tsv") as add_row:
            add_row("a.txt", InputError(reason))
    assert list(pd.read_csv(tmp_path / "scores.tsv", sep="\t").reason) == ["second"]
    (walk := tmp_path / "walk.csv").write_text("1,2,3\n")
    with pytest.raises(InputError, match="is no table of scores"), score_table(walk):
        pass
    assert walk.read_text() == "1,2,3\n"
