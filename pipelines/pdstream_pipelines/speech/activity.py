"""Voice activity detection: which frames hold speech, and which seconds are clipped or hum."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import scipy

from pdstream.core.arrays import Flags, Floats
from pdstream.core.pipeline import OK, Verdict
from pdstream.operators.quantiles import quantiles
from pdstream.operators.windows import Hop, Hops
from pdstream_pipelines.speech.voicing import FRAME, HOP, RATE_HZ, Voicing, find_voicing, voice_band

# Bands, as a centre and a half width in shares of the peak. The first holds a top that is quite
# flat. Resampling ripples a top and overshoots it, so the others are wider and lower.
CEILINGS = (
    (1.0, 0.002),
    *((centre / 100, 0.035) for centre in range(97, 78, -3)),
    *((centre / 100, 0.07) for centre in range(90, 69, -5)),
)
LOWEST_HEIGHT = min(centre - 3 * width for centre, width in CEILINGS)
# A sine dwells 2.4 times as long in its top band as in the next, and a voice less.
CLIPPED_PILE_UP = 2.6
# Added to the next band's count, so that a few samples prove nothing.
CHANCE_SAMPLES = 16
# Of the smaller of the two peaks.
LEAST_OFFSET_SHARE = 0.05

SHORTEST_HUM_FRAMES = 25
LARGEST_HUM_SWING = 4.0
LEAST_HUM_COHERENCE = 0.9
HIGHEST_HUM_PEAK_HZ = 450
FEWEST_VOWEL_PARTIALS = 6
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


def without_offset(samples: Floats) -> Floats:
    """The sound less its DC offset, under which its quiet parts would pile up like a clipped top.

    Sound with no offset to speak of is left exactly as it is.

    >>> without_offset(np.array([0.5, 0.25, 0.75])).tolist()
    [0.0, -0.25, 0.25]
    """
    offset = float(samples.mean())
    swing = min(samples.max() - offset, offset - samples.min())
    return samples - offset if abs(offset) > LEAST_OFFSET_SHARE * swing else samples


def clipped_share(samples: Floats) -> float:
    """The share of samples that are clipped.

    The ceiling need not be full scale: gain may have followed.

    >>> wave = np.sin(np.arange(16_000) / 7)
    >>> clipped_share(wave), round(clipped_share(wave.clip(-0.7, 0.7)), 1)
    (0.0, 0.5)
    """
    return _piled_share(samples) + _piled_share(-samples)


def _piled_share(samples: Floats) -> float:
    heights = samples / max(samples.max(), 1e-100)
    is_high = heights >= LOWEST_HEIGHT
    # One low sample between the peaks is enough to keep them apart.
    is_kept = is_high | np.roll(is_high, 1)
    heights = heights[is_kept] * is_high[is_kept]
    for ceiling, width in CEILINGS:
        at = np.abs(heights - ceiling) < width
        dwelling = np.count_nonzero(at[:-2] & at[1:-1] & at[2:])
        if dwelling <= CLIPPED_PILE_UP * CHANCE_SAMPLES:
            continue
        under = np.count_nonzero(np.abs(heights - ceiling + 2 * width) < width)
        if dwelling > CLIPPED_PILE_UP * (under + CHANCE_SAMPLES):
            return int(np.count_nonzero(heights > ceiling - width)) / len(samples)
    return 0.0


def is_hum(samples: Floats, voicing: Voicing) -> bool:
    """Whether the voiced part holds its level and phase as no larynx can, and has no formant."""
    voiced = np.flatnonzero(voicing.is_voiced)
    if not len(voiced) or voiced[-1] - voiced[0] < SHORTEST_HUM_FRAMES:
        return False
    quiet, loud = quantiles(voicing.power[voiced[0] : voiced[-1]], [0.1, 0.9])
    if loud > LARGEST_HUM_SWING * quiet:
        return False
    sound = samples[voiced[0] * HOP : voiced[-1] * HOP + FRAME]
    return _coherence(sound) > LEAST_HUM_COHERENCE and not _has_formant(sound)


def _coherence(sound: Floats) -> float:
    """How well it repeats after nearly half its length, against after one period."""
    count = len(sound)
    length = scipy.fft.next_fast_len(2 * count, real=True)
    power = np.abs(scipy.fft.rfft(sound - sound.mean(), length)) ** 2
    products = scipy.fft.irfft(power * voice_band(scipy.fft.rfftfreq(length, 1 / RATE_HZ)), length)
    means = products[:count] / np.arange(count, 0, -1)
    return float(means[count // 2 - FRAME : count // 2].max() / means[32:FRAME].max())


def _has_formant(sound: Floats) -> bool:
    frequencies_hz, power = scipy.signal.welch(sound, RATE_HZ, nperseg=2_048)
    peak = power.argmax()
    partials, _ = scipy.signal.find_peaks(
        np.log10(power + 1e-3 * power[peak]), prominence=1, distance=8
    )
    return bool(
        frequencies_hz[peak] > HIGHEST_HUM_PEAK_HZ
        and len(partials) >= FEWEST_VOWEL_PARTIALS
        # No partial of a buzz stands well above its first.
        and power[peak] > 2 * power[partials[0]]
    )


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
        span = without_offset(span)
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
        if (clipped := clipped_share(span[-len(hop.samples) :])) > MOST_CLIPPED_SHARE:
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
