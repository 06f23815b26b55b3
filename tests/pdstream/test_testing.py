"""Each shipped check passes sound code, and names the rule that broken code breaks."""

import shutil
import sys
import threading
import zlib
from dataclasses import replace
from types import ModuleType

import numba
import numpy as np
import pytest

from harness.example_signals import spiral
from pdstream.extend import (
    READ_S,
    Device,
    DeviceSettings,
    Firmware,
    Frame,
    Hops,
    InputError,
    LinkError,
    Observation,
    Pipeline,
    Session,
    Stream,
    Ticking,
    untrained,
)
from pdstream.testing import check_device, check_operator, check_pipeline
from pdstream_pipelines.handwriting import pipeline as handwriting

WRIST = Stream("wrist", 50.0, ("accel",), ("m/s^2",))
ACCEL = np.random.default_rng(0).normal(size=(503, 1))
SIGNAL = Frame(WRIST, 0.0, ACCEL)


def breaks(rule, how):
    return pytest.raises(AssertionError, match=rf"breaks the rule '{rule}' \(.*\): .*{how}")


class Steps:
    """The step from each sample to the next."""

    def __init__(self):
        self.last = np.zeros((1, 1))

    def push(self, samples):
        held = np.concatenate([self.last, samples])
        self.last = held[-1:].copy()
        return np.diff(held, axis=0)

    def reset(self):
        self.last = np.zeros((1, 1))


class RandomSteps(Steps):
    random = np.random.default_rng(0)

    def push(self, samples):
        return super().push(samples) + self.random.random()


class StepsWithinAChunk(Steps):
    def push(self, samples):
        self.reset()
        return super().push(samples)


class StepsThatNeedASample(Steps):
    def push(self, samples):
        return super().push(samples) + 0 * samples[0]


class StepsThatSkipALoneSample(Steps):
    def push(self, samples):
        return super().push(samples)[: 0 if len(samples) == 1 else None]


class UnforgettingSteps(Steps):
    def reset(self):
        pass


class StepsThatKeepTheBuffer(Steps):
    def push(self, samples):
        steps = super().push(samples)
        self.last = samples[-1:] if len(samples) else self.last
        return steps


class StepsInPlace(Steps):
    def push(self, samples):
        samples[:] = super().push(samples)
        return samples


class GrowingSteps(Steps):
    history = ()

    def push(self, samples):
        self.history += (samples.sum(),)
        return super().push(samples)


@pytest.mark.parametrize("signal", [ACCEL, np.array_split(ACCEL, 20)], ids=["samples", "items"])
@pytest.mark.parametrize(
    ("operator", "rule", "how"),
    [
        (RandomSteps, "determinism", "from a second operator"),
        (UnforgettingSteps, "reset", r"after reset\(\), output\[0\]\[0\] is"),
        (StepsThatKeepTheBuffer, "buffer", "reuses its buffer"),
        (StepsInPlace, "buffer", "changed its input"),
        (GrowingSteps, "memory", "bytes after 2 repeats"),
    ],
)
def test_a_broken_operator_fails(operator, rule, how, signal):
    check_operator(Steps, signal)
    with breaks(rule, how):
        check_operator(operator, signal)


@pytest.mark.parametrize(
    ("operator", "rule", "how"),
    [
        (StepsWithinAChunk, "chunking", "with the input cut at"),
        (StepsThatNeedASample, "chunking", "it raises IndexError"),
        (StepsThatSkipALoneSample, "single_samples", "has 0 items, where 503"),
    ],
)
def test_an_operator_that_depends_on_the_cuts_fails(operator, rule, how):
    with breaks(rule, how):
        check_operator(operator, ACCEL, rules=[rule])


def test_an_input_that_gives_no_output_proves_nothing():
    with breaks("determinism", "gives no output"):
        check_operator(lambda: Hops(50, 1), ACCEL[:20])


