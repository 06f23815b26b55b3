"""Voice activity detection: which frames of each second hold speech."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import scipy

from pdstream.arrays import Flags, Floats
from pdstream.operators.hops import Hop, Hops
from pdstream.operators.order import quantiles
from pdstream.operators.quality import OK, Verdict
from pdstream.operators.speech.faults import clipped_share, is_hum
from pdstream.operators.speech.voicing import FRAME, RATE_HZ, find_voicing

# Of the second before. With it a second holds 100 frames, and the neighbours that deltas need.
CONTEXT = 1_600
# Frames of voicing are longer than those of cepstra. This lines up their centres.
CENTRING = 40
# Speech takes in this many frames on each side of a voiced run, for its consonants.
MARGIN_FRAMES = 3
# Shares of the speaker's power, which is that of the loudest of the last seconds.
QUIETEST_SPEECH = 10**-2.5
LEVEL_MEMORY_S = 2
FEWEST_VOICED_FRAMES = 8
# A room's own sound is periodic now and then. A voice is either held, or rises above the room.
HELD_VOICED_FRAMES, LEAST_RISE = 30, 10
# Leaving a second out moves an estimate more than lighter clipping does.
MOST_CLIPPED_SHARE = 0.02

GAP = Verdict("poor_signal", "samples are missing")
CLIPPED = Verdict("poor_signal", "the sound is clipped; lower the microphone's gain")
NO_VOICE = Verdict("inactive", "no voice is heard")
HUM = Verdict("inactive", "a steady tone or hum is heard, and no voice")


@dataclass(frozen=True)
class AudioSecond:
    """One second of sound and its voice activity. It has frames only if the verdict is `OK`."""

    end_s: float
    verdict: Verdict
    # The second's samples, after any context.
    span: Floats
    # For the 25 ms frames of `span`, without the 4 at each end.
    is_speech: Flags
    # Of the voiced frames.
    pitches_hz: Floats
    # The speaker's level, in proportion to the gain.
    amplitude: float = 0.0
    # Too lightly to be refused.
    is_clipped: bool = False

    @property
    def samples(self) -> Floats:
        return self.span[-RATE_HZ:]


class VoiceActivity:
    """Detects which frames of each second hold speech.

    16 kHz samples, `(time,)`, in; one `AudioSecond` out for each whole second.

    >>> [second.verdict.reason for second in VoiceActivity().push(np.zeros(20_000))]
    ['no voice is heard']
    """

    def __init__(self) -> None:
        self._hops = Hops(RATE_HZ, hop_s=1)
        self.reset()

    def push(self, samples: Floats, start_s: float | None = None) -> list[AudioSecond]:
        return [self._analyse(hop) for hop in self._hops.push(samples, start_s)]

    def reset(self) -> None:
        self._hops.reset()
        self._context: Floats = np.empty(0)
        self._powers: deque[float] = deque(maxlen=LEVEL_MEMORY_S)

    @property
    def elapsed_s(self) -> float:
        return self._hops.elapsed_s

    def _analyse(self, hop: Hop) -> AudioSecond:
        span = np.concatenate([self._context, hop.samples])
        if not np.isfinite(span).all():
            self._context = np.empty(0)
            return self._refuse(hop, GAP)
        self._context = span[-CONTEXT:].copy()
        voicing = find_voicing(span[CENTRING:])
        own = slice(MARGIN_FRAMES, -MARGIN_FRAMES)
        if (count := voicing.is_voiced[own].sum()) < FEWEST_VOICED_FRAMES:
            return self._refuse(hop, NO_VOICE)
        # The mean of the loud frames, so that one frame more or less does not move it.
        powers = voicing.power[voicing.is_voiced]
        power = float(powers @ powers / powers.sum())
        if count < HELD_VOICED_FRAMES and power < LEAST_RISE * quantiles(voicing.power, [0.1])[0]:
            return self._refuse(hop, NO_VOICE)
        if is_hum(span[CENTRING:], voicing):
            return self._refuse(hop, HUM)
        if (clipped := clipped_share(hop.samples)) > MOST_CLIPPED_SHARE:
            return self._refuse(hop, CLIPPED)

        self._powers.append(power)
        is_loud = voicing.power > QUIETEST_SPEECH * max(self._powers)
        is_voiced = voicing.is_voiced & is_loud
        is_speech = scipy.ndimage.binary_dilation(is_voiced, iterations=MARGIN_FRAMES) & is_loud
        if not is_voiced[own].any():
            return self._refuse(hop, NO_VOICE)
        pitches_hz = voicing.pitch_hz[own][is_voiced[own]]
        amplitude = max(self._powers) ** 0.5 / FRAME
        return AudioSecond(hop.end_s, OK, span, is_speech[own], pitches_hz, amplitude, clipped > 0)

    def _refuse(self, hop: Hop, verdict: Verdict) -> AudioSecond:
        self._powers.append(0.0)
        return AudioSecond(hop.end_s, verdict, hop.samples, np.empty(0, dtype=bool), np.empty(0))
