"""Speech to a probability, and to distances from reference groups.

sound ─▶ voice activity ─┬▶ MFCC of speech frames ─▶ normalisation ─┬▶ i-vector ─┬▶ SVM
                         │                                         └▶ spread ───┘
                         └▶ RMS envelope ─▶ syllable rate, visibility graph
"""

from collections import deque
from pathlib import Path

import numpy as np

from pdstream.core.pipeline import OK, Observation, Pipeline
from pdstream.kinds.audio import AUDIO
from pdstream.operators.mfcc.cepstra import Mfcc
from pdstream.operators.quantiles import median
from pdstream_pipelines.speech.activity import CLIPPED, NO_VOICE, AudioSecond
from pdstream_pipelines.speech.augmentation import augment_speech
from pdstream_pipelines.speech.cepstra import WIDTH, CepstralSpread, SpeechCepstra
from pdstream_pipelines.speech.syllable_graphs import (
    FORGET_AFTER_S,
    MEMORY_S,
    AudioObserver,
    describe_repetition,
)
from pdstream_pipelines.speech.syllables import Repetition

MEMORY_FRAMES = 1_000
# So many voiced frames, within so many seconds.
WARM_UP_FRAMES, WARM_UP_S = 30, 4
# The estimate is held through a breath.
HOLD_S = 1
# The seconds beside a clipped one are the quiet ones, and no fair sample of the voice.
CLIPPED_HOLD_S = 3
CLIPPED_NOTE = "some of the sound is clipped, which may shift the estimate; lower the gain"
WARMING_UP = "needs about 1 s of speech"


class SpeechObserver(AudioObserver):
    """Turns each second of speech into cepstra, their spread, and measures of the voice."""

    def warm_up(self) -> None:
        super().warm_up()
        Mfcc.speech().push([])

    def _forget(self) -> None:
        self._cepstra = SpeechCepstra(MEMORY_FRAMES)
        self._spread = CepstralSpread(WIDTH, MEMORY_FRAMES)
        self._voiced_counts: deque[int] = deque(maxlen=WARM_UP_S)
        self._last_spoke_s = -np.inf
        self._is_warm = False
        self._last_refused_s = self._last_clipped_s = -np.inf

    def _observe(self, second: AudioSecond, repetition: Repetition | None) -> Observation:
        t, verdict = second.end_s, second.verdict
        if fresh_start := verdict == OK and t - self._last_spoke_s > FORGET_AFTER_S:
            self._forget()
        if verdict == CLIPPED:
            self._last_refused_s = t
        if verdict == CLIPPED or second.is_clipped:
            self._last_clipped_s = t
        if t - self._last_refused_s <= CLIPPED_HOLD_S:
            return Observation(t, CLIPPED.state, CLIPPED.reason, notes=(CLIPPED_NOTE,))
        self._voiced_counts.append(len(second.pitches_hz))
        self._is_warm |= sum(self._voiced_counts) >= WARM_UP_FRAMES
        if verdict == OK:
            self._last_spoke_s = t
        elif not (verdict == NO_VOICE and self._is_warm and t - self._last_spoke_s <= HOLD_S):
            return Observation(t, verdict.state, verdict.reason)

        frames = self._cepstra.push(second)[:, None]
        blocks = {"spread": self._spread.push(frames[:, 0])}
        if not self._is_warm:
            return Observation(t, "warming_up", WARMING_UP, frames, fresh_start=fresh_start)
        measures, published = describe_repetition(repetition) if repetition else ({}, {})
        measures["speech_share"] = float(second.is_speech.mean()) if verdict == OK else 0.0
        if verdict == OK:
            measures["pitch_hz"] = median(second.pitches_hz)
        notes = (CLIPPED_NOTE,) if t - self._last_clipped_s <= MEMORY_S else ()
        return Observation(t, "ok", None, frames, blocks, measures, published, fresh_start, notes)


PIPELINE = Pipeline(
    name="speech",
    kind=AUDIO.kind,
    make_observer=SpeechObserver,
    feature_version=1,
    families={"ivector": ("ivector",), "spread": ("spread",)},
    ivector_memory_frames=MEMORY_FRAMES,
    familiarity_blocks=("ivector",),
    unfamiliar_reason="unlike any voice the model has heard; check the microphone and the room",
    limits=(
        "It takes one voice in a quiet room: a held vowel, repeated syllables or reading.",
        "The room and the microphone shift the estimate. Record all groups in the same way.",
        "It hears 100 to 3,800 Hz, and needs a voice: a whisper reads as silence.",
        "It does not tell speakers apart. An examiner's voice, or music, may be scored too.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "speech",
    classifier="svm",
    gaussians=16,
    ivector_dimension=30,
    fit_every_s=3,
    augment=augment_speech,
    themes={
        "Timbre of the voice, and of the room": ("ivector.*",),
        "How much the sound varies in speaking": ("spread.*",),
    },
)
