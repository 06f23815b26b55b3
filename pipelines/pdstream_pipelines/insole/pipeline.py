"""Force insoles to a Hoehn & Yahr estimate.

forces ─▶ gate ─┬▶ gait MFCC of each foot ─▶ i-vectors ──────────────┐
                ├▶ visibility graphs of total, heel and forefoot ────┼▶ classifier
                └▶ strides ─▶ stride measures ───────────────────────┘
"""

from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import IVECTOR_BLOCKS, Observation, Pipeline
from pdstream.kinds.insole import INSOLES
from pdstream.operators.mfcc.cepstra import Mfcc
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.visibility.features import GRAPH_FEATURES, named_graphs
from pdstream_pipelines.gait_features import asymmetry, frames_by_foot, variability
from pdstream_pipelines.insole.gait import STRIDE_MEASURES, InsoleGaitSummary
from pdstream_pipelines.insole.tracker import RATE_HZ, WARMING_UP
from pdstream_pipelines.insole.walk import (
    LEFT_FORCE,
    MEMORY_S,
    WalkObserver,
    with_totals,
)

GRAPH_REGIONS = {"total": slice(0, 8), "heel": slice(0, 1), "forefoot": slice(5, 8)}
GRAPH_BLOCKS = [f"graph_{region}" for region in GRAPH_REGIONS]
GRAPH_NAMES = [f"{foot}_{region}" for foot in FEET for region in GRAPH_REGIONS]


class InsoleObserver(WalkObserver):
    """Turns each second of a walk on insoles into cepstra, graph features and stride measures."""

    def reset(self) -> None:
        super().reset()
        self._mfcc = Mfcc.gait(RATE_HZ, channels=18)

    def warm_up(self) -> None:
        super().warm_up()
        Mfcc.gait().push([])

    def _forget(self) -> None:
        super()._forget()
        width = len(GRAPH_NAMES) * (len(GRAPH_FEATURES) - 1)
        self._graph_memory = RollingQuantiles(width, MEMORY_S, [0.5])
        self._graph_medians: Floats | None = None

    def _interrupt(self) -> None:
        super()._interrupt()
        self._mfcc.reset()

    def _observe_walking(self, t: float, forces: Floats) -> Observation:
        loads = with_totals(forces / (self._body_weight.get() or 1.0))
        frames = frames_by_foot(self._mfcc.push(loads.reshape(len(loads), -1)))
        published = self._update_graphs(forces)
        if not self._is_warm or self._graph_medians is None:
            fresh_start = self._featured_s == 1
            return Observation(t, "warming_up", WARMING_UP.reason, frames, fresh_start=fresh_start)
        blocks = _blocks(self._gait, self._graph_medians.reshape(2, len(GRAPH_REGIONS), -1))
        return Observation(t, "ok", None, frames, blocks, published=published)

    def _update_graphs(self, forces: Floats) -> dict[str, object]:
        regions = np.stack([forces[..., part].sum(axis=2) for part in GRAPH_REGIONS.values()], 2)
        published: dict[str, object] = {}
        for graphs in self._new_graphs(regions):
            # The node count is the window's length, and says nothing.
            varying = np.nan_to_num(graphs[:, 1:]).reshape(1, -1)
            self._graph_medians = self._graph_memory.push(varying)[0, 0]
            published["graphs"] = named_graphs(GRAPH_NAMES, graphs)
            published["graph_picture"] = self._graphs.picture(0, LEFT_FORCE)
        return published


def stride_blocks(gait: InsoleGaitSummary) -> dict[str, Floats]:
    return {
        "strides": gait.medians.mean(axis=0),
        "stride_asymmetry": asymmetry(gait.medians),
    }


def _blocks(gait: InsoleGaitSummary, graphs: Floats) -> dict[str, Floats]:
    """The feature blocks, which are the same for a mirrored body."""
    return {
        **stride_blocks(gait),
        "stride_variability": variability(gait.interquartile_ranges),
        **dict(zip(GRAPH_BLOCKS, graphs.mean(axis=0), strict=True)),
        "graph_asymmetry": asymmetry(graphs).ravel(),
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
        "It takes level walking, on insoles with 8 sensors a foot, at 48 Hz or more.",
        "A freeze in which the feet stay on the ground reads as standing, and is not scored.",
        "Swapping a sole's inner and outer sensors goes unnoticed, and shifts the estimate.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "insole",
    feature_names={"strides": STRIDE_MEASURES},
    watches_gait=True,
    themes={
        "Stride time and swing": ("strides.stride_time_s", "strides.swing_*"),
        "Force of landing and push-off": ("strides.*loading_*", "strides.mid*", "strides.force_*"),
        "Heel-to-toe roll": ("strides.pressure_travel", "strides.*_forwards_*", "strides.*_timing"),
        "Where the sole bears weight": ("strides.*",),
        "Stride-to-stride variability": ("stride_variability.*",),
        "Difference between the feet": ("*_asymmetry.*",),
        "Rhythm and smoothness of loading": ("ivector.*",),
        "Shape of the whole foot's force curve": ("graph_total.*",),
        "Shape of the heel strike": ("graph_heel.*",),
        "Shape of the forefoot push-off": ("graph_forefoot.*",),
    },
)
