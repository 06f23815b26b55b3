"""Insoles of any count, rate, unit and layout, through the driver."""

from dataclasses import replace

import numpy as np
import pytest

from harness.rigs.virtual import Heard, VirtualClock, play
from pdstream import InputError
from pdstream.acquisition.driver import load_device
from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.sources import sources
from pdstream.cli.simulate import load_firmwares
from pdstream.daemon.config.load import load_config
from pdstream.kinds.insole import insole_stream
from pdstream.kinds.layouts import site_at, sites_text
from pdstream.kinds.soles import numbered, sole_of
from pdstream.recordings.options import ReadOptions
from pdstream_devices.insole import DEVICE
from pdstream_devices.insole.line import format_line
from pdstream_devices.insole.simulator import BrilliantSoleFirmware, LineFirmware

ONE_LINK, PAIR = {"port": "a"}, {"left": "a", "right": "b"}
BRILLIANT = {"protocol": "brilliant_sole", **PAIR}
GRID = sites_text(site_at(x / 50, y / 40, 0.25) for y in range(2, 39) for x in range(-4, 4))


class Unit(Firmware):
    """Both feet on one link. Value n of each line reads n."""

    starts_unasked = True

    def __init__(self, width, *info, rate_hz=100, tick_hz=1000, widths=None):
        super().__init__(1 / rate_hz, 10**6)
        self._info = format_line("I", info) if info else b""
        self._width, self._tick_hz, self._widths = width, tick_hz, widths or {}

    def receive(self, data):
        self.streaming = True
        return self._info

    def packet(self, uptime, position):
        values = range(1, 1 + self._widths.get(position, self._width))
        return format_line("B", [int(uptime * self.period_s * self._tick_hz + 1e-6), *values])


@pytest.mark.parametrize("count", [1, 3, 16, 99])
def test_any_count_of_sensors_keeps_the_order_of_the_wire(count):
    heard = play("insole", ONE_LINK, Unit(2 * count, "make=x"), 1)
    assert heard.samples[0].tolist() == list(range(1, 2 * count + 1))
    assert heard.frames[0].stream.channels[-1] == f"right_{count}"


@pytest.mark.parametrize("rate_hz", [20, 30, 50, 62.5, 128, 400, 1000])
def test_a_rate_that_is_not_stated_is_found_from_the_stamps(rate_hz):
    heard = play("insole", ONE_LINK, Unit(2, rate_hz=rate_hz), 3)
    assert (heard.frames[0].stream.rate_hz, heard.status["lost_samples"]) == (rate_hz, 0)


@pytest.mark.parametrize(
    ("keys", "unit", "rate_hz"),
    [
        ({}, Unit(2, "rate_hz=87.5", rate_hz=87.5), 87.5),
        ({"rate_hz": 87.5}, Unit(2, rate_hz=87.5), 87.5),
        ({}, Unit(2, rate_hz=101.5), 100),
        ({}, Unit(2, "rate_hz=1500", "time_unit=us", rate_hz=1500, tick_hz=10**6), 1500),
    ],
)
def test_a_stated_rate_is_taken(keys, unit, rate_hz):
    heard = play("insole", ONE_LINK | keys, unit, 2.5)
    assert (heard.frames[0].stream.rate_hz, heard.status["lost_samples"]) == (rate_hz, 0)
    assert not heard.events("disconnected")


@pytest.mark.parametrize(
    ("keys", "info", "unit", "first"),
    [
        ({}, "units=kPa", "kPa", 1),
        ({}, "units=counts", "a.u.", 1),
        ({"newtons_per_count": 3}, "units=counts", "N", 3),
        ({"units": "a.u."}, "newtons_per_count=3", "a.u.", 1),
    ],
)
def test_force_pressure_or_counts(keys, info, unit, first):
    heard = play("insole", ONE_LINK | keys, Unit(4, info), 1)
    assert (set(heard.frames[0].stream.units), heard.samples[0, 0]) == ({unit}, first)


@pytest.mark.parametrize(
    ("keys", "unit", "name", "first"),
    [
        ({}, Unit(32, "layout=moticon"), "moticon", 1),
        ({"layout": "brilliant_sole"}, Unit(16, "layout=gaitpdb"), "brilliant_sole", 1),
        ({}, Unit(4, "sensors=toe heel"), "zones", 1),
        ({}, Unit(4, "positions=0.5 0.9 0.5 0.1"), "positions", 2),
        ({}, Unit(12, "make=x"), "unknown", 1),
    ],
)
def test_the_header_or_the_config_gives_the_layout(keys, unit, name, first):
    heard = play("insole", ONE_LINK | keys, unit, 1)
    assert (sole_of(heard.frames[0].stream).name, heard.samples[0, 0]) == (name, first)


def test_a_firmwares_own_use_of_the_newer_keys_is_ignored_with_a_warning():
    heard = play("insole", ONE_LINK, Unit(16, "layout=v2", "sensors=8", "units=adc"), 1)
    stream = heard.frames[0].stream
    assert (sole_of(stream).name, stream.units[0]) == ("gaitpdb", "N")
    assert len(heard.events("unused_key")) == 3


