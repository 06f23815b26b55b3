"""A recording's metadata for the audit: its length, rate, background noise and fingerprints."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdstream.core.arrays import Floats, Integers
from pdstream.core.frames import IRREGULAR, Frame
from pdstream.kinds.audio import AUDIO
from pdstream.operators.mfcc.cepstra import SPEECH, Mfcc

QUIETEST_SHARE = 0.03
# A fingerprint is the hash of this many samples in a row, if enough of them differ.
RUN_SAMPLES, FEWEST_CHANGES = 48, 12
FINGERPRINTS_A_SECOND = 12


@dataclass(frozen=True)
class RecordingMetadata:
    """The properties of a recording that may reveal a confound or a duplicate."""

    duration_s: float
    rate_hz: float
    # For audio, the mean cepstrum of its quietest frames. Otherwise empty.
    silence: Floats
    fingerprints: Integers


def recording_metadata(
    frames: list[Frame], source_rate_hz: float | None, table: Floats | None
) -> RecordingMetadata:
    """Computes a recording's metadata.

    `table` is the whole of a file whose frames are only a part of it.
    """
    if not frames:
        return RecordingMetadata(0.0, np.nan, np.empty(0), np.empty(0, dtype=np.uint64))
    stream, samples = frames[0].stream, np.concatenate([frame.samples for frame in frames])
    rate_hz = stream.rate_hz
    if rate_hz == IRREGULAR:
        steps_s = np.diff(np.concatenate([frame.t + frame.samples[:, 0] for frame in frames]))
        rate_hz = 1 / float(np.median(steps_s[steps_s > 0])) if steps_s.any() else 1.0
        samples = samples[:, 1:]
    return RecordingMetadata(
        duration_s=frames[-1].end_s,
        rate_hz=source_rate_hz or rate_hz,
        silence=_silence(samples[:, 0]) if stream.kind == AUDIO.kind else np.empty(0),
        fingerprints=fingerprints(samples if table is None else table, stream.rate_hz or 128),
    )


def fingerprints(samples: Floats, rate_hz: float) -> Integers:
    """Hashes of runs of samples, chosen by content, so that a trimmed copy has the same ones."""
    if len(samples) <= RUN_SAMPLES:
        return np.empty(0, dtype=np.uint64)
    bits = np.nan_to_num(samples + 0.0).astype(np.float64).view(np.uint64)
    rows = _mixed(_mixed(bits) @ _multipliers(bits.shape[1]))
    runs = _mixed(sliding_window_view(rows[1:], RUN_SAMPLES) @ _multipliers(RUN_SAMPLES))
    changed = np.r_[0, np.cumsum(rows[1:] != rows[:-1])]
    changes = changed[RUN_SAMPLES:] - changed[:-RUN_SAMPLES]
    one_in = np.uint64(max(1, rate_hz // FINGERPRINTS_A_SECOND))
    return np.unique(runs[(changes >= FEWEST_CHANGES) & (runs % one_in == 0)])


def _multipliers(count: int) -> Integers:
    return _mixed(np.arange(1, count + 1, dtype=np.uint64)) | np.uint64(1)


def _mixed(values: Integers) -> Integers:
    """Spreads each bit over all 64, since a float's low bits are often zero."""
    spread = (values ^ (values >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    mixed: Integers = spread ^ (spread >> np.uint64(29))
    return mixed


def _silence(audio: Floats) -> Floats:
    cepstra = Mfcc.speech().push(audio[np.isfinite(audio)])[:, : SPEECH.cepstra]
    if not len(cepstra):
        return np.empty(0)
    quietest: Floats = cepstra[cepstra[:, 0] <= np.quantile(cepstra[:, 0], QUIETEST_SHARE)]
    return np.asarray(quietest.mean(axis=0))
