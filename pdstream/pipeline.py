"""What the engine asks of a pipeline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from pdstream.arrays import Floats
from pdstream.bus.frames import Frame
from pdstream.estimate import State

# The blocks of features that the engine derives from an observation's frames.
IVECTOR_BLOCKS = ("ivector", "ivector_asymmetry")


@dataclass(frozen=True)
class Observation:
    """All that a pipeline makes of one second before any model is applied."""

    t: float
    state: State
    reason: str | None = None
    # New frames for the i-vector, (frames, sides, width). Each side has its own i-vector.
    frames: Floats | None = None
    # The classifier's other inputs, in named blocks. Filled when the state is `ok`.
    blocks: dict[str, Floats] = field(default_factory=dict)
    measures: dict[str, float] = field(default_factory=dict)
    # Plain values to publish under `features/`.
    published: dict[str, Any] = field(default_factory=dict)
    # Set when all that came before is to be forgotten.
    fresh_start: bool = False


class Observer(Protocol):
    """A pipeline's operators. It learns nothing from labels, so its output can be cached."""

    def push(self, frame: Frame) -> list[Observation]: ...

    def reset(self) -> None: ...

    def warm_up(self) -> None:
        """Compiles every kernel that `push` can reach, and changes no state."""

    @property
    def elapsed_s(self) -> float: ...


@dataclass(frozen=True)
class Pipeline:
    name: str
    # The kind of stream that it takes.
    kind: str
    make_observer: Callable[[], Observer]
    # Names the meaning of the features. A bundle is applied only to the features it was fitted on.
    feature_version: int
    # Feature families, and the blocks of each.
    families: Mapping[str, tuple[str, ...]]
    ivector_memory_frames: float
    # The blocks that decide whether a second is `unfamiliar`, and what to say if it is.
    familiarity_blocks: tuple[str, ...]
    unfamiliar_reason: str
    limits: tuple[str, ...]
    shipped_bundle: Path
