"""A script that runs the `pdstream` command keeps working."""

import math
import subprocess

import pytest

from recipes.release_fixtures.interface import command_line, named_choices
from recipes.release_fixtures.outputs import OUTPUTS
from recipes.release_fixtures.running import COMMAND
from tests.released.releases import broken_fields, snapshot

# Each takes all that the ones before it take.
WIDENING = ["integer", "number", "text"]


def broken_parameter(was, now):
    """Each way in which an argument or a flag takes less than it did, or means something else."""
    if now is None:
        yield "is gone"
        return
    wider = WIDENING[WIDENING.index(was["takes"]) :] if was["takes"] in WIDENING else ["nothing"]
    if now["takes"] not in wider:
        yield f"took {was['takes']}, and takes {now['takes']}"
    if now.get("default") != was.get("default"):
        yield f"its default was {was.get('default')}, and is {now.get('default')}"
    if now["required"] and not was["required"]:
        yield "is now required"
    if was["repeats"] and not now["repeats"]:
        yield "no longer repeats"
    if "choices" in now and not set(was.get("choices", ["any text"])) <= set(now["choices"]):
        yield f"takes only {now['choices']}"
    if now.get("min", -math.inf) > was.get("min", -math.inf):
        yield "has a higher minimum"
    if now.get("max", math.inf) < was.get("max", math.inf):
        yield "has a lower maximum"


def parameters(commands):
    named = {}
    for name, command in commands.items():
        named |= {f"{name}, argument {n}": own for n, own in enumerate(command["arguments"], 1)}
        named |= {f"{name} {flag}": own for flag, own in command["flags"].items()}
    return named


def test_every_command_takes_what_it_took(release):
    released, today = snapshot(release, "command_line"), command_line()
    assert released.keys() - today.keys() == set()
    was, now = parameters(released), parameters({name: today[name] for name in released})
    broken = [f"{name}: {x}" for name in was for x in broken_parameter(was[name], now.get(name))]
    broken += [f"{name}: is new and required" for name in now.keys() - was if now[name]["required"]]
    assert broken == []


def test_every_pipeline_device_variant_and_fault_is_still_offered(release):
    released, today = snapshot(release, "choices"), named_choices()
    gone = [f"{line} {x}" for line, own in released.items() for x in own if x not in today[line]]
    assert gone == []


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTPUTS)
def test_every_printed_field_is_kept(release, name, tmp_path):
    released = snapshot(release, "outputs").get(name, {})
    assert broken_fields(released, OUTPUTS[name](release, tmp_path)) == []


@pytest.mark.slow
def test_the_columns_of_a_table_of_scores_keep_their_order(release, tmp_path):
    today = OUTPUTS["score_table"](release, tmp_path)
    for case, columns in snapshot(release, "outputs")["score_table"].items():
        assert [name for name in today[case] if name in columns] == list(columns)


@pytest.mark.parametrize(
    ("arguments", "exit_code"),
    [("--version", 0), ("score absent.txt --json", 2), ("score --no-such-flag", 2)],
)
def test_the_exit_codes_are_kept(arguments, exit_code, tmp_path):
    result = subprocess.run([*COMMAND, *arguments.split()], cwd=tmp_path, capture_output=True)
    assert result.returncode == exit_code
    assert result.stderr if exit_code else result.stdout.startswith(b"pdstream ")
