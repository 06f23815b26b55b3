"""What every pipeline on insoles does first: checks the signal, zeroes it, and finds strides."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from river import stats

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame
from pdstream.core.pipeline import OK, Observation, Verdict
from pdstream.core.threads import over_threads
from pdstream.kinds.insole import INSOLES, LOWEST_INSOLE_RATE_HZ
from pdstream.operators.resample import ResampledHops
from pdstream.operators.visibility.features import VisibilityGraphs
from pdstream.operators.windows import Hop, SlidingWindows
from pdstream_pipelines.gait_features import GRAPH_RATE_HZ, GRAPH_SMOOTHING, GRAPH_WINDOW_S
from pdstream_pipelines.insole.gait import InsoleGaitSummary, measure_stride
from pdstream_pipelines.insole.gate import InsoleGate
from pdstream_pipelines.insole.strides import InsoleStride, InsoleStrideDetector

RATE_HZ = INSOLES.rate_hz
MEMORY_S = 30
WARM_UP_S, WARM_UP_STRIDES = 8, 3
# After a pause this long, someone else may be wearing the insoles.
FORGET_AFTER_S = 60
# Sensor noise rewires a graph, so all that is under this share of body weight is taken as zero.
GRAPH_FLOOR = 0.01
LEFT_FORCE = "the force under the left foot"
WARMING_UP = Verdict("warming_up", "needs about 10 s of walking")


class WalkObserver(ABC):
    """The base of the insole observers: it checks the signal, zeroes it, and finds strides.

    A subclass turns each second of walking into an observation.
    """

    graph_hop_s = 1
    _hops: ResampledHops

    def __init__(self) -> None:
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        rate_hz = frame.stream.rate_hz
        if frame.stream.channels != INSOLES.channels or not rate_hz >= LOWEST_INSOLE_RATE_HZ:
            raise InputError(
                f"the insole pipeline takes 8 sensors a foot, "
                f"at {LOWEST_INSOLE_RATE_HZ:g} Hz or more."
            )
        if rate_hz != self._hops.from_hz:
            if self.elapsed_s:
                raise InputError("the insole data changes its rate on the way.")
            self._hops = ResampledHops(rate_hz, RATE_HZ, hop_s=1, keeps_plateaus=True)
        return [self._observe(hop) for hop in self._hops.push(frame.samples, frame.t)]

    def reset(self) -> None:
        self._hops = ResampledHops(RATE_HZ, RATE_HZ, hop_s=1)
        self._gate = InsoleGate(RATE_HZ, hop_s=1)
        self._detectors = [InsoleStrideDetector(RATE_HZ) for _ in FEET]
        self._graphs = VisibilityGraphs(
            GRAPH_WINDOW_S * GRAPH_RATE_HZ, self.graph_hop_s * GRAPH_RATE_HZ, over_threads
        )
        self._smoothing_spans = SlidingWindows(
            len(GRAPH_SMOOTHING), hop=int(RATE_HZ / GRAPH_RATE_HZ)
        )
        self._recent_minima: deque[Floats] = deque(maxlen=3)
        self._forget()

    def warm_up(self) -> None:
        InsoleStrideDetector(RATE_HZ).push(np.zeros((2, 8)))
        VisibilityGraphs(length=2, hop=2).push(np.zeros((2, 1)))

    @property
    def elapsed_s(self) -> float:
        return self._hops.elapsed_s

    @abstractmethod
    def _observe_walking(self, t: float, forces: Floats) -> Observation:
        """Observes one second. `forces` are `(time, foot, sensor)`, in the sensors' own unit."""

    def _forget(self) -> None:
        self._gait = InsoleGaitSummary(memory_strides=MEMORY_S)
        self._body_weight = stats.EWMean(fading_factor=0.1)
        self._offsets: Floats = np.zeros((2, 8))
        self._walked_s, self._last_walked_s = 0, 0.0

    def _interrupt(self) -> None:
        """Empties the windows, since none may span a break in the walk."""
        self._smoothing_spans.reset()
        self._graphs.reset()

    @property
    def _is_warm(self) -> bool:
        return self._walked_s >= WARM_UP_S and min(self._gait.stride_counts) >= WARM_UP_STRIDES

    def _new_graphs(self, channels: Floats) -> Floats:
        """The graph features of each new window, as `(windows, channels, 13)`.

        The forces are not rescaled each hop, since that would bend the lines between hops.
        """
        spans = self._smoothing_spans.push(channels.reshape(len(channels), -1))
        smoothed = GRAPH_SMOOTHING @ spans
        smoothed[smoothed < GRAPH_FLOOR * self._body_weight.get()] = 0
        return self._graphs.push(smoothed)

    def _observe(self, hop: Hop) -> Observation:
        raw = hop.samples.reshape(-1, 2, 8)
        [verdict] = self._gate.push(raw) or [WARMING_UP]
        if hop.end_s - self._last_walked_s > FORGET_AFTER_S and self._walked_s:
            self._forget()
        self._recent_minima.append(raw.min(axis=0))
        if verdict == OK:
            # What a sensor still reads with the foot in the air is its zero.
            self._offsets = np.maximum(np.min(self._recent_minima, axis=0), 0)
        forces = raw - self._offsets
        events = []
        for side, detector in enumerate(self._detectors):
            if verdict.state == "poor_signal" or not np.isfinite(forces).all():
                detector.reset()
                continue
            for stride in detector.push(forces[:, side]):
                if verdict == OK:
                    self._gait.add(side, measure_stride(stride, RATE_HZ))
                    origin_s = hop.end_s - self._hops.delay_s - detector.elapsed_s
                    events.append(_stride_event(side, stride, origin_s))
        if verdict != OK:
            self._interrupt()
            return Observation(hop.end_s, verdict.state, verdict.reason)
        self._walked_s, self._last_walked_s = self._walked_s + 1, hop.end_s
        self._body_weight.update(float(np.abs(forces).sum(axis=(1, 2)).mean()))
        return replace(self._observe_walking(hop.end_s, forces), events=tuple(events))


def _stride_event(side: int, stride: InsoleStride, origin_s: float) -> dict[str, Any]:
    """A stride as it is published. As with IMUs, the toe-off is the one before the heel strike."""
    strike_s = round(origin_s + stride.heel_strike_s, 3)
    return {
        "event": "stride",
        "t": strike_s,
        "foot": FEET[side],
        "toe_off_s": round(origin_s + stride.previous_toe_off_s, 3),
        "initial_contact_s": strike_s,
        "stride_time_s": round(stride.duration_s, 3),
    }


def with_totals(forces: Floats) -> Floats:
    """The 9 signals of each foot."""
    return np.concatenate([forces, forces.sum(axis=2, keepdims=True)], axis=2)
