"""What every operator must do."""

import pickle
import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import example_signals
from harness.insole_walks import with_losses
from harness.support import simulated_forces
from pdstream.core.plugins import load_pipeline, pipeline_names
from pdstream.kinds.video.silhouettes import SilhouetteExtractor
from pdstream.kinds.video.stabilizer import Stabilizer
from pdstream.operators.aligner import Aligner
from pdstream.operators.bridging import Bridging, GapBridge
from pdstream.operators.ivector.posterior import BaumWelch, Mixture
from pdstream.operators.mfcc.cepstra import Deltas, Mfcc
from pdstream.operators.mfcc.filterbank import (
    FilterbankEnergies,
    SimdFilterbankEnergies,
    SpectralFraming,
)
from pdstream.operators.resample import ResampledHops, Resampler
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.visibility.features import VisibilityGraphs
from pdstream.operators.windows import Hops, Seconds, SlidingWindows
from pdstream.testing import check_operator
from pdstream_devices.camera.scene import Scene, Walker, film
from pdstream_pipelines.handwriting.motion import MotionFilter
from pdstream_pipelines.imu.features import ImuSignalFeatures
from pdstream_pipelines.imu.freeze_features import FreezeFeatureExtractor
from pdstream_pipelines.imu.segmentation import MovementSegmenter
from pdstream_pipelines.imu.strides import ImuStrideDetector
from pdstream_pipelines.insole.gate import InsoleGate
from pdstream_pipelines.insole.strides import InsoleStrideDetector
from pdstream_pipelines.speech.activity import VoiceActivity
from pdstream_pipelines.speech.cepstra import CepstralSpread, SpeechCepstra
from pdstream_pipelines.speech.syllables import RepetitionDetector

FORCES = simulated_forces(12)
NOISE = np.random.default_rng(0).normal(0, 0.1, len(FORCES))
FRAMING = SpectralFraming(160, np.hanning(400), True, 0.97, 512, np.eye(257)[:, 5:45:4])
MIXTURE = Mixture(np.full(3, 1 / 3), FORCES[[0, 30, 60], :4] / 700, np.full((3, 4), 0.1))
# Every signal that holds its own times is shorter than this.
REPEAT_S = 6


class Case(NamedTuple):
    make: Callable
    # A function, so that collecting the tests does not wait for the signals.
    signal: Callable
    # The other arguments of `check_operator`.
    join: Callable | None = None
    later: Callable | None = None
    tolerance: float = 1e-9


@cache
def feet():
    return example_signals.feet(12).samples[:1200].reshape(-1, 2, 6)


@cache
def voice():
    return example_signals.voice(6).samples[:96_000, 0]


@cache
def audio_seconds():
    return VoiceActivity().push(voice())


def pen_rows():
    """Time, six axes and contact, at uneven times and with a gap."""
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.003, 0.007, 1150))
    times_s[600:] += 0.1
    return np.c_[times_s, np.sin(np.outer(times_s, range(1, 7))), times_s % 2 < 1.7]


def two_feet():
    """The second foot comes late, so the first has to wait."""
    starts = [(foot, start) for start in range(0, 100 * REPEAT_S, 50) for foot in (0, 1)]
    chunks = [(foot, start / 100, FORCES[start:][:50, foot::2]) for foot, start in starts]
    return sorted(chunks, key=lambda chunk: chunk[1] + 0.7 * chunk[0])


@cache
def pictures():
    """From a camera that drifts."""
    scene = Scene(size=(160, 120))
    filmed = film([Walker(step=0.2, height=0.5, start=0.1)], scene, REPEAT_S - 0.01)
    timed = ((n / scene.rate_hz, picture) for n, picture in enumerate(filmed))
    return [(t, np.roll(picture, int(t / 2), axis=1)) for t, picture in timed][::4]


def later_rows(rows, repeat):
    return np.c_[rows[:, 0] + REPEAT_S * repeat, rows[:, 1:]]


def later_feet(chunks, repeat):
    return [(foot, t + REPEAT_S * repeat, samples) for foot, t, samples in chunks]


def later_pictures(timed, repeat):
    return [(t + REPEAT_S * repeat, picture) for t, picture in timed]


def newest(results):
    """For an operator that gives its running total at each push."""
    return results[-1]


def motion_frames(results):
    """A segment ends with its chunk, and only its frames are the same for any chunking."""
    segments = [segment for result in results for segment in result]
    return (
        np.concatenate([segment.signals for segment in segments]),
        np.concatenate([segment.is_down for segment in segments]),
        np.concatenate([segment.jitter for segment in segments]),
        np.concatenate([(np.arange(len(s.signals)) == 0) & s.follows_gap for s in segments]),
    )


def bridged_rows(results):
    blocks = [block for result in results for block in result]
    return [np.concatenate([block[field] for block in blocks]) for field in (1, 2)]


