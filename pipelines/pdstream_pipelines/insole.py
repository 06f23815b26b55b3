"""Force insoles to a Hoehn & Yahr estimate.

forces ─▶ gate ─┬▶ gait MFCC of each foot ─▶ i-vectors ──────────────┐
                ├▶ visibility graphs of total, heel and forefoot ────┼▶ classifier
                └▶ strides ─▶ stride measures ───────────────────────┘
"""

from collections import deque
from pathlib import Path

import numpy as np
from river import stats

from pdstream.arrays import Floats
from pdstream.bus.frames import INSOLES, Frame
from pdstream.errors import InputError
from pdstream.operators.gait_memory import GaitMemory
from pdstream.operators.hops import Hop, Hops
from pdstream.operators.mfcc import Mfcc
from pdstream.operators.quality import FEET, OK, InsoleGate, Verdict
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.stride_measures import measure_stride
from pdstream.operators.strides import StrideDetector
from pdstream.operators.visibility.features import GRAPH_FEATURES, VisibilityGraphs
from pdstream.operators.windows import SlidingWindows
from pdstream.pipeline import IVECTOR_BLOCKS, Observation, Pipeline

RATE_HZ = INSOLES.rate_hz
MEMORY_S = 30
WARM_UP_S, WARM_UP_STRIDES = 8, 3
# After a pause this long, someone else may be wearing the insoles.
FORGET_AFTER_S = 60
GRAPH_WINDOW_S = 5
GRAPH_REGIONS = {"total": slice(0, 8), "heel": slice(0, 1), "forefoot": slice(5, 8)}
GRAPH_BLOCKS = [f"graph_{region}" for region in GRAPH_REGIONS]
GRAPH_NAMES = [f"{foot}_{region}" for foot in FEET for region in GRAPH_REGIONS]
# Sensor noise rewires a graph. So graphs are drawn on smoothed forces at half the rate, with
# all that is under this share of body weight taken as zero.
GRAPH_FLOOR = 0.01
GRAPH_RATE_HZ = 50
SMOOTHING = np.array([1, 3, 3, 1]) / 8
WARMING_UP = Verdict("warming_up", "needs about 10 s of walking")