def test_an_operator_need_not_pickle_nor_end_on_a_whole_hop():
    def make():
        hops = Hops(50, 1)
        hops.lock, hops.function = threading.Lock(), lambda: None
        return hops

    check_operator(make, np.tile(ACCEL[:502], 16))


def test_bad_arguments_are_not_taken_for_a_pass():
    with pytest.raises(InputError, match="no rule 'rest'"):
        check_operator(Steps, ACCEL, rules=["rest"])
    with pytest.raises(InputError, match="empty"):
        check_operator(Steps, [])
    with pytest.raises(InputError, match="'wrist'"):
        check_pipeline(handwriting.PIPELINE, SIGNAL)


class BandSettings(DeviceSettings):
    port: str

    def ports(self):
        return {"wrist": self.port}


class BandFirmware(Firmware):
    starts_unasked = True

    def receive(self, data):
        return b""

    def packet(self, uptime, position):
        text = b"%d %.6f" % (20 * uptime, ACCEL[position, 0])
        return b"\n%s %d\n" % (text, zlib.crc32(text))


class Band(Session):
    def __init__(self, link):
        super().__init__(WRIST, Ticking(1000, 2**32), {})
        self.link, self.unread = link, b""

    def read(self):
        *lines, self.unread = (self.unread + self.link.read(READ_S)).split(b"\n")
        texts = [line.rpartition(b" ") for line in lines]
        fields = [text.split() for text, _, crc in texts if crc == b"%d" % zlib.crc32(text)]
        return [(int(time_ms), np.float64(accel).tobytes()) for time_ms, accel in fields]

    def decode(self, packed):
        return np.frombuffer(packed)[:, None]


class BandWithAnExtraColumn(Band):
    def decode(self, packed):
        return np.tile(super().decode(packed), 2)


class BandThatNeverWaits(Band):
    def read(self):
        return []


class BandThatIsOff(Band):
    def read(self):
        raise LinkError("it is off.")


class BandThatCountsForItself(Band):
    """It ignores the unit's stamps, and so closes up each gap."""

    count = 0

    def read(self):
        readings = [(20 * n, values) for n, (_, values) in enumerate(super().read(), self.count)]
        self.count += len(readings)
        return readings


class BandThatTripsOnNoise(Band):
    def read(self):
        readings = super().read()
        self.unread.decode("ascii")
        return readings


class BandThatSmooths(Band):
    """It mixes the samples on the two sides of a gap."""

    last = 0.0

    def decode(self, packed):
        held = np.r_[self.last, np.frombuffer(packed)]
        self.last = held[-1]
        return (held[1:] + held[:-1])[:, None] / 2


def check_band(session, **options):
    device = Device(
        kind="wrist",
        settings=BandSettings,
        connect=lambda settings, source, open_link: session(open_link()),
        simulate=lambda path, variant: [BandFirmware(0.02, len(ACCEL))],
        variants=("lines",),
        discover=lambda survey: [],
    )
    check_device(device, {"port": "simulated"}, **options)


def test_a_sound_driver_passes():
    check_band(Band)


@pytest.mark.parametrize(
    ("session", "fault", "rule", "how"),
    [
        (BandWithAnExtraColumn, "drop", "sound_link", "do not fit the channels"),
        (BandThatNeverWaits, "drop", "sound_link", "never waits"),
        (BandThatIsOff, "drop", "sound_link", "no samples: it is off"),
        (BandThatCountsForItself, "drop", "recovery", "after the fault 'drop'"),
        (BandThatTripsOnNoise, "garbage", "recovery", "it raises UnicodeDecodeError"),
        (BandThatSmooths, "drop", "right_samples", "after the fault 'drop', the sample at 3.3"),
    ],
)
def test_a_broken_driver_fails(session, fault, rule, how):
    with breaks(rule, how):
        check_band(session, faults=[fault])


