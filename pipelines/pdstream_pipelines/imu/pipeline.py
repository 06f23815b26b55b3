"""A sensor on each foot to a Hoehn & Yahr estimate.

signals ─▶ 100 Hz ─▶ gate ─┬▶ strides ─┬▶ pace and stride measures ──────────────┐
                           │           └▶ mounting ─┬▶ gait MFCC ─▶ i-vectors ───┼▶ classifier
                           └▶ freezes               └▶ visibility graphs ────────┘
"""

from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.pipeline import IVECTOR_BLOCKS, OK, Observation, Pipeline
from pdstream.kinds.imu import imu_stream
from pdstream.operators.bridging import BridgedShare, Bridging
from pdstream.operators.mfcc.cepstra import Mfcc
from pdstream.operators.quantiles import medians
from pdstream.operators.resample import ResampledHops
from pdstream.operators.visibility.features import GRAPH_FEATURES, VisibilityGraphs, named_graphs
from pdstream.operators.windows import Hop
from pdstream_pipelines.imu.constants import RATE_HZ
from pdstream_pipelines.imu.features import CHANNELS, ImuSignalFeatures
from pdstream_pipelines.imu.freezes import shipped_freeze_model
from pdstream_pipelines.imu.gait import PACE, STRIDE_MEASURES, ImuGaitSummary
from pdstream_pipelines.imu.strides import ImuStrideDetector
from pdstream_pipelines.imu.walk import WalkSecond, WalkTracker

GRAPH_CHANNELS = CHANNELS
GRAPH_NAMES = [f"{foot}_{channel}" for foot in FEET for channel in GRAPH_CHANNELS]
MEMORY_S = 30
WARM_UP_STRIDES = 3
# After a pause this long, someone else may be wearing the sensors.
FORGET_AFTER_S = 60
BRIDGING = Bridging(longest_s=0.1)
WARMING_UP = "needs about 10 s of walking, with some straight strides"


class ImuObserver:
    """Turns the signals of two foot sensors into features, measures and events, once a second."""

    def __init__(self) -> None:
        self._hops: ResampledHops | None = None
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        rate_hz = frame.stream.rate_hz
        if rate_hz <= 0 or (self._hops and rate_hz != self._hops.from_hz):
            raise InputError(
                f"the imu pipeline takes one steady rate, and was given {rate_hz:g} Hz."
            )
        self._hops = self._hops or ResampledHops(rate_hz, RATE_HZ, hop_s=1, bridging=BRIDGING)
        samples = np.where(np.isfinite(frame.samples), frame.samples, np.nan)
        hops = self._hops.push(_both_feet(frame.stream, samples), frame.t)
        return [self._observe(hop, self._hops.delay_s) for hop in hops]

    def reset(self) -> None:
        self._hops, self._bridged = None, BridgedShare()
        self._walk, self._signal_features = WalkTracker(shipped_freeze_model()), ImuSignalFeatures()
        self._forget()

    def warm_up(self) -> None:
        ImuStrideDetector().push(np.repeat([[1.0] * 6, [99.0] * 6, [1.0] * 6], 50, axis=0))
        VisibilityGraphs(length=2, hop=2).push(np.zeros((2, 1)))
        Mfcc.gait().push([])

    @property
    def elapsed_s(self) -> float:
        return self._hops.elapsed_s if self._hops else 0.0

    def _forget(self) -> None:
        self._walk.forget()
        self._gait, self._timed = (
            ImuGaitSummary(memory_strides=MEMORY_S),
            ImuGaitSummary(memory_strides=MEMORY_S),
        )
        self._graphs: deque[Floats] = deque(maxlen=MEMORY_S)
        self._last_walked_s: float | None = None

    def _observe(self, hop: Hop, delay_s: float) -> Observation:
        t = hop.end_s
        if self._last_walked_s and t - self._last_walked_s > FORGET_AFTER_S:
            self._forget()
        second = self._walk.advance(hop.samples.reshape(-1, len(FEET), 6), t - delay_s)
        if second.verdict == OK:
            seen = self._observe_walking(t, second)
        else:
            # No frame or graph may span a break in the walk.
            self._signal_features.reset()
            seen = Observation(t, second.verdict.state, second.verdict.reason)
        measures, notes = seen.measures | self._timing(second), second.notes
        bridged = self._bridged.add(hop.bridged_share)
        if measures:
            measures, notes = measures | bridged, notes + self._bridged.notes
        return replace(
            seen,
            measures=measures | second.measures,
            notes=notes,
            events=second.events,
            totals=self._walk.totals,
        )

    def _timing(self, second: WalkSecond) -> dict[str, float]:
        """The timing measures, which a badly calibrated sensor still gives."""
        if not second.is_only_timed:
            self._timed = ImuGaitSummary(MEMORY_S)
        for side, stride in second.strides:
            self._timed.add(side, stride)
        return self._timed.timing() if self._timed.fewest_strides >= WARM_UP_STRIDES else {}

    def _observe_walking(self, t: float, second: WalkSecond) -> Observation:
        fresh_start, self._last_walked_s = self._last_walked_s is None, t
        for side, stride in second.strides:
            self._gait.add(side, stride)
        frames, graphs = self._signal_features.push(second.samples)
        self._graphs.extend(np.nan_to_num(graphs))
        if self._gait.fewest_strides < WARM_UP_STRIDES or not self._graphs:
            return Observation(t, "warming_up", WARMING_UP, frames, fresh_start=fresh_start)
        by_foot = medians(np.moveaxis(np.array(self._graphs), 0, -1)).reshape(len(FEET), -1)
        blocks = self._gait.blocks() | dict(zip(FEET, by_foot, strict=True))
        published: dict[str, object] = {}
        if len(graphs):
            published["graphs"] = named_graphs(GRAPH_NAMES, graphs[-1])
            published["graph_picture"] = self._signal_features.picture()
        return Observation(t, "ok", None, frames, blocks, self._gait.measures(), published)