class InsoleObserver:
    def __init__(self) -> None:
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        if (frame.stream.rate_hz, frame.stream.channels) != (RATE_HZ, INSOLES.channels):
            raise InputError(f"the insole pipeline takes 8 sensors a foot, at {RATE_HZ:g} Hz.")
        return [self._observe(hop) for hop in self._hops.push(frame.samples, frame.t)]

    def reset(self) -> None:
        self._hops = Hops(RATE_HZ, hop_s=1)
        self._gate = InsoleGate(RATE_HZ, hop_s=1)
        self._detectors = [StrideDetector(RATE_HZ) for _ in FEET]
        self._mfcc = Mfcc.gait(RATE_HZ, channels=18)
        self._graphs = VisibilityGraphs(GRAPH_WINDOW_S * GRAPH_RATE_HZ, hop=GRAPH_RATE_HZ)
        self._smoothing_spans = SlidingWindows(len(SMOOTHING), hop=int(RATE_HZ / GRAPH_RATE_HZ))
        self._recent_minima: deque[Floats] = deque(maxlen=3)
        self._forget()

    def warm_up(self) -> None:
        StrideDetector(RATE_HZ).push(np.zeros((2, 8)))
        VisibilityGraphs(length=2, hop=2).push(np.zeros((2, 1)))

    @property
    def elapsed_s(self) -> float:
        return self._hops.elapsed_s

    def _forget(self) -> None:
        self._gait = GaitMemory(memory_strides=MEMORY_S)
        width = len(GRAPH_NAMES) * (len(GRAPH_FEATURES) - 1)
        self._graph_memory = RollingQuantiles(width, MEMORY_S, [0.5])
        self._graph_medians: Floats | None = None
        self._body_weight = stats.EWMean(fading_factor=0.1)
        self._offsets: Floats = np.zeros((2, 8))
        self._walked_s, self._last_walked_s = 0, 0.0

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
        for side, detector in enumerate(self._detectors):
            if verdict.state == "poor_signal" or not np.isfinite(forces).all():
                detector.reset()
                continue
            for stride in detector.push(forces[:, side]):
                if verdict == OK:
                    self._gait.add(side, measure_stride(stride, RATE_HZ))
        if verdict == OK:
            return self._observe_walking(hop.end_s, forces)
        # No frame or graph may span a break in the walk.
        self._mfcc.reset()
        self._smoothing_spans.reset()
        self._graphs.reset()
        return Observation(hop.end_s, verdict.state, verdict.reason)

    def _observe_walking(self, t: float, forces: Floats) -> Observation:
        self._walked_s, self._last_walked_s = self._walked_s + 1, t
        self._body_weight.update(float(np.abs(forces).sum(axis=(1, 2)).mean()))
        loads = forces / (self._body_weight.get() or 1.0)

        with_totals = np.concatenate([loads, loads.sum(axis=2, keepdims=True)], axis=2)
        cepstra = self._mfcc.push(with_totals.reshape(len(loads), -1))
        # From (cepstra or deltas, foot, ...) to a frame for each foot.
        frames = cepstra.reshape(len(cepstra), 2, 2, -1).swapaxes(1, 2).reshape(len(cepstra), 2, -1)

        published = self._update_graphs(forces)
        fresh_start = self._walked_s == 1
        enough = self._walked_s >= WARM_UP_S and min(self._gait.stride_counts) >= WARM_UP_STRIDES
        if not enough or self._graph_medians is None:
            return Observation(t, "warming_up", WARMING_UP.reason, frames, fresh_start=fresh_start)
        blocks = _blocks(self._gait, self._graph_medians.reshape(2, len(GRAPH_REGIONS), -1))
        return Observation(t, "ok", None, frames, blocks, self._gait.clinical_measures(), published)

    def _update_graphs(self, forces: Floats) -> dict[str, object]:
        # In the sensors' own unit: rescaling each hop would bend the lines between hops.
        regions = np.stack([forces[..., part].sum(axis=2) for part in GRAPH_REGIONS.values()], 2)
        regions = SMOOTHING @ self._smoothing_spans.push(regions.reshape(len(forces), -1))
        regions[regions < GRAPH_FLOOR * self._body_weight.get()] = 0
        published: dict[str, object] = {}
        for graphs in self._graphs.push(regions):
            # The node count is the window's length, and says nothing.
            varying = np.nan_to_num(graphs[:, 1:]).reshape(1, -1)
            self._graph_medians = self._graph_memory.push(varying)[0, 0]
            published["graphs"] = {
                name: dict(zip(GRAPH_FEATURES, values, strict=True))
                for name, values in zip(GRAPH_NAMES, graphs.tolist(), strict=True)
            }
        return published


def _blocks(gait: GaitMemory, graphs: Floats) -> dict[str, Floats]:
    """Alike for a mirrored body, since the disease may begin on either side.

    Roots pull in the long tails of the differences and ranges.
    """
    return {
        "strides": gait.medians.mean(axis=0),
        "stride_asymmetry": np.sqrt(np.ptp(gait.medians, axis=0)),
        "stride_variability": np.cbrt(gait.interquartile_ranges),
        **dict(zip(GRAPH_BLOCKS, graphs.mean(axis=0), strict=True)),
        "graph_asymmetry": np.sqrt(np.ptp(graphs, axis=0)).ravel(),
    }


PIPELINE = Pipeline(
    name="insole",
    kind=INSOLES.kind,
    make_observer=InsoleObserver,
    feature_version=1,
    families={
        "ivector": IVECTOR_BLOCKS,
        "graph": (*GRAPH_BLOCKS, "graph_asymmetry"),
        "stride": ("strides", "stride_asymmetry", "stride_variability"),
    },
    ivector_memory_frames=MEMORY_S / 0.16,
    # Graph features would turn away real, slow walkers, and variability any change of pace.
    familiarity_blocks=(*IVECTOR_BLOCKS, "strides", "stride_asymmetry"),
    unfamiliar_reason="unlike any walk the model has seen; check that sensors run heel to toe",
    limits=(
        "It takes level walking, on insoles with 8 sensors a foot, at 100 Hz.",
        "A freeze in which the feet stay on the ground reads as standing, and is not scored.",
        "Swapping a sole's inner and outer sensors goes unnoticed, and shifts the estimate.",
    ),
    shipped_bundle=Path(__file__).parent / "bundles" / "insole",
)