BRIDGING = Bridging(longest_s=0.1, before_s=0.05, after_s=0.03)
LOSSY = with_losses(FORCES, 0, 0.08, [1, 1, 2, 9, 14])
TAKE_SAMPLES = {
    "windows": Case(lambda: SlidingWindows(50, 20), lambda: FORCES),
    "sparse windows": Case(lambda: SlidingWindows(7, 30), lambda: NOISE),
    "hops": Case(lambda: Hops(100, 1), lambda: FORCES, tolerance=0),
    "deltas": Case(lambda: Deltas(16, 2), lambda: FORCES),
    "speech": Case(Mfcc.speech, lambda: NOISE),
    "gait": Case(lambda: Mfcc.gait(100, 16), lambda: FORCES / 700),
    "graphs": Case(lambda: VisibilityGraphs(100, 70), lambda: FORCES[:, :2]),
    "strides": Case(lambda: InsoleStrideDetector(100), lambda: FORCES[:, :8], tolerance=0),
    "gate": Case(lambda: InsoleGate(100, 1), lambda: FORCES.reshape(-1, 2, 8), tolerance=0),
    "lossy strides": Case(
        lambda: InsoleStrideDetector(100, is_sparse=True, creeps=True),
        lambda: with_losses(FORCES, 0, 0.01, [9])[:, :8],
        tolerance=0,
    ),
    "lossy gate": Case(lambda: InsoleGate(100, 1), lambda: LOSSY.reshape(-1, 2, 8) + 50),
    "bridge": Case(lambda: GapBridge(100, BRIDGING), lambda: LOSSY, bridged_rows, tolerance=0),
    "bridged hops": Case(lambda: ResampledHops(120, 100, 1, bridging=BRIDGING), lambda: LOSSY),
    "rolling": Case(lambda: RollingQuantiles(1, 30, [0.25, 0.5]), lambda: FORCES[:, :1]),
    "seconds": Case(Seconds, pen_rows, later=later_rows, tolerance=0),
    "resampler": Case(lambda: Resampler(128, 100, keeps_plateaus=True), lambda: FORCES[:, :2]),
    "resampled hops": Case(lambda: ResampledHops(120, 100, 1), lambda: FORCES[:, :2], tolerance=0),
    "filter bank": Case(lambda: FilterbankEnergies(FRAMING), lambda: FORCES[:, :2] / 700),
    "simd filter bank": Case(lambda: SimdFilterbankEnergies(FRAMING), lambda: NOISE[:, None]),
    "baum-welch": Case(lambda: BaumWelch(MIXTURE, 300), lambda: FORCES[:, :4] / 700, newest),
    "pen motion": Case(MotionFilter, pen_rows, motion_frames, later_rows),
    "imu movements": Case(MovementSegmenter, lambda: feet()[:, 0]),
    "imu strides": Case(ImuStrideDetector, lambda: feet()[:, 0]),
    "imu features": Case(ImuSignalFeatures, feet),
    "freeze features": Case(FreezeFeatureExtractor, feet),
    "voice activity": Case(VoiceActivity, lambda: voice()[:32_000], tolerance=0),
    "cepstral spread": Case(lambda: CepstralSpread(16, 300), lambda: FORCES / 700, newest),
}
TAKE_ITEMS = {
    "aligner": Case(lambda: Aligner(100, 2, 8, 0.0), two_feet, later=later_feet, tolerance=0),
    "speech cepstra": Case(SpeechCepstra, audio_seconds),
    "repetitions": Case(RepetitionDetector, audio_seconds, tolerance=0),
    "stabilizer": Case(Stabilizer, pictures, list, later_pictures, tolerance=0),
    "silhouettes": Case(SilhouetteExtractor, pictures, later=later_pictures, tolerance=0),
}
OPERATORS = TAKE_SAMPLES | TAKE_ITEMS
every_operator = pytest.mark.parametrize("case", OPERATORS.values(), ids=OPERATORS)
every_operator_on_samples = pytest.mark.parametrize("case", TAKE_SAMPLES.values(), ids=TAKE_SAMPLES)


def check(case, rule, cuts=None):
    check_operator(**case._asdict() | {"signal": case.signal()}, rules=[rule], cuts=cuts)


def classes_that_push():
    for root in map(import_module, ("pdstream.operators", "pdstream.kinds", "pdstream_pipelines")):
        below = pkgutil.walk_packages(root.__path__, f"{root.__name__}.")
        for module in (root, *(import_module(each.name) for each in below)):
            for each in vars(module).values():
                is_own = isinstance(each, type) and each.__module__ == module.__name__
                if is_own and hasattr(each, "push"):
                    yield each


def test_every_class_that_takes_a_push_is_checked():
    """An observer is checked with its pipeline."""
    pipelines = map(load_pipeline, pipeline_names())
    parts = [part for pipeline in pipelines for part in getattr(pipeline, "parts", [pipeline])]
    observers = {base for part in parts for base in type(part.make_observer()).__mro__}
    assert set(classes_that_push()) - observers == {type(c.make()) for c in OPERATORS.values()}


@every_operator
def test_the_same_input_gives_the_same_output(case):
    check(case, "determinism")


@every_operator_on_samples
@settings(max_examples=25)
@given(data=st.data())
def test_any_chunking_gives_the_same_output(case, data):
    check(case, "chunking", data.draw(st.lists(st.integers(0, len(case.signal())), max_size=40)))


@every_operator_on_samples
def test_one_sample_at_a_time(case):
    check(case, "single_samples")


@every_operator
def test_reset_forgets(case):
    check(case, "reset")


@every_operator
def test_the_callers_buffer_is_neither_changed_nor_kept(case):
    check(case, "buffer")


@pytest.mark.slow
@every_operator
def test_memory_is_bounded(case):
    check(case, "memory")
    if case.later or case in TAKE_ITEMS.values():
        return
    # The check compares peaks, to suit a signal of any length. With these, the ends compare too.
    operator, sizes_bytes = case.make(), []
    for _ in range(22):
        operator.push(case.signal())
        sizes_bytes.append(len(pickle.dumps(operator)))
    assert sizes_bytes[-1] < 1.5 * sizes_bytes[1]