def _both_feet(stream: Stream, samples: Floats) -> Floats:
    if stream.channels == imu_stream(stream.rate_hz).channels:
        return samples
    if not stream.foot or stream.channels != imu_stream(stream.rate_hz, (stream.foot,)).channels:
        raise InputError("the imu pipeline takes 3 axes of acceleration and 3 of rotation a foot.")
    absent = np.full(samples.shape, np.nan)
    return np.hstack([samples if foot == stream.foot else absent for foot in FEET])


PIPELINE = Pipeline(
    name="imu",
    kind="imu",
    make_observer=ImuObserver,
    feature_version=1,
    families={
        "ivector": IVECTOR_BLOCKS,
        "stride": ("pace", "strides", "stride_asymmetry", "stride_variability"),
        **{foot: (foot,) for foot in FEET},
    },
    ivector_memory_frames=MEMORY_S / 0.16,
    familiarity_blocks=(*IVECTOR_BLOCKS, "pace", "strides"),
    unfamiliar_reason="unlike any walk the model has seen, such as a very slow one; check the rate",
    limits=(
        "It takes level walking, with a sensor fixed to each foot or shoe, and scores only the "
        "straight strides.",
        "A rate, or a sensor's scale, that is wrong by under about a sixth goes unnoticed, and "
        "shifts the estimate.",
        "Freezing is detected by a model of four patients. It misses some freezes and takes some "
        "slow turns for one. A freeze in which the feet never move cannot be told from standing.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "imu",
    classifier="svm",
    fit_every_s=3,
    feature_names={
        "pace": PACE,
        "strides": STRIDE_MEASURES[len(PACE) :],
        "stride_asymmetry": STRIDE_MEASURES,
        "stride_variability": STRIDE_MEASURES,
        **dict.fromkeys(
            FEET, tuple(f"{name}.{feature}" for name in CHANNELS for feature in GRAPH_FEATURES)
        ),
    },
    watches_gait=True,
    themes={
        "Walking speed": ("pace.speed_m_s",),
        "Stride length": ("pace.stride_length_m",),
        "Stride time": ("pace.stride_time_s",),
        "Swing of the leg": ("strides.swing_*",),
        "Foot angle at heel strike and toe-off": ("strides.*",),
        "Stride-to-stride variability": ("stride_variability.*",),
        "Difference between the feet": ("*_asymmetry.*",),
        "Rhythm and smoothness of the feet": ("ivector.*",),
        **{f"Shape of the {foot} foot's movement": (f"{foot}.*",) for foot in FEET},
    },
)
