"""Follows two insoles a second at a time: their zeros, whether they walk, and their strides."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Flags, Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import Verdict
from pdstream.kinds.insole import INSOLES
from pdstream_pipelines.insole.gate import MISSING, InsoleCheck, InsoleGate, InsoleUse
from pdstream_pipelines.insole.strides import LIFTED_SHARE, InsoleStride, InsoleStrideDetector

RATE_HZ = INSOLES.rate_hz
WARMING_UP = Verdict("warming_up", "needs about 10 s of walking")
# With more sensors a foot, one of them always feels the stance.
MOST_SPARSE_SENSORS = 5
# Between a heel's sensor and a toe's, a foot that is flat on the ground may read only this much.
SPARSE_LIFTED_SHARE = 0.06
MOST_WAITING_STRIDES = 8


class TimedStride(NamedTuple):
    """A stride, with its foot and the time from which its own times count."""

    side: int
    stride: InsoleStride
    origin_s: float


class InsoleSecond(NamedTuple):
    """One second of two insoles."""

    # `OK`, `TIMED`, or why it gives no measures.
    verdict: Verdict
    # Zeroed, `(time, 2 feet, sensors)`.
    forces: Floats
    # Those of a walk. A second with a gap still has those that the gap does not touch.
    strides: list[TimedStride]
    # The feet that have ever had a signal.
    sides: tuple[int, ...]
    # Whether the walk goes on, though this second may have a gap.
    is_walking: bool


class InsoleTracker:
    """Checks the signal of two insoles, zeroes it, and finds its strides."""

    def __init__(self, sensors: int, use: InsoleUse) -> None:
        self._gate, self._is_sparse = InsoleGate(RATE_HZ, 1, use), sensors <= MOST_SPARSE_SENSORS
        creeps = self._is_sparse and not use.is_in_newtons
        self._detectors = [
            InsoleStrideDetector(RATE_HZ, is_sparse=self._is_sparse, creeps=creeps) for _ in FEET
        ]
        self._offsets: Floats = np.zeros((len(FEET), sensors))
        self._peaks: Floats = np.zeros(len(FEET))
        self._has_been_heard = np.zeros(len(FEET), dtype=bool)
        self._was_walking = False
        # Strides beside gaps, until enough has come to tell whether they were part of a walk.
        self._waiting: deque[TimedStride] = deque(maxlen=MOST_WAITING_STRIDES)

    def forget(self) -> None:
        """Forgets the wearer."""
        self._gate.forget()
        self._offsets = np.zeros_like(self._offsets)
        self._waiting.clear()

    def advance(self, readings: Floats, end_s: float) -> InsoleSecond:
        """Takes one second, `(time, 2 feet, sensors)`, that ends at `end_s` of the stream."""
        [check] = self._gate.push(readings) or [InsoleCheck(WARMING_UP, (), None)]
        is_whole = np.asarray(np.isfinite(readings).all(axis=2))
        self._has_been_heard |= is_whole.any(axis=0)
        if check.offsets is not None:
            self._offsets = check.offsets
        if check.rezeroed is not None and not self._was_walking:
            self._restart_detectors()
            self._detect(check.rezeroed[: -len(readings)] - self._offsets, end_s - 1)
        forces = readings - self._offsets
        strides = self._strides(check, forces, end_s)
        sides = tuple(np.flatnonzero(self._has_been_heard).tolist())
        is_walking = self._was_walking and check.sides == sides
        return InsoleSecond(_verdict(check, is_whole, sides), forces, strides, sides, is_walking)

    def _strides(self, check: InsoleCheck, forces: Floats, end_s: float) -> list[TimedStride]:
        if check.verdict.state == "poor_signal" and check.verdict != MISSING:
            self._restart_detectors()
        else:
            self._waiting += self._detect(forces, end_s)
        was_walking, self._was_walking = self._was_walking, check.offsets is not None
        if check.verdict == MISSING and not was_walking:
            return []
        strides = list(self._waiting) if self._was_walking or check.verdict == MISSING else []
        self._waiting.clear()
        return strides

    def _detect(self, forces: Floats, end_s: float) -> list[TimedStride]:
        lifted_shares = np.full(forces.shape[:2], LIFTED_SHARE)
        if self._is_sparse:
            # In walking, a foot whose sensors are all unloaded is still down if the other is up.
            totals = forces.sum(axis=2)
            self._peaks = np.fmax(0.9 * self._peaks, np.fmax.reduce(totals, axis=0))
            is_other_up = (totals < LIFTED_SHARE * self._peaks)[:, ::-1]
            own_share = LIFTED_SHARE if forces.shape[2] == 1 else SPARSE_LIFTED_SHARE
            lifted_shares = np.where(is_other_up, -np.inf, own_share)
        return [
            TimedStride(side, stride, end_s - detector.elapsed_s)
            for side, detector in enumerate(self._detectors)
            for stride in detector.push(forces[:, side], lifted_shares[:, side])
        ]

    def _restart_detectors(self) -> None:
        self._peaks = np.zeros(len(FEET))
        for detector in self._detectors:
            detector.reset()


def _verdict(check: InsoleCheck, is_whole: Flags, heard: tuple[int, ...]) -> Verdict:
    """The gate's verdict, unless this second lacks samples of a foot that has given some."""
    if check.verdict == WARMING_UP:
        return WARMING_UP
    lacking = [side for side in heard if not is_whole[:, side].all() or side not in check.sides]
    if not lacking and check.verdict != MISSING:
        return check.verdict
    where = f"{FEET[lacking[0]]} insole: " if len(lacking) == 1 else ""
    return Verdict(MISSING.state, f"{where}{MISSING.reason}")
