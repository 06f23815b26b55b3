"""A program that imports `pdstream` or `pdstream.extend` keeps working."""

import dataclasses

import numpy as np
import pytest

import pdstream
from pdstream.extend import Firmware, Hops, Session, Stream, Ticking
from recipes.release_fixtures.interface import python_interface, signal_features
from tests.released.releases import snapshot


def broken_parameters(released, today):
    """Each way in which a call that the release took could fail, or mean something else."""
    named = {parameter["name"]: parameter for parameter in today}
    for place, was in enumerate(released):
        if not (now := named.pop(name := was["name"], None)):
            yield f"`{name}` is gone"
            continue
        if now["kind"] not in (was["kind"], "positional_or_keyword"):
            yield f"`{name}` is now {now['kind']}"
        if was["kind"].startswith("positional") and today.index(now) != place:
            yield f"`{name}` has moved"
        if "default" in was and now.get("default") != was["default"]:
            yield f"the default of `{name}` was {was['default']}, and is {now.get('default')}"
    for name, new in named.items():
        if "default" not in new and not new["kind"].startswith("var_"):
            yield f"the new `{name}` has no default"


def broken_parts(was, now):
    for key in ("is", "value"):
        if now.get(key) != was.get(key):
            yield f"was {was.get(key)}, and is {now.get(key)}"
    for key in ("bases", "fields"):
        for name in set(was.get(key, ())) - set(now.get(key, ())):
            yield f"`{name}` is gone from its {key}"
    for name in set(now.get("abstract", ())) - set(was.get("abstract", ())):
        yield f"a subclass must now define `{name}`"
    yield from broken_parameters(was.get("parameters", []), now.get("parameters", []))


def test_every_name_keeps_its_signature(release):
    today, broken = python_interface(), []
    for name, was in snapshot(release, "python").items():
        faults = broken_parts(was, today[name]) if name in today else ["is gone"]
        broken += [f"{name}: {fault}" for fault in faults]
    assert broken == []


def test_a_subclass_has_the_attributes_that_its_base_sets():
    class Band(Session):
        read = decode = None

    class Simulated(Firmware):
        receive = packet = None

    stream, ticking = Stream("wrist", 50.0, ("accel",), ("m/s^2",)), Ticking(1000, 2**32)
    given = {"stream": stream, "ticking": ticking, "details": {"range_g": 2}}
    usual = {"delay_s": 0, "silence_s": 3, "notices": [], "markers": [], "discarded_bytes": 0}
    expected = given | usual | dict.fromkeys(["battery_pct", "battery_v", "problem"])
    session, firmware = Band(**given), Simulated(period_s=0.02, length=500)
    assert {name: getattr(session, name) for name in expected} == expected
    assert (firmware.period_s, firmware.length, firmware.streaming) == (0.02, 500, False)


def test_a_hop_has_its_end_and_its_samples():
    [hop] = Hops(rate_hz=2, hop_s=1).push(np.ones((3, 1)), 10.0)
    assert (hop.end_s, hop.samples.tolist()) == (1, [[1], [1]])


def test_an_estimate_is_a_dataclass_that_goes_to_a_dict_and_back():
    estimate = pdstream.Estimate(t=1, pipeline="insole", state="ok", interval=(0, 2), notes=("a",))
    assert pdstream.Estimate.from_dict(estimate.to_dict() | {"unknown": 1}) == estimate
    assert dataclasses.replace(estimate, t=2).t == 2


def test_the_features_of_a_signal_keep_their_names_shapes_and_values(release):
    from_release = snapshot(release, "signal_features")
    today = signal_features()
    for name, values in from_release.items():
        np.testing.assert_allclose(today[name], values, 1e-6, 1e-6, err_msg=name, strict=True)


def test_bad_input_raises_an_input_error(tmp_path):
    with pytest.raises(pdstream.InputError):
        pdstream.score(tmp_path / "absent.txt")
