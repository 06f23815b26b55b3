"""The rules that every pipeline must keep. `pdstream.testing.check_pipeline` runs them."""

import gc
import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstream.core.frames import Frame
from pdstream.core.pipeline import (
    NO_BUNDLES,
    AnyPipeline,
    FusedPipeline,
    Observation,
    Observer,
)
from pdstream.estimation.estimator import AnyEstimator, make_estimator
from pdstream.estimation.predictor import EstimatorOutput
from pdstream.models.bundle import load_model, read_description
from pdstream.models.model import FittedModel, FusedModel
from pdstream.operators.contract import (
    UNEVEN_CUTS,
    joined,
    push_and_overwrite,
    require_bounded,
    require_same,
)

# For features. Estimates are rounded, and must be equal.
TOLERANCE = 1e-9
# What an observer holds is measured after so long, and after three times as long.
FULL_AFTER_S = 120


@dataclass
class PipelineRules:
    """A pipeline and a signal, with a method for each rule. A method raises `AssertionError`.

    The observer is also checked on its own, because with no model an estimate shows no features.
    """

    pipeline: AnyPipeline
    # It starts at 0 s.
    signal: Frame
    cuts: Sequence[int] | None
    start_s: float

    def warm_up(self) -> None:
        estimator = self._estimator()
        estimator.warm_up()
        kernels, modules = compiled_kernels(), set(sys.modules)
        _estimates(estimator, self._whole())
        if compiled := compiled_kernels() - kernels:
            raise AssertionError(f"{compiled} kernels compile in push(). Call them in warm_up()")
        if late := sorted(name for name in set(sys.modules) - modules if name.startswith("scipy")):
            raise AssertionError(f"{late[0]} is loaded in push(). Import it in warm_up()")
        (observer := self._observer()).warm_up()
        self._compare_observations("after warm_up()", _observations(observer, self._whole()))

    def every_second(self) -> None:
        estimates = [result.estimate for result in self._expected_estimates]
        times_s = [estimate.t for estimate in estimates]
        # The last second may end on the last sample, and wait for one more.
        seconds = max(len(times_s), math.ceil(self._duration_s) - 1, 1)
        if times_s != list(range(1, seconds + 1)) or seconds > self._duration_s + 1e-6:
            raise AssertionError(f"{self._duration_s:g} s of signal give estimates at {times_s} s")
        if (last := estimates[-1]).state not in ("ok", "no_model"):
            raise AssertionError(
                f"the signal ends in the state '{last.state}' ({last.reason}), so the features "
                "go unchecked. Give a longer or a cleaner one"
            )

    def chunking(self) -> None:
        uneven = self._uneven_cuts()
        # Cuts at the ends, and twice at one place, make empty frames.
        cuts = [0, *uneven, uneven[0], len(self.signal.samples)] if self.cuts is None else self.cuts
        # A fused pipeline's frames are timed from the start of the visit.
        start_s = self.start_s if len(self.pipeline.kinds) == 1 else 0.0
        when = f"with the signal cut at {sorted(cuts)} and starting at {start_s} s"
        found = _observations(self._observer(), self._frames(cuts, start_s))
        self._compare_observations(when, found)
        estimates = _estimates(self._estimator(), self._frames(cuts, start_s))
        require_same(when, estimates, self._expected_estimates)

    def reset(self) -> None:
        observer, estimator = self._observer(), self._estimator()
        for each in (observer, estimator):
            skipped = min(77, len(self.signal.samples) // 2)
            each.push(Frame(self.signal.stream, 0.0, self.signal.samples[skipped:] * 1.2))
            each.reset()
        if observer.elapsed_s:
            raise AssertionError(f"after reset(), elapsed_s is {observer.elapsed_s:g}")
        if (state := estimator.summary().state) != "warming_up":
            raise AssertionError(f"after reset(), the summary's state is '{state}'")
        self._compare_observations("after reset()", _observations(observer, self._whole()))
        estimates = _estimates(estimator, self._whole())
        require_same("after reset()", estimates, self._expected_estimates)

    def buffer(self) -> None:
        frames = self._frames(self._uneven_cuts())
        found = joined(push_and_overwrite(self._observer().push, [(frame,) for frame in frames]))
        expected = _observations(self._observer(), frames)
        require_same("when the caller reuses its buffer", found, expected, TOLERANCE)

    def memory(self) -> None:
        cuts, early = self._uneven_cuts(), max(2, math.ceil(FULL_AFTER_S / self._duration_s))
        # An irregular stream ends on its last sample, and the next must come after that.
        pause_s = 0 if self.signal.stream.rate_hz else self._duration_s / len(self.signal.samples)
        repeats = (
            [(frame,) for frame in self._frames(cuts, repeat * (self._duration_s + pause_s))]
            for repeat in range(3 * early)
        )
        require_bounded(self._observer(), repeats, early)

    def bundle(self) -> None:
        if self._is_untrained:
            return
        folder = self.pipeline.shipped_bundle
        make_estimator(self.pipeline, self._model)
        if read_description(folder).card.markdown() != (folder / "CARD.md").read_text("utf-8"):
            raise AssertionError(f"{folder / 'CARD.md'} is not the card of the model beside it")

    @property
    def _duration_s(self) -> float:
        samples = self.signal.samples
        return self.signal.end_s - (0.0 if self.signal.stream.rate_hz else float(samples[0, 0]))

    @property
    def _is_untrained(self) -> bool:
        return self.pipeline.shipped_bundle.parent == NO_BUNDLES

    @cached_property
    def _model(self) -> FittedModel | FusedModel | None:
        # Loading would look an untrained pipeline up by its name, and it may not be installed yet.
        if self._is_untrained:
            return None
        return load_model(self.pipeline.shipped_bundle, self.pipeline)

    @cached_property
    def _expected_estimates(self) -> list[EstimatorOutput]:
        return _estimates(self._estimator(), self._whole())

    @cached_property
    def _expected_observations(self) -> list[Observation]:
        return _observations(self._observer(), self._whole())

    def _estimator(self) -> AnyEstimator:
        return make_estimator(self.pipeline, self._model)

    def _observer(self) -> Observer:
        pipeline = self.pipeline
        parts = pipeline.parts if isinstance(pipeline, FusedPipeline) else (pipeline,)
        return parts[pipeline.kinds.index(self.signal.stream.kind)].make_observer()

    def _compare_observations(self, when: str, found: list[Observation]) -> None:
        require_same(when, found, self._expected_observations, TOLERANCE)

    def _uneven_cuts(self) -> list[int]:
        return [int(share * len(self.signal.samples)) for share in UNEVEN_CUTS]

    def _whole(self) -> list[Frame]:
        return self._frames([])

    def _frames(self, cuts: Iterable[int], start_s: float = 0.0) -> list[Frame]:
        """Copies, so that an observer which writes to its input spoils no other rule."""
        starts, stream = sorted(cuts), self.signal.stream
        chunks = np.split(self.signal.samples.copy(), starts)
        return [
            Frame(stream, start_s + (start / stream.rate_hz if stream.rate_hz else 0), chunk)
            for start, chunk in zip([0, *starts], chunks, strict=True)
        ]


def compiled_kernels() -> int:
    """How many kernels numba has compiled or loaded in this process."""
    if (registry := sys.modules.get("numba.core.registry")) is None:
        return 0
    dispatchers = (each for each in gc.get_objects() if type(each) is registry.CPUDispatcher)
    return sum(len(each.signatures) for each in dispatchers)


def _observations(observer: Observer, frames: list[Frame]) -> list[Observation]:
    return [observation for frame in frames for observation in observer.push(frame)]


def _estimates(estimator: AnyEstimator, frames: list[Frame]) -> list[EstimatorOutput]:
    return [result for frame in frames for result in estimator.push(frame)]
