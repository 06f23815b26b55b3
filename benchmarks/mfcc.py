"""Speech MFCC with deltas on real reading, against kaldi-native-fbank's `OnlineMfcc`.

The peer's time is `accept_waveform`, and `get_frame` for each new frame. Its chunks are scaled and
made into lists beforehand, which is its fastest input. It computes no deltas, and pdstream does.
"""

import benchmarks.one_core  # noqa: F401  # isort: skip

import time

import kaldi_native_fbank as kaldi
import numpy as np
import soundfile

from harness.support import DATA
from pdstream import Mfcc

RATE_HZ = 16_000
RECORDINGS, REPEATS = 3, 9


def ours(chunks):
    mfcc = Mfcc.speech()
    began_s = time.thread_time()
    frames = [mfcc.push(chunk) for chunk in chunks]
    return time.thread_time() - began_s, np.concatenate(frames)


def peer(chunks):
    options = kaldi.MfccOptions()
    options.frame_opts.dither, options.mel_opts.num_bins = 0, 23
    options.num_ceps, options.use_energy = 20, False
    online, frames = kaldi.OnlineMfcc(options), []
    began_s = time.thread_time()
    for chunk in chunks:
        online.accept_waveform(RATE_HZ, chunk)
        frames += map(online.get_frame, range(len(frames), online.num_frames_ready))
    return time.thread_time() - began_s, np.array(frames)


def main():
    files = sorted((DATA / "speech-italian").glob("*_read_*.flac"))
    if not files:
        raise SystemExit(f"No speech in {DATA / 'speech-italian'}. Set PDSTREAM_DATA.")
    chosen = files[:: len(files) // RECORDINGS][:RECORDINGS]
    sound = np.concatenate([soundfile.read(file, dtype="float32")[0] for file in chosen])
    duration_s = len(sound) / RATE_HZ
    for chunk_s in (0.1, 1.0):
        length = round(chunk_s * RATE_HZ)
        chunks = np.split(sound, range(length, len(sound), length))
        lists = [(32_768 * chunk).tolist() for chunk in chunks]
        ours_s = peer_s = np.inf
        for _ in range(REPEATS):
            (our_time_s, found), (peer_time_s, expected) = ours(chunks), peer(lists)
            ours_s, peer_s = min(ours_s, our_time_s), min(peer_s, peer_time_s)
        # The peer works in single precision. The last four frames still wait for their deltas.
        np.testing.assert_allclose(found[:, :20], expected[:-4], atol=5e-3)
        print(
            f"chunks of {chunk_s:g} s, {duration_s:.0f} s of speech: "
            f"{1e6 * ours_s / duration_s:.0f} µs a second, "
            f"kaldi-native-fbank {1e6 * peer_s / duration_s:.0f} µs, {peer_s / ours_s:.1f}x"
        )


if __name__ == "__main__":
    main()
