"""Repeated syllables to the features of their envelope's visibility graph.

sound ─▶ voice activity ─▶ RMS envelope ─▶ repetition? ─▶ visibility graph ─▶ rolling median
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.core.pipeline import OK, Observation
from pdstream.kinds.audio import AUDIO
from pdstream.operators.lazy_scipy import load_scipy
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.visibility.features import (
    GRAPH_FEATURES,
    graph_picture,
    visibility_features,
)
from pdstream_pipelines.speech.activity import AudioSecond, VoiceActivity
from pdstream_pipelines.speech.syllables import WINDOW_S, Repetition, RepetitionDetector

MEMORY_S = 10
# After a pause this long, someone else may be speaking.
FORGET_AFTER_S = 30
TOO_SHORT = f"needs {WINDOW_S} s of repeated syllables"
NOT_REPEATED = "no syllable is repeated; say /pa-ta-ka/ over and over"


class AudioObserver(ABC):
    """The base of the audio observers: it detects voice activity and repeated syllables.

    A subclass turns each second into an observation.
    """

    def __init__(self) -> None:
        self._activity, self._syllables = VoiceActivity(), RepetitionDetector()
        self._forget()

    def push(self, frame: Frame) -> list[Observation]:
        if (frame.stream.rate_hz, len(frame.stream.channels)) != (AUDIO.rate_hz, 1):
            raise InputError(
                f"speech is taken as one channel at {AUDIO.rate_hz:g} Hz, not "
                f"{len(frame.stream.channels)} at {frame.stream.rate_hz:g} Hz. Resample it."
            )
        seconds = self._activity.push(frame.samples.ravel(), frame.t)
        return [self._observe(second, self._syllables.push(second)) for second in seconds]

    def reset(self) -> None:
        self._activity.reset()
        self._syllables.reset()
        self._forget()

    def warm_up(self) -> None:
        load_scipy()
        visibility_features(np.zeros(2))

    @property
    def elapsed_s(self) -> float:
        return self._activity.elapsed_s

    @abstractmethod
    def _forget(self) -> None: ...

    @abstractmethod
    def _observe(self, second: AudioSecond, repetition: Repetition | None) -> Observation: ...


class SyllableObserver(AudioObserver):
    """Turns repeated syllables into the graph features of their envelope.

    It is `ok` only while syllables repeat. Its one block, `speech`, is the 13 graph features.
    """

    def _forget(self) -> None:
        self._graphs = RollingQuantiles(len(GRAPH_FEATURES), MEMORY_S, [0.5])
        self._last_repeated_s = -np.inf

    def _observe(self, second: AudioSecond, repetition: Repetition | None) -> Observation:
        t = second.end_s
        if repetition is None:
            if second.verdict != OK:
                return Observation(t, second.verdict.state, second.verdict.reason)
            if not self._syllables.is_full:
                return Observation(t, "warming_up", TOO_SHORT)
            return Observation(t, "inactive", NOT_REPEATED)
        if fresh_start := t - self._last_repeated_s > FORGET_AFTER_S:
            self._forget()
        self._last_repeated_s = t
        measures, published = describe_repetition(repetition)
        graph = np.nan_to_num([list(published["graphs"]["speech"].values())])
        blocks = {"speech": self._graphs.push(graph)[0, 0]}
        return Observation(t, "ok", None, None, blocks, measures, published, fresh_start)


def describe_repetition(repetition: Repetition) -> tuple[dict[str, float], dict[str, Any]]:
    """The measures of a repetition, and what is published of it."""
    measures = {
        "syllable_rate_hz": repetition.rate_hz,
        "syllable_irregularity": repetition.irregularity,
    }
    return measures, {
        "graphs": {"speech": visibility_features(repetition.envelope)},
        "graph_picture": graph_picture(repetition.envelope, "the loudness of the syllables"),
    }
