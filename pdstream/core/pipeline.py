"""What the engine asks of a pipeline."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from pydantic import BaseModel

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.estimate import State
from pdstream.core.frames import Frame

# The blocks of features that the engine derives from an observation's frames.
IVECTOR_BLOCKS = ("ivector", "ivector_asymmetry")
# Those that a `Learner` derives.
VOTES, INDICES = "votes", "indices"
# A network on an observation's frames, or raters of its blocks, ahead of a linear classifier.
Learner = Literal["network", "raters"]
# Those that a bundle can hold.
StorableClassifier = Literal["ridge", "svm", "forest", "logistic"]
# Never on disk.
NO_BUNDLES = Path("<untrained>")


def untrained(pipeline_name: str) -> Path:
    """The `shipped_bundle` of a pipeline that comes with none, and gives measures until trained."""
    return NO_BUNDLES / pipeline_name


@dataclass(frozen=True)
class Observation:
    """All that a pipeline makes of one second before any model is applied."""

    t: float
    state: State
    reason: str | None = None
    # New frames for the i-vector, (frames, sides, width). Each side has its own i-vector.
    # A column is NaN where the device lacks that axis. A learner's frames are its own.
    frames: Floats | None = None
    # The classifier's other inputs, in named blocks. Filled when the state is `ok`.
    blocks: dict[str, Floats] = field(default_factory=dict)
    measures: dict[str, float] = field(default_factory=dict)
    # Plain values to publish under `features/`.
    published: dict[str, Any] = field(default_factory=dict)
    # Set when all that came before is to be forgotten.
    fresh_start: bool = False
    # What a reader of this second's numbers must be told.
    notes: tuple[str, ...] = ()
    # To publish under `event/`. Each has its name under `event`, and its time under `t`.
    events: tuple[dict[str, Any], ...] = ()
    # Counts and durations so far, which a summary gives as they end and not as a mean.
    totals: dict[str, float] = field(default_factory=dict)
    # Set where the features suit only a model of this make of sensor: why they suit no other.
    other_sensors: str | None = None
    # Measures over all that was seen so far. A summary gives them in place of the seconds' mean.
    overall: dict[str, float] = field(default_factory=dict)


class Observer(Protocol):
    """A pipeline's operators. It learns nothing from labels, so its output can be cached."""

    def push(self, frame: Frame) -> list[Observation]: ...

    def reset(self) -> None: ...

    def warm_up(self) -> None:
        """Compiles every kernel that `push` can reach, and changes no state."""

    @property
    def elapsed_s(self) -> float: ...


Augment = Callable[[list[Frame], np.random.Generator], Iterable[list[Frame]]]


@dataclass(frozen=True)
class Pipeline:
    """The declaration of a pipeline: its observer, its features, and how a model is fitted."""

    name: str
    # The kind of stream that it takes.
    kind: str
    make_observer: Callable[[], Observer]
    # Names the meaning of the features. A bundle is applied only to the features it was fitted on.
    feature_version: int
    # Feature families, and the blocks of each.
    families: Mapping[str, tuple[str, ...]]
    # None if it has no i-vector.
    ivector_memory_frames: float | None
    # The blocks that decide whether a second is `unfamiliar`, and what to say if it is.
    familiarity_blocks: tuple[str, ...]
    unfamiliar_reason: str
    limits: tuple[str, ...]
    shipped_bundle: Path
    classifier: StorableClassifier = "ridge"
    gaussians: int = 8
    ivector_dimension: int = 40
    # Neighbouring seconds share nearly all their memory, so fitting uses one in this many.
    fit_every_s: int = 5
    # Makes altered copies of a recording. They are fitted on, and never tested.
    augment: Augment | None = None
    # The device's axis behind each column of a frame, if a device may lack some.
    frame_axes: tuple[str, ...] = ()
    # By block, for explanations.
    feature_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Clinical words, and glob patterns for the `block.feature` names that each stands for. A
    # feature goes to the first that matches, or else under the name of its block.
    themes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Whether it follows a walk, so that a lasting change in its measures is an event.
    watches_gait: bool = False
    # Whether its sensor often has nobody before it, so that `inactive` explains no failure.
    is_mostly_idle: bool = False
    learner: Learner | None = None
    # The blocks that raters take. Each is also the manifest's column with the rating.
    rated: tuple[str, ...] = ()
    # The pipeline as it was at each earlier `feature_version`, for bundles trained then.
    earlier_versions: tuple["Pipeline", ...] = ()

    @property
    def kinds(self) -> tuple[str, ...]:
        return (self.kind,)

    def at_version(self, feature_version: int) -> "Pipeline":
        """The pipeline that computes that version of the features. Raises `InputError`."""
        for version in (self, *self.earlier_versions):
            if version.feature_version == feature_version:
                return version
        is_newer = feature_version > self.feature_version
        raise InputError(
            f"fitted on version {feature_version} of the features, where the pipeline "
            f"'{self.name}' computes version {self.feature_version}. "
            + ("Upgrade pdstream, or the pipeline's package." if is_newer else "Train it again.")
        )


@dataclass(frozen=True)
class FusedPipeline:
    """A pipeline that joins the evidence of several, each on its own kind of stream."""

    name: str
    parts: tuple[Pipeline, ...]
    # For each name that --modalities takes: the parts that it means, and which of their families.
    modalities: Mapping[str, Mapping[str, tuple[str, ...]]]
    classifier: StorableClassifier
    limits: tuple[str, ...]
    # One with no arrays stands for the parts' own shipped models, with their scores fused.
    shipped_bundle: Path
    # Whether a cohort of staged patients, with no controls, is enough.
    stages_alone: bool = False

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(part.kind for part in self.parts)

    @property
    def feature_version(self) -> int:
        """A number that rises whenever a part's version does."""
        return 1 + sum(part.feature_version - 1 for part in self.parts)

    def at_versions(self, feature_versions: Mapping[str, int]) -> "FusedPipeline":
        """The pipeline with the named parts at those versions. Raises `InputError`."""
        parts = (
            part.at_version(feature_versions.get(part.name, part.feature_version))
            for part in self.parts
        )
        return replace(self, parts=tuple(parts))


AnyPipeline = Pipeline | FusedPipeline


@dataclass(frozen=True)
class Verdict:
    """The outcome of a signal-quality check: a state, with the reason if it is not `ok`."""

    state: State
    reason: str | None = None


OK = Verdict("ok")


class ModelIdentity(BaseModel):
    """Identifies a model by its folder and its checksum."""

    # None for the one that ships with its pipeline.
    folder: str | None
    sha256: str
