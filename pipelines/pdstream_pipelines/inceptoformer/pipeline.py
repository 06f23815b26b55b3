"""Naimi and others' InceptoFormer, on force insoles.

forces ─▶ gate ─▶ 18 signals, in segments of 1 s ─▶ network ─▶ votes of the last 30 s ─▶ stage
"""

from pathlib import Path

from pdstream.core.arrays import Floats
from pdstream.core.pipeline import VOTES, Observation, Pipeline
from pdstream.kinds.insole import INSOLES
from pdstream.operators.windows import SlidingWindows
from pdstream_pipelines.insole import pipeline as insole
from pdstream_pipelines.insole.pipeline import stride_blocks
from pdstream_pipelines.insole.tracker import WARMING_UP
from pdstream_pipelines.insole.walk import WalkObserver, with_totals

SEGMENT_SAMPLES = 100


class SegmentObserver(WalkObserver):
    """Cuts a walk on insoles into the segments that the network takes.

    Its frames are segments, `(count, time, 18)`, in body weights: the left foot's 9 first.
    """

    def reset(self) -> None:
        super().reset()
        self._segments = SlidingWindows(SEGMENT_SAMPLES, hop=SEGMENT_SAMPLES // 2)

    def _interrupt(self) -> None:
        super()._interrupt()
        self._segments.reset()

    def _observe_walking(self, t: float, forces: Floats) -> Observation:
        loads = with_totals(forces / (self._body_weight.get() or 1.0))
        segments = self._segments.push(loads.reshape(len(loads), -1))
        if not self._is_warm:
            fresh_start = self._featured_s == 1
            return Observation(
                t, "warming_up", WARMING_UP.reason, segments, fresh_start=fresh_start
            )
        return Observation(t, "ok", None, segments, stride_blocks(self._gait))


PIPELINE = Pipeline(
    name="inceptoformer",
    kind=INSOLES.kind,
    make_observer=SegmentObserver,
    feature_version=1,
    families={"network": (VOTES,)},
    ivector_memory_frames=None,
    # A network is as sure of nonsense as of a walk, so the strides say when to withhold it.
    familiarity_blocks=("strides", "stride_asymmetry"),
    unfamiliar_reason=insole.PIPELINE.unfamiliar_reason,
    limits=insole.PIPELINE.limits,
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "inceptoformer",
    watches_gait=True,
    themes={"The network's votes": ("*",)},
    learner="network",
)
