"""The states of the insole pipeline, on real and simulated walks spoiled on purpose."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from harness.support import estimate, real_forces, simulated_forces
from pdstream_devices.insole.walker import SHUFFLING

LEFT, RIGHT = slice(0, 8), slice(8, 16)


@pytest.fixture(
    params=[
        "simulated",
        *(
            pytest.param(name, marks=pytest.mark.real_data)
            for name in ("SiCo01_01.txt", "GaPt03_01.txt")
        ),
    ]
)
def walk(request):
    if request.param == "simulated":
        return simulated_forces(25)
    return real_forces(request.getfixturevalue("gaitpdb") / request.param)[2500:5000]


def noise(spread_n, seconds=25):
    return np.random.default_rng(0).normal(0, spread_n, (100 * seconds, 16))


def spoiled(walk, channels, values):
    walk = walk.copy()
    walk[:, channels] = values
    return walk


def assert_no_number(forces, state=None, reason=""):
    estimates, summary = estimate(forces)
    for found in [*estimates, summary]:
        assert (found.severity, found.pd_probability, found.interval, found.stages) == (None,) * 4
        assert found.reason
    assert state in (None, summary.state)
    assert reason in summary.reason


@pytest.mark.parametrize("noise_n", [0, 1, 5])
@pytest.mark.parametrize("sway", [0, 0.4])
def test_standing_is_inactive(walk, noise_n, sway):
    shift = sway * np.outer(np.sin(np.arange(2500) / 40), np.repeat([1, -1], 8))
    assert_no_number(walk.mean(axis=0) * (1 + shift) + noise(noise_n), "inactive")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda w: spoiled(w, LEFT, 0), "left insole: no signal"),
        (lambda w: spoiled(w, RIGHT, 0), "right insole: no signal"),
        (lambda w: spoiled(w, RIGHT, np.abs(noise(2)[:, RIGHT])), "right insole"),
        (lambda w: spoiled(w, RIGHT, 40), "right insole: readings are stuck"),
        (lambda w: spoiled(w, RIGHT, 4095), "right insole: saturated"),
        (lambda w: spoiled(w, LEFT, np.minimum(w[:, LEFT], 100)), "left insole: sensor"),
        (lambda w: spoiled(w, 8, 0), "right insole: no signal from sensor 1"),
        (lambda w: spoiled(w, RIGHT, w[:, LEFT]), "do not alternate"),
        (lambda w: np.minimum(3 * w, 300), "saturated"),
        (lambda w: 0 * w, "either insole"),
        (lambda w: 0 * w + 1000, "saturated"),
        (lambda w: -w, "negative force"),
        (lambda w: w + noise(15), "too noisy"),
    ],
)
def test_a_faulty_insole_is_named(walk, spoil, reason):
    assert_no_number(spoil(walk), "poor_signal", reason)


@pytest.mark.parametrize(
    "forces",
    [
        noise(100),
        np.abs(noise(100)),
        np.abs(noise(3).cumsum(axis=0)),
        np.maximum(0, lfilter(*butter(2, 0.03), noise(900, 120), axis=0)),
        np.maximum(0, np.sin(np.arange(2500)[:, None] / 17 + np.repeat([0, np.pi], 8))) * 90,
    ],
    ids=["white", "rectified", "drift", "slow", "sine"],
)
def test_noise_gives_no_number(forces):
    assert_no_number(forces)


@pytest.mark.parametrize("feet", [[LEFT], [LEFT, RIGHT]])
def test_sensors_wired_toe_to_heel_are_unfamiliar(walk, feet):
    for foot in feet:
        walk = spoiled(walk, foot, walk[:, foot][:, ::-1])
    assert_no_number(walk, "unfamiliar")


@pytest.mark.parametrize(
    ("change", "tolerance"),
    [(lambda w: np.roll(w, 8, axis=1), 1e-3), (lambda w: w / 9.81, 1e-3), (lambda w: w + 4, 0.15)],
    ids=["feet swapped", "kilograms", "offset"],
)
def test_what_must_not_matter(walk, change, tolerance):
    expected = estimate(walk)[1].severity
    assert estimate(change(walk))[1].severity == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("interruption", "state"),
    [
        (lambda w: w.mean(axis=0), "inactive"),
        (lambda w: np.nan, "poor_signal"),
        (lambda w: spoiled(w, LEFT, 0)[1200:1800], "poor_signal"),
    ],
    ids=["stop", "gap", "dropout"],
)
def test_the_number_goes_within_two_seconds_and_comes_back(walk, interruption, state):
    walk[1200:1800] = interruption(walk)
    states = [found.state for found in estimate(walk)[0]]
    assert states[11] == "ok"
    assert states[13:18] == [state] * 5
    assert states[21:] == ["ok"] * 4


def test_after_a_long_pause_the_last_walker_is_forgotten():
    def after(first_walk):
        standing = np.full((7000, 16), 45.0)
        return estimate(np.concatenate([first_walk, standing, simulated_forces(20)]))[0][-20:]

    after_brisk, after_shuffling = (
        after(simulated_forces(30)),
        after(simulated_forces(30, SHUFFLING)),
    )
    assert after_brisk == after_shuffling
    assert [after_brisk[6].state, after_brisk[11].state] == ["warming_up", "ok"]


def test_a_short_walk_has_no_summary():
    assert_no_number(simulated_forces(7), "warming_up", "too short")
