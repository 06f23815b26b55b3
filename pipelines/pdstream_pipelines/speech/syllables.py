"""Finds repeated syllables, as in /pa-ta-ka/, in the RMS envelope."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import scipy

from pdstream.core.arrays import Floats
from pdstream.operators.quantiles import median
from pdstream_pipelines.speech.activity import AudioSecond
from pdstream_pipelines.speech.voicing import RATE_HZ

ENVELOPE_RATE_HZ = 80
# Holds three syllables of the slowest speaker. It is the same for all, as is the graph's size.
WINDOW_S = 4
# Below this share of the peak lies the room, whose noise would rewire the graph.
ENVELOPE_FLOOR = 0.04
LEAST_DIP_DB = 7
# Of a usual syllable's height times its width. A consonant's burst has less.
LEAST_AREA_SHARE = 0.25
FEWEST_SYLLABLES = 3
SHORTEST_SYLLABLE_S = 0.09
LARGEST_IRREGULARITY = 0.2
LEAST_LIKENESS = 0.8


@dataclass(frozen=True)
class Repetition:
    """A run of repeated syllables: their rate, irregularity and envelope."""

    rate_hz: float
    # The intervals' mean absolute deviation, as a share of their median.
    irregularity: float
    # Of the whole window, with a peak of 1.
    envelope: Floats


class RepetitionDetector:
    """Detects, each second, whether syllables repeat in the last `WINDOW_S` seconds."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._seconds: deque[Floats] = deque(maxlen=WINDOW_S)
        self._silent_s = WINDOW_S

    def push(self, second: AudioSecond) -> Repetition | None:
        if second.verdict.state == "poor_signal":
            self.reset()
            return None
        self._seconds.append(second.samples.copy())
        self._silent_s = 0 if second.is_speech.any() else self._silent_s + 1
        # One second may fall between two slow syllables.
        if not self.is_full or self._silent_s > 1:
            return None
        return find_repetition(rms_envelope(np.concatenate(self._seconds)))

    @property
    def is_full(self) -> bool:
        return len(self._seconds) == WINDOW_S


def rms_envelope(samples: Floats) -> Floats:
    """The zero-mean RMS of 25 ms frames that overlap by half."""
    hop = RATE_HZ // ENVELOPE_RATE_HZ
    halves = samples[: len(samples) // hop * hop].reshape(-1, hop)
    # A frame's variance is the mean of its halves', plus that of their two means.
    variances, steps = halves.var(axis=1), np.diff(halves.mean(axis=1))
    envelope: Floats = np.sqrt((variances[:-1] + variances[1:]) / 2 + steps**2 / 4)
    return envelope


def find_repetition(envelope: Floats) -> Repetition | None:
    envelope = np.maximum(envelope / (envelope.max() or 1.0), ENVELOPE_FLOOR)
    levels_db = 20 * np.log10(envelope)
    onsets = _onsets(levels_db)
    if len(onsets) < FEWEST_SYLLABLES:
        return None
    intervals = np.diff(onsets)
    typical = median(intervals)
    deviations = np.abs(intervals / typical - 1)
    if deviations.mean() > LARGEST_IRREGULARITY:
        return None
    if _likeness(levels_db, onsets, round(typical)) < LEAST_LIKENESS:
        return None
    # A syllable too faint to find would double an interval.
    rate_hz = ENVELOPE_RATE_HZ / float(intervals[deviations < 0.6].mean())
    return Repetition(rate_hz, float(deviations.mean()), envelope)


def _onsets(levels_db: Floats) -> Floats:
    """Finds the syllables' onsets, which are sharp, while a peak wanders along its vowel."""
    peaks, found = scipy.signal.find_peaks(
        levels_db,
        prominence=LEAST_DIP_DB / 2,
        distance=SHORTEST_SYLLABLE_S * ENVELOPE_RATE_HZ,
        width=3,
    )
    if not len(peaks):
        return np.empty(0)
    # Judged against each other: a fixed threshold could keep every second syllable, and halve
    # the rate.
    dips_db, areas = found["prominences"], found["prominences"] * found["widths"]
    is_syllable = areas > LEAST_AREA_SHARE * (areas @ areas / areas.sum())
    if median(dips_db[is_syllable]) < LEAST_DIP_DB:
        return np.empty(0)
    onsets: Floats = found["left_ips"][is_syllable]
    return onsets


def _likeness(levels_db: Floats, onsets: Floats, period: int) -> float:
    """The mean correlation of each syllable's contour with its repeat. Words differ too much."""
    places = onsets[:, None] + np.arange(period) - period // 4
    contours = np.interp(places, np.arange(len(levels_db)), levels_db)
    correlations = np.corrcoef(contours)
    # In /pa-ta-ka/, the repeat is the third syllable on.
    lags = (1, 3) if len(onsets) >= 3 * FEWEST_SYLLABLES else (1,)
    return max(float(np.diag(correlations, lag).mean()) for lag in lags)
