"""A bundle that a release trained gives the estimates that it gave then."""

import pytest

import pdstream
from recipes.release_fixtures.replays import CASES, PIPELINES, estimates
from recipes.release_fixtures.running import json_lines

# Estimates are rounded to four decimals, so another CPU may move the last digit by one.
ROUNDING = 1.01e-4
# Sentences for people, which may be reworded.
PROSE = ("reason", "notes")
WALK_TIMING = {
    "stride_time_s": 0.01,
    "cadence_steps_min": 1,
    "swing_pct": 0.3,
    "double_support_pct": 0.6,
    "swing_asymmetry_pct": 1,
}


def differences(was, now, path="estimate"):
    """Each value of the release's that today's estimate lacks or has changed."""
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was.keys() - PROSE:
            yield from differences(was[key], now.get(key, "absent"), f"{path}.{key}")
    elif now != (pytest.approx(was, abs=ROUNDING) if isinstance(was, float | list) else was):
        yield f"{path} was {was}, and is {now}"


def take_out_walk_timing(was, now):
    """Checks a summary's timing on insoles, which is corrected, to within what that can move it.

    The first release gave the mean of the rolling medians. It is the median of all the strides.
    """
    for name in list(was["measures"]):
        for timing, tolerance in WALK_TIMING.items():
            on_insoles = any(key.endswith("heel_load_pct") for key in now["measures"])
            if on_insoles and name in (timing, f"insole_{timing}"):
                assert now["measures"][name] == pytest.approx(
                    was["measures"].pop(name), abs=tolerance
                )


def released_estimates(release, pipeline):
    return json_lines((release / f"snapshots/estimates/{pipeline}.jsonl").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("pipeline", PIPELINES)
def test_each_second_and_the_summary_are_what_they_were(release, replay, pipeline):
    released, today = released_estimates(release, pipeline), estimates(replay(pipeline))
    take_out_walk_timing(released[-1], today[-1])
    assert [each["t"] for each in today] == [each["t"] for each in released]
    pairs = zip(released, today, strict=True)
    assert [x for was, now in pairs for x in differences(was, now, f"at {was['t']} s")] == []


@pytest.mark.parametrize("pipeline", [name for name in PIPELINES if len(CASES[name]) == 2])
def test_python_gives_the_same_summary(release, pipeline):
    bundle, file = CASES[pipeline]
    summary = pdstream.score(release / "inputs" / file, model=release / "bundles" / bundle)
    was, now = released_estimates(release, pipeline)[-1], summary.to_dict()
    take_out_walk_timing(was, now)
    assert list(differences(was, now)) == []


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_the_stored_estimates_could_show_a_change_of_features(release, pipeline):
    *seconds, summary = released_estimates(release, pipeline)
    probabilities = [each["pd_probability"] for each in seconds if each["state"] == "ok"]
    assert summary["state"] == "ok"
    assert 0.05 < summary["pd_probability"] < 0.95
    assert max(probabilities) - min(probabilities) > 100 * ROUNDING
