import random

import pytest

from tests.fuzzing import TARGETS, refusal, seeds

SPLINTERS = [
    b"\0",
    b"\n",
    b'"',
    b",",
    b";",
    b"\t",
    b" ",
    b"-",
    b"9e99",
    b"nan",
    b"\xff",
    b"[",
    b"\\",
]
# Each was once more than a refusal.
FOUND = [
    ("message", seeds("message")[0].replace(b"<f8", b",f8")),
    ("message", seeds("message")[1].replace(b"\xa1t", b"\xa1u")),
    ("bundle", seeds("bundle")[0].replace(b'"labels": [', b'"labels": [7,')),
]


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 5, 60, len(data)])
        put = chance.choice([b"", chance.randbytes(1), 2 * data[start:end], *SPLINTERS])
        data = data[:start] + put + data[end:]
    return data


@pytest.mark.parametrize("target", TARGETS)
def test_damaged_input_is_read_or_refused(target, tmp_path):
    chance = random.Random(target)
    assert any(refusal(target, tmp_path, seed) is None for seed in seeds(target))
    damaged = (mutated(chance.choice(seeds(target)), chance) for _ in range(200))
    refusals = [refusal(target, tmp_path, data) for data in damaged]
    assert any(refusals) or target == "device"


@pytest.mark.parametrize(("target", "data"), FOUND)
def test_what_fuzzing_found_is_read_or_refused(target, data, tmp_path):
    assert refusal(target, tmp_path, data)