class Means:
    """An observer whose features show in no estimate, since it has no model and no measures."""

    def __init__(self):
        self.hops, self.total = Hops(50, 1), 0.0

    def push(self, frame):
        return [self.observe(hop) for hop in self.hops.push(frame.samples, frame.t)]

    def observe(self, hop):
        self.total += hop.samples.mean()
        return Observation(hop.end_s, "ok", blocks={"mean": np.array([self.total])})

    def reset(self):
        self.hops, self.total = Hops(50, 1), 0.0

    def warm_up(self):
        pass

    @property
    def elapsed_s(self):
        return self.hops.elapsed_s


class MeansThatCompileLate(Means):
    def push(self, frame):
        self.kernel = numba.njit(lambda value: value)
        self.kernel(1.0)
        return super().push(frame)


class MeansThatWarmUpOnThemselves(Means):
    def warm_up(self):
        self.total += 1


class MeansThatSkipSeconds(Means):
    def push(self, frame):
        return [each for each in super().push(frame) if each.t != 3]


class MeansThatNeverSettle(Means):
    def observe(self, hop):
        return Observation(hop.end_s, "warming_up", "needs more")


class MeansThatCountFrames(Means):
    def push(self, frame):
        self.total += 1
        return super().push(frame)


class MeansOnTheHostsClock(Means):
    def push(self, frame):
        self.total = self.total or frame.t // 1000
        return super().push(frame)


class UnforgettingMeans(Means):
    def reset(self):
        self.hops.reset()


class MeansThatScaleInPlace(Means):
    def push(self, frame):
        frame.samples[:] *= 2
        return super().push(frame)


class GrowingMeans(Means):
    history = ()

    def observe(self, hop):
        self.history += (hop.samples.copy(),)
        return super().observe(hop)


def pipeline_of(observer):
    return Pipeline(
        name="means",
        kind="wrist",
        make_observer=observer,
        feature_version=1,
        families={"mean": ("mean",)},
        ivector_memory_frames=None,
        familiarity_blocks=("mean",),
        unfamiliar_reason="unlike any wrist",
        limits=(),
        shipped_bundle=untrained("means"),
    )


def test_a_sound_pipeline_passes_untrained():
    check_pipeline(pipeline_of(Means), SIGNAL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("observer", "rule", "how"),
    [
        (MeansThatCompileLate, "warm_up", "1 kernels compile"),
        (MeansThatWarmUpOnThemselves, "warm_up", r"after warm_up\(\)"),
        (MeansThatSkipSeconds, "every_second", r"estimates at \[1.0, 2.0, 4.0"),
        (MeansThatNeverSettle, "every_second", "ends in the state 'warming_up'"),
        (MeansThatCountFrames, "chunking", r"output\[0\].blocks\['mean'\]\[0\] is"),
        (MeansOnTheHostsClock, "chunking", "starting at 1700000000"),
        (UnforgettingMeans, "reset", r"after reset\(\)"),
        (MeansThatScaleInPlace, "buffer", "changed its input"),
        (GrowingMeans, "memory", "bytes after 12 repeats"),
    ],
)
def test_a_broken_pipeline_fails(observer, rule, how):
    with breaks(rule, how):
        check_pipeline(pipeline_of(observer), SIGNAL)


def test_a_pipeline_that_loads_scipy_in_the_stream_fails(monkeypatch):
    class MeansThatLoadLate(Means):
        def push(self, frame):
            monkeypatch.setitem(sys.modules, "scipy.late", ModuleType("scipy.late"))
            return super().push(frame)

    with breaks("warm_up", "scipy.late is loaded"):
        check_pipeline(pipeline_of(MeansThatLoadLate), SIGNAL)


def test_a_bundle_with_another_card_fails(tmp_path):
    folder = shutil.copytree(handwriting.PIPELINE.shipped_bundle, tmp_path / "model")
    (folder / "CARD.md").write_text("# An older model\n")
    with breaks("bundle", "CARD.md is not the card"):
        check_pipeline(replace(handwriting.PIPELINE, shipped_bundle=folder), spiral(8))
