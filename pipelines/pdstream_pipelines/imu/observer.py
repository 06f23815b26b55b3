"""Runs the operators of the `imu` pipeline, a second at a time."""

from collections import deque
from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.pipeline import OK, Observation
from pdstream.kinds.imu import SHANK, imu_stream
from pdstream.operators.bridging import BridgedShare
from pdstream.operators.mfcc.cepstra import Mfcc
from pdstream.operators.quantiles import medians
from pdstream.operators.resample import ResampledHops
from pdstream.operators.visibility.features import VisibilityGraphs, named_graphs
from pdstream.operators.windows import Hop
from pdstream_pipelines.imu.constants import MEMORY_STRIDES, RATE_HZ, WARM_UP_STRIDES
from pdstream_pipelines.imu.features import CHANNELS, ImuSignalFeatures
from pdstream_pipelines.imu.filling import (
    DOUBT,
    IS_BRIDGED,
    WIDTH,
    LossCheck,
    imu_bridging,
    with_doubt,
)
from pdstream_pipelines.imu.freezes import shipped_freeze_model
from pdstream_pipelines.imu.gait import ImuGaitSummary
from pdstream_pipelines.imu.shank import ShankTracker
from pdstream_pipelines.imu.strides import ImuStrideDetector
from pdstream_pipelines.imu.walk import WalkSecond, WalkTracker

GRAPH_NAMES = [f"{foot}_{channel}" for foot in FEET for channel in CHANNELS]
MEMORY_S = 30
# After a pause this long, someone else may be wearing the sensors.
FORGET_AFTER_S = 60
WARMING_UP = "needs about 10 s of walking, with some straight strides"
ONE_FOOT = "only the {} foot has samples. A severity and freezes need both feet"


class ImuObserver:
    """Turns the signals of foot or shank sensors into features, measures and events."""

    def __init__(self) -> None:
        self._hops: ResampledHops | None = None
        self._shanks: ShankTracker | None = None
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        rate_hz = frame.stream.rate_hz
        if rate_hz <= 0 or (self._hops and rate_hz != self._hops.from_hz):
            raise InputError(
                f"the imu pipeline takes one steady rate, and was given {rate_hz:g} Hz."
            )
        if not self._hops:
            self._hops = ResampledHops(rate_hz, RATE_HZ, hop_s=1, bridging=imu_bridging(rate_hz))
            self._shanks = ShankTracker() if frame.stream.placement == SHANK else None
        hops = self._hops.push(with_doubt(_both_feet(frame.stream, frame.samples)), frame.t)
        return [self._observe(hop, self._hops.delay_s) for hop in hops]

    def reset(self) -> None:
        self._hops, self._bridged, self._loss = None, BridgedShare(), LossCheck()
        self._shanks = None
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
        if self._shanks:
            self._shanks.forget()
        self._gait, self._timed = ImuGaitSummary(MEMORY_STRIDES), ImuGaitSummary(MEMORY_STRIDES)
        self._graphs: deque[Floats] = deque(maxlen=MEMORY_S)
        self._last_walked_s: float | None = None

    def _observe(self, hop: Hop, delay_s: float) -> Observation:
        t, end_s = hop.end_s, hop.end_s - delay_s
        if self._last_walked_s and t - self._last_walked_s > FORGET_AFTER_S:
            self._forget()
        sensors = hop.samples.reshape(-1, len(FEET), WIDTH)
        # Resampling rings below zero beside a gap.
        samples, doubt = sensors[..., :6].copy(), np.fmax(sensors[..., DOUBT], 0.0)
        if self._shanks:
            seen = self._shanks.observe(t, samples, end_s)
            self._last_walked_s = t if seen.measures else self._last_walked_s
        else:
            loss = self._loss.fault(sensors[..., IS_BRIDGED])
            seen = self._observe_feet(t, self._walk.advance(samples, end_s, doubt, loss))
        # The share is of both sides, and one may have no sensor.
        sides = max(1, np.isfinite(samples).any(axis=(0, 2)).sum())
        bridged = self._bridged.add(hop.bridged_share * len(FEET) / sides)
        if "stride_time_s" not in seen.measures:
            return seen
        return replace(
            seen, measures=seen.measures | bridged, notes=seen.notes + self._bridged.notes
        )

    def _observe_feet(self, t: float, second: WalkSecond) -> Observation:
        self._gait.sides = self._timed.sides = second.sides or self._gait.sides
        if second.verdict == OK or second.is_gap:
            for side, stride in second.strides:
                self._gait.add(side, stride)
        if second.verdict == OK:
            seen = self._observe_walking(t, second)
        else:
            if second.is_gap:
                self._signal_features.push(np.full_like(second.samples, np.nan))
            else:
                # No frame or graph may span a break in the walk.
                self._signal_features.reset()
            seen = Observation(t, second.verdict.state, second.verdict.reason)
        return replace(
            seen,
            measures=seen.measures | second.measures | self._timing(second),
            notes=second.notes,
            events=second.events,
            totals=self._walk.totals,
        )

    def _timing(self, second: WalkSecond) -> dict[str, float]:
        """The timing measures, which a badly calibrated sensor still gives."""
        if not (second.is_only_timed or np.isnan(second.samples[:, second.sides]).any()):
            self._timed = ImuGaitSummary(MEMORY_STRIDES)
        for side, stride in second.strides:
            # Such a sensor cannot tell its rise.
            self._timed.add(side, replace(stride, is_level=None))
        is_ready = second.is_only_timed and self._timed.fewest_strides >= WARM_UP_STRIDES
        return self._timed.timing() if is_ready else {}

    def _observe_walking(self, t: float, second: WalkSecond) -> Observation:
        fresh_start, self._last_walked_s = self._last_walked_s is None, t
        has_strides = self._gait.fewest_strides >= WARM_UP_STRIDES
        if len(second.sides) < len(FEET):
            if not has_strides:
                return Observation(t, "warming_up", WARMING_UP, fresh_start=fresh_start)
            reason = ONE_FOOT.format(FEET[second.sides[0]])
            return Observation(t, "no_model", reason, measures=self._gait.measures())
        frames, graphs = self._signal_features.push(second.samples)
        self._graphs.extend(np.nan_to_num(graphs))
        if not has_strides or not self._graphs:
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
