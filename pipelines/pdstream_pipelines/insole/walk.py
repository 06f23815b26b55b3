"""What every pipeline on insoles shares: strides and measures on any sole, features on some."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from river import stats

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.pipeline import OK, Observation
from pdstream.core.threads import over_threads
from pdstream.kinds.insole import INSOLES, LOWEST_STRIDE_RATE_HZ
from pdstream.kinds.soles import sole_of
from pdstream.operators.bridging import BridgedShare
from pdstream.operators.resample import ResampledHops
from pdstream.operators.visibility.features import VisibilityGraphs
from pdstream.operators.windows import Hop, SlidingWindows
from pdstream_pipelines.gait_features import GRAPH_RATE_HZ, GRAPH_SMOOTHING, GRAPH_WINDOW_S
from pdstream_pipelines.insole.filling import insole_bridging
from pdstream_pipelines.insole.gait import InsoleGaitSummary, measure_stride
from pdstream_pipelines.insole.gate import TIMED
from pdstream_pipelines.insole.measures import InsoleMeasures, WalkTiming
from pdstream_pipelines.insole.strides import InsoleStrideDetector
from pdstream_pipelines.insole.tracker import (
    RATE_HZ,
    WARMING_UP,
    InsoleSecond,
    InsoleTracker,
    TimedStride,
)
from pdstream_pipelines.insole.use import no_model_reason, use_of

MEMORY_S = 30
WARM_UP_S, WARM_UP_STRIDES = 8, 3
# After a pause this long, someone else may be wearing the insoles.
FORGET_AFTER_S = 60
# Sensor noise rewires a graph, so all that is under this share of body weight is taken as zero.
GRAPH_FLOOR = 0.01
LEFT_FORCE = "the force under the left foot"
ONE_FOOT = "only the {foot} insole gives a signal, and a severity needs both"


class WalkObserver(ABC):
    """The base of the insole observers: it gives the strides and measures of any sole.

    A subclass turns each second of walking on eight sensors a foot into a model's features.
    """

    graph_hop_s = 1

    def __init__(self) -> None:
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        if frame.stream != self._stream:
            self._take_stream(frame.stream)
        return [self._observe(hop) for hop in self._hops.push(frame.samples, frame.t)]

    def reset(self) -> None:
        self._graphs = VisibilityGraphs(
            GRAPH_WINDOW_S * GRAPH_RATE_HZ, self.graph_hop_s * GRAPH_RATE_HZ, over_threads
        )
        self._smoothing_spans = SlidingWindows(
            len(GRAPH_SMOOTHING), hop=int(RATE_HZ / GRAPH_RATE_HZ)
        )
        self._bridged, self._walk_timing = BridgedShare(), WalkTiming()
        self._begin(INSOLES)

    def warm_up(self) -> None:
        InsoleStrideDetector(RATE_HZ).push(np.zeros((2, 8)))
        VisibilityGraphs(length=2, hop=2).push(np.zeros((2, 1)))

    @property
    def elapsed_s(self) -> float:
        return self._hops.elapsed_s

    @abstractmethod
    def _observe_walking(self, t: float, forces: Floats) -> Observation:
        """Observes one second. `forces` are `(time, foot, sensor)`, in the sensors' own unit."""

    def _take_stream(self, stream: Stream) -> None:
        if stream.foot or not stream.rate_hz >= LOWEST_STRIDE_RATE_HZ:
            raise InputError(
                f"the insole pipeline takes channels for both feet, at {LOWEST_STRIDE_RATE_HZ:g} "
                f"Hz or more. These are at {stream.rate_hz:g} Hz."
            )
        if not self.elapsed_s:
            self._begin(stream)
        elif (stream.rate_hz, stream.channels) != (self._stream.rate_hz, self._stream.channels):
            raise InputError("the insole data changes its rate or its sensors on the way.")
        self._stream: Stream = stream

    def _begin(self, stream: Stream) -> None:
        self._stream, self._sole = stream, sole_of(stream)
        self._hops = ResampledHops(
            stream.rate_hz,
            RATE_HZ,
            hop_s=1,
            keeps_plateaus=True,
            bridging=insole_bridging(stream.rate_hz),
        )
        self._tracker = InsoleTracker(len(self._sole.sensors), use_of(stream))
        self._forget()

    def _forget(self) -> None:
        self._tracker.forget()
        self._gait = InsoleGaitSummary(memory_strides=MEMORY_S)
        self._measures = InsoleMeasures(self._sole, memory_strides=MEMORY_S)
        self._body_weight = stats.EWMean(fading_factor=0.1)
        self._featured_s, self._featured_strides = 0, [0] * len(FEET)
        self._last_walked_s: float | None = None

    def _interrupt(self) -> None:
        """Empties the windows, since none may span a break in the walk."""
        self._smoothing_spans.reset()
        self._graphs.reset()

    @property
    def _is_warm(self) -> bool:
        return self._featured_s >= WARM_UP_S and min(self._featured_strides) >= WARM_UP_STRIDES

    def _new_graphs(self, channels: Floats) -> Floats:
        """The graph features of each new window, as `(windows, channels, 13)`.

        The forces are not rescaled each hop, since that would bend the lines between hops.
        """
        spans = self._smoothing_spans.push(channels.reshape(len(channels), -1))
        smoothed = GRAPH_SMOOTHING @ spans
        smoothed[smoothed < GRAPH_FLOOR * self._body_weight.get()] = 0
        return self._graphs.push(smoothed)

    def _observe(self, hop: Hop) -> Observation:
        if self._last_walked_s and hop.end_s - self._last_walked_s > FORGET_AFTER_S:
            self._forget()
        readings = self._sole.forces(hop.samples.reshape(len(hop.samples), len(FEET), -1))
        second = self._tracker.advance(readings, hop.end_s - self._hops.delay_s)
        for side, stride, _ in second.strides:
            self._measures.add(side, stride)
            self._walk_timing.add(side, stride)
        bridged, t = self._bridged.add(hop.bridged_share), hop.end_s
        events = tuple(map(_stride_event, second.strides))
        if second.verdict != OK:
            self._interrupt()
        if not second.is_walking:
            return Observation(t, second.verdict.state, second.verdict.reason, events=events)
        self._last_walked_s = t
        measures, notes = self._measures.current(second.sides)
        reason = no_model_reason(self._stream)
        if second.verdict == OK:
            seen = replace(self._observe_features(t, second), other_sensors=reason)
        elif second.verdict != TIMED:
            seen = Observation(t, second.verdict.state, second.verdict.reason)
        elif not measures:
            seen = Observation(t, WARMING_UP.state, "needs a few strides")
        elif len(second.sides) < len(FEET):
            seen = Observation(t, "no_model", ONE_FOOT.format(foot=FEET[second.sides[0]]))
        else:
            seen = Observation(t, "no_model", reason)
        # Strides that are unlike any walk, as from a sole that is wired backwards, are in doubt.
        if not measures or seen.state == "unfamiliar":
            return replace(seen, events=events)
        notes += self._bridged.notes
        overall = self._walk_timing.measures(second.sides)
        overall = {name: value for name, value in overall.items() if name in measures}
        measures |= bridged
        return replace(seen, measures=measures, overall=overall, notes=notes, events=events)

    def _observe_features(self, t: float, second: InsoleSecond) -> Observation:
        for side, stride, _ in second.strides:
            self._gait.add(side, measure_stride(stride, RATE_HZ))
            self._featured_strides[side] += 1
        self._featured_s += 1
        self._body_weight.update(float(np.abs(second.forces).sum(axis=(1, 2)).mean()))
        return self._observe_walking(t, second.forces)


def _stride_event(timed: TimedStride) -> dict[str, Any]:
    """A stride as it is published. As with IMUs, the toe-off is the one before the heel strike."""
    side, stride, origin_s = timed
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