def test_a_line_with_another_count_is_a_lost_sample():
    heard = play("insole", ONE_LINK, Unit(12, "make=x", widths={0: 10, 150: 14, 151: 11}), 3)
    assert [gap["samples"] for gap in heard.events("gap")] == [2]
    assert {len(frame.stream.channels) for frame in heard.frames} == {12}
    assert not heard.events("disconnected")


@pytest.mark.parametrize(
    ("keys", "unit", "cure"),
    [
        ({}, Unit(5, "make=x"), "5 values. Send as many for each foot"),
        ({}, Unit(1026, "rate_hz=20", rate_hz=20), "over the limit of 512"),
        ({"layout": "pedar"}, Unit(4, "make=x"), "has 99 sensors a foot, and the data has 2"),
        ({"zero_counts": [0.0] * 3}, Unit(4, "make=x"), "`zero_counts` has 3 entries"),
        ({}, Unit(2, rate_hz=87.5), "no usual rate. Give `rate_hz`"),
        ({}, Unit(2, rate_hz=10), "between 20 and 5000 Hz"),
        ({}, Unit(2, "rate_hz=800", rate_hz=800), "time_unit=us"),
    ],
)
def test_what_cannot_be_taken_is_refused_with_the_cure(keys, unit, cure):
    heard = play("insole", ONE_LINK | keys, unit, 1.5)
    assert (cure in heard.complaint, heard.frames) == (True, [])


@pytest.mark.parametrize(("unit", "foot"), [(0, "left"), (1, "right")])
def test_each_channel_of_a_brilliant_sole_has_the_place_that_the_unit_reports(unit, foot):
    heard = play("insole", BRILLIANT, BrilliantSoleFirmware(np.ones((9, 8)), foot), 2, unit=unit)
    stream = heard.frames[0].stream
    across, along = np.transpose(heard.events("connected")[0]["device"]["positions"])
    sites = np.array([site[:2] for site in sole_of(stream).sites])
    assert (stream.make, stream.layout) == ("brilliant_sole", "brilliant_sole")
    np.testing.assert_allclose(sites, np.c_[(0.5 - across) * 0.365, along], atol=0.005)


def test_a_brilliant_sole_of_another_count_gives_its_own_positions():
    like = insole_stream(100, numbered(3), layout="0,0.9,0,toe;0,0.1,0,heel;0.1,0.7,0,forefoot")
    firmware = BrilliantSoleFirmware(np.tile([30.0, 10, 20], (9, 1)), "left", like)
    heard = play("insole", BRILLIANT | {"newtons_per_count": 0.05}, firmware, 2)
    sites = [site[:2] for site in sole_of(heard.frames[0].stream).sites]
    assert heard.samples[0].tolist() == [10, 20, 30]
    np.testing.assert_allclose(sites, [(0, 0.1), (0.1, 0.7), (0, 0.9)], atol=0.005)


@pytest.mark.parametrize(
    "stream",
    [
        insole_stream(300, ["total"], "a.u.", make="x"),
        insole_stream(60, ["heel", "met_1", "toe"], make="x"),
        insole_stream(25, numbered(296), "kPa", make="x", layout=GRID),
    ],
)
def test_the_simulator_plays_any_stream_as_it_is(stream):
    samples = np.random.default_rng(0).integers(0, 999, (400, len(stream.channels))).astype(float)
    heard = play("insole", ONE_LINK, LineFirmware(samples, None, "x", stream), 1.2)
    assert heard.frames[0].stream == replace(stream, simulated=True)
    np.testing.assert_array_equal(heard.samples, samples[: len(heard.samples)])


@pytest.mark.slow
def test_the_simulator_generates_a_walk_on_a_layout():
    [unit] = load_firmwares(DEVICE, None, "line", ReadOptions(50.0, layout="moticon"))
    heard = play("insole", ONE_LINK, unit, 6)
    stream = heard.frames[0].stream
    assert (stream.layout, stream.rate_hz) == ("moticon", 50)
    assert heard.samples.sum(axis=1).mean() == pytest.approx(750, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    ["[devices.insole]\nport = 'simulated'", "[devices.lsl]\nname = 'simulated'\nkind = 'insole'"],
)
def test_a_table_of_positions_lies_beside_the_config(tmp_path, table):
    (tmp_path / "c.toml").write_text(f"{table}\nlayout = 'ours.csv'\n")
    with pytest.raises(InputError, match=r"layout: 'ours.csv' is neither a file nor a built-in"):
        load_config(tmp_path / "c.toml")
    (tmp_path / "ours.csv").write_text("x,y\n0,0.1\n0.1,0.7\n")
    [(name, settings)] = load_config(tmp_path / "c.toml").devices.items()
    # As a worker gets them.
    settings = type(settings).model_validate(settings.model_dump(exclude_unset=True))
    [source] = sources(load_device(name), settings, VirtualClock(2))
    assert sole_of(Heard(list(source.messages())).frames[0].stream).zones == ("heel", "forefoot")
