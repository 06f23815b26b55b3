"""An ensemble of networks, stored as ONNX, and the rolling share of its votes."""

import os
from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.pipeline import VOTES, Observation

# Thirty seconds of them.
MEMORY_SEGMENTS = 60
BATCH_SEGMENTS = 32
# onnxruntime reports to its maker unless this is set before it loads, whoever loads it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


@dataclass(frozen=True)
class Network:
    """An ensemble of networks as one ONNX graph, which classifies segments."""

    onnx: bytes
    # The stage of each class. From a cohort with no stages, 0 is a control and 1 a patient.
    stages: Floats
    # Of its training, for the card. It is not stored.
    costs: dict[str, Any] = field(default_factory=dict)

    @property
    def segment_shape(self) -> tuple[int, ...]:
        return tuple(_session(self.onnx).get_inputs()[0].shape[1:])

    def votes(self, segments: Floats) -> Floats:
        """Each segment's class probabilities, `(segments, classes)`, which count as one vote."""
        session, segments = _session(self.onnx), segments.astype(np.float32)
        starts = range(0, len(segments), BATCH_SEGMENTS)
        batches = ({"segments": segments[start : start + BATCH_SEGMENTS]} for start in starts)
        votes = [session.run(None, batch)[0] for batch in batches]
        return np.concatenate([np.empty((0, len(self.stages))), *votes])

    def check(self) -> None:
        """Raises `ValueError` unless it runs, and gives a probability for each class."""
        try:
            total = self.votes(np.zeros((1, *self.segment_shape))).sum()
        except Exception as error:
            # onnxruntime's errors share no base class of their own.
            raise ValueError("its network does not run") from error
        if not abs(total - 1) < 1e-3:
            raise ValueError("its network gives no probabilities")


class RollingVotes:
    """The mean of the newest segments' votes.

    >>> votes = RollingVotes()
    >>> _ = votes.push(np.array([[1.0, 0.0]]))
    >>> votes.push(np.array([[0.5, 0.5]])).tolist()
    [0.75, 0.25]
    """

    def __init__(self) -> None:
        self._votes: deque[Floats] = deque(maxlen=MEMORY_SEGMENTS)

    def push(self, votes: Floats) -> Floats:
        self._votes.extend(votes)
        return np.asarray(np.array(self._votes).sum(axis=0) / max(1, len(self._votes)))

    def reset(self) -> None:
        self._votes.clear()


class VoteTracker:
    """Runs the network on a stream's observations, and gives the block of votes after each."""

    def __init__(self, network: Network) -> None:
        self._network, self._rolling = network, RollingVotes()

    def push(self, observation: Observation) -> dict[str, Floats]:
        if observation.fresh_start:
            self._rolling.reset()
        if observation.frames is None:
            return {}
        if observation.frames.shape[1:] != self._network.segment_shape:
            raise InputError("the model's network takes other segments than these. Retrain it.")
        return {VOTES: self._rolling.push(self._network.votes(observation.frames))}


@lru_cache(maxsize=2)
def _session(onnx: bytes) -> Any:
    import onnxruntime

    # Windows takes this call, and not the variable.
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # ONNX lets a network name other files as its weights. Under this folder there are none.
    options.add_session_config_entry(
        "session.model_external_initializers_file_folder_path", os.devnull
    )
    return onnxruntime.InferenceSession(onnx, options, ["CPUExecutionProvider"])
