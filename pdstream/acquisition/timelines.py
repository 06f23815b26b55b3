"""Gives readings their time on the host's clock. Time only moves forward, and a gap stays a gap."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pdstream.acquisition.clock_map import ClockMap
from pdstream.acquisition.driver import Reading, ReadingRun, Ticking
from pdstream.acquisition.jitter import JitterLossFinder
from pdstream.acquisition.transports.link import LinkError

LONGEST_RUN_S = 0.1
# A longer step of the stamps, or a longer silence, is checked against the host's clock.
TRUSTED_STEP_S = 0.5
# How long readings are then held back, to find the least delayed among them.
SETTLE_S = 0.6
MOST_HELD = 3000
# Where stamps jitter, the readings of this long stay held, since they show the losses before them.
LOOK_AHEAD_S = 0.4
# A loss among such stamps may be placed this many readings early, so those do not set the clock.
UNSURE_READINGS = 6
# A stamp that steps back by no more is late, and no restart.
LATE_PERIODS, LATE_S = 8, 0.03
EVEN_PERIODS = 0.2
REMEMBERED_READINGS = 500
WHOLE_WRAPS_WITHIN_S = 0.1
RATE_CHECK_READINGS, RATE_TOLERANCE = 200, 0.02
# Under half, so that consecutive frames still meet when they are rounded to samples.
LARGEST_CORRECTION_SAMPLES = 0.4


class _Held(NamedTuple):
    """A reading and its arrival time, before it is placed on the timeline."""

    tick: int
    packed: bytes
    arrival_s: float


class Timeline:
    """Times the readings of a stream at a fixed rate, and finds its gaps and repeats.

    `end_s` is where an earlier timeline of the stream left off.
    """

    def __init__(self, rate_hz: float, ticking: Ticking, end_s: float = -math.inf) -> None:
        self._rate_hz, self._ticking, self.end_s = rate_hz, ticking, end_s
        self._period_s = ticking.samples_per_reading / rate_hz
        self._period_ticks = self._period_s * ticking.tick_hz
        self._late_ticks = max((LATE_PERIODS + 0.5) * self._period_s, LATE_S) * ticking.tick_hz
        self._clock: ClockMap | None = None
        self._tick, self._index, self._arrival_s = 0, 0, 0.0
        self._held: list[_Held] = []
        self._runs: list[ReadingRun] = []
        self._seen: dict[int, None] = {}
        self._is_repeating = False
        self._steps: list[float] = []
        self._losses, self._is_jittery = JitterLossFinder(), False
        # The last reading's lateness, in periods, and the readings since the last loss.
        self._late, self._since_loss = 0.0, 0
        self.repeats = 0

    @property
    def drift(self) -> float | None:
        return self._clock.drift if self._clock else None

    def push(self, readings: list[Reading], arrival_s: float) -> None:
        for reading in readings:
            self._push(_Held(*reading, arrival_s), hash(reading))

    def take(self, now_s: float) -> list[ReadingRun]:
        if self._held and now_s - self._held[0].arrival_s >= SETTLE_S:
            self._place_held(now_s - LOOK_AHEAD_S)
        if self._clock and self._clock.is_behind:
            self.interrupt()
        runs, self._runs = self._runs, []
        return runs

    def interrupt(self) -> None:
        """Marks a break: what comes next does not follow on from what came before."""
        self._place_held()
        self._clock = None

    def _push(self, reading: _Held, fingerprint: int) -> None:
        periods = None
        if self._held or self._clock:
            periods = self._periods(self._held[-1].tick if self._held else self._tick, reading.tick)
        # Whether a held stamp is late, or only jitters, shows when it is placed.
        self._is_repeating = fingerprint in self._seen and not self._may_coincide(reading)
        if self._is_repeating or (periods == 0 and not (self._held or self._jitters())):
            self.repeats += 1
            return
        self._seen[fingerprint] = None
        if len(self._seen) > REMEMBERED_READINGS:
            del self._seen[next(iter(self._seen))]

        if periods is None and len(self._held) == 1:
            # A stamp that fits neither neighbour is corrupt.
            self._held.clear()
        elif periods is None:
            self._place_held()
        after_silence = reading.arrival_s - self._arrival_s > TRUSTED_STEP_S
        if periods and not self._held and not after_silence:
            is_even = abs(self._step(self._tick, reading.tick) - 1) < EVEN_PERIODS
            if not self._is_jittery if is_even else not self._jitters():
                self._accept(reading, periods)
                return
        self._held.append(reading)
        if len(self._held) == MOST_HELD:
            self._place_held()

    def _may_coincide(self, reading: _Held) -> bool:
        """Whether jitter may have given a flat signal, as of a foot in the air, one stamp twice."""
        if not (self._is_jittery and self._held):
            return False
        is_flat = all(reading.packed == held.packed for held in self._held[-2:])
        return is_flat and reading.tick == self._held[-1].tick and not self._is_repeating

    def _jitters(self) -> bool:
        self._is_jittery = self._is_jittery or self._losses.is_jittery()
        return self._is_jittery

    def _step(self, earlier_tick: int, tick: int) -> float:
        """The step between two stamps that are close, in periods. It may be negative."""
        return math.remainder(tick - earlier_tick, self._ticking.wrap_ticks) / self._period_ticks

    def _periods(self, earlier_tick: int, tick: int) -> int | None:
        """Counts the periods between two stamps: 0 for a repeated or late one, None for a jump."""
        step = (tick - earlier_tick) % self._ticking.wrap_ticks
        if step == 0 or self._ticking.wrap_ticks - step <= self._late_ticks:
            return 0
        if step > TRUSTED_STEP_S * self._ticking.tick_hz:
            return None
        # A reading that is stamped half a period late is not yet a missing one.
        return max(1, round(step / self._period_ticks - 0.1))

    def _place_held(self, arrived_by_s: float = math.inf) -> None:
        """Places the held readings. If their stamps jitter, only those that came by that time."""
        held, self._held = self._held, []
        if not held:
            return
        follows_on = self._clock and self._periods(self._tick, held[0].tick) is not None
        ticks = [self._tick if follows_on else held[0].tick, *(reading.tick for reading in held)]
        late = self._late + np.cumsum([self._step(*pair) - 1 for pair in pairwise(ticks)])
        late += 0 if follows_on else 1
        if not follows_on:
            self._losses = JitterLossFinder()
        self._is_jittery = self._losses.is_jittery(late)
        if self._is_jittery:
            steps = (1 + np.diff(self._losses.lost_by(late), prepend=0)).tolist()
        else:
            held, steps = self._in_order(held, self._tick if follows_on else None)
        if not held:
            return
        start_s = min(
            reading.arrival_s - periods * self._period_s
            for reading, periods in zip(held, accumulate(steps[1:], initial=0), strict=True)
        )
        if not follows_on or self._hides_wraps(start_s, steps[0]):
            self._restart(start_s)
            steps[0] = 0
        for reading, periods in zip(held, steps, strict=True):
            if self._is_jittery and reading.arrival_s > arrived_by_s:
                self._held.append(reading)
            else:
                self._accept(reading, periods)

    def _in_order(self, held: list[_Held], tick: int | None) -> tuple[list[_Held], list[int]]:
        """The readings with steady stamps that are not late, and the periods before each."""
        kept, steps = [], []
        for reading in held:
            if (periods := 1 if tick is None else self._periods(tick, reading.tick)) == 0:
                self.repeats += 1
                continue
            kept.append(reading)
            steps.append(periods or 1)
            tick = reading.tick
        return kept, steps

    def _hides_wraps(self, start_s: float, periods: int) -> bool:
        """Whether stamps only seem to follow on, after a loss of whole turns of the counter."""
        wrap_s = self._ticking.wrap_ticks / self._ticking.tick_hz
        late_s = start_s - self.end_s - (periods - 1) * self._period_s
        return late_s > wrap_s / 2 and abs(math.remainder(late_s, wrap_s)) < WHOLE_WRAPS_WITHIN_S

    def _restart(self, start_s: float) -> None:
        start_s = max(start_s, self.end_s + 2 * self._period_s)
        self._clock = ClockMap(start_s, LARGEST_CORRECTION_SAMPLES / self._rate_hz)
        self._index = 0

    def _accept(self, reading: _Held, periods: int) -> None:
        """Adds a reading to the runs. `periods` is 0 for the first reading on a new clock."""
        assert self._clock
        if periods:
            step = self._step(self._tick, reading.tick) - (periods - 1)
            self._late += step - 1
            if periods == 1 or self._is_jittery:
                self._check_rate(step)
        self._losses.remember([self._late])
        self._since_loss = 0 if periods > 1 else self._since_loss + 1
        self._tick, self._arrival_s = reading.tick, reading.arrival_s
        self._index += periods
        device_s = self._index * self._period_s
        if not self._is_jittery or self._since_loss >= UNSURE_READINGS:
            self._clock.observe(device_s, reading.arrival_s)
        is_full = not self._runs or self.end_s - self._runs[-1].t > LONGEST_RUN_S - 1e-6
        if periods != 1 or is_full:
            t = self._clock.host_s(device_s)
            is_first = self.end_s == -math.inf
            self._runs.append(
                ReadingRun(t, 0 if is_first else round((t - self.end_s) * self._rate_hz))
            )
        run = self._runs[-1]
        run.packed.append(reading.packed)
        self.end_s = run.t + len(run.packed) * self._period_s

    def _check_rate(self, step_periods: float) -> None:
        """Refuses a wrong sampling rate, at which a walk would seem faster or slower."""
        self._steps.append(step_periods)
        if len(self._steps) < RATE_CHECK_READINGS:
            return
        ratio = len(self._steps) / sum(self._steps)
        self._steps.clear()
        if abs(ratio - 1) > RATE_TOLERANCE:
            raise LinkError(
                f"by its stamps it samples at {ratio * self._rate_hz:.1f} Hz. "
                f"Set it to {self._rate_hz:g} Hz."
            )
