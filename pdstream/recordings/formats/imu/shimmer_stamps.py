"""Times the records of a Shimmer's SD file, and leaves out those whose stamp is damaged."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Flags, Integers

WRAP_TICKS = 2**24
# In periods: how far a step may be from one, and the least by which a stamp must move on.
STEP_TOLERANCE = 0.3
# Garbage does not hold so many stamps in a row that are each a period apart.
FEWEST_TRUSTED = 8
MOST_WAITING = 4096


class TimedRecords(NamedTuple):
    """Records of an SD file, with their numbers from 1 and their times in ticks."""

    numbers: Integers
    ticks: Integers
    records: NDArray[np.void]


class StampScreen:
    """Passes the records whose stamps are in order, with the clock's wraps undone.

    A long run of even stamps is trusted. A shorter one must fit between its neighbours.
    """

    def __init__(self, period_ticks: int, second_ticks: int) -> None:
        self._period, self._least = period_ticks, STEP_TOLERANCE * period_ticks
        self._second = second_ticks
        self._waiting: list[TimedRecords] = []
        self._last: int | None = None
        # Of all the records, of those that hold only 00 or FF, and of those that were passed.
        self.count = self.blank = self.passed = 0
        self.first_lost: int | None = None
        self._due = 1

    def screen(self, blocks: Iterable[NDArray[np.void]]) -> Iterator[TimedRecords]:
        for records in blocks:
            yield from self._joined(
                [kept for run in self._runs(records) for kept in self._push(run)]
            )
        yield from self._joined(list(self._settle(None)))
        if self._due <= self.count:
            self.first_lost = self.first_lost or self._due

    def _runs(self, records: NDArray[np.void]) -> Iterator[TimedRecords]:
        """Cuts records into runs of stamps that are each about a period apart."""
        is_written = ~_are_blank(records)
        numbers = self.count + 1 + np.flatnonzero(is_written)
        self.count, self.blank = self.count + len(records), self.blank + len(records) - len(numbers)
        if not len(records := records[is_written]):
            return
        stamps = records["stamp"] @ 256 ** np.arange(3)
        steps = np.diff(stamps, prepend=0) % WRAP_TICKS
        ticks, is_cut = np.cumsum(steps), np.abs(steps[1:] - self._period) > self._least
        for start, end in pairwise([0, *np.flatnonzero(is_cut) + 1, len(records)]):
            yield TimedRecords(numbers[start:end], ticks[start:end], records[start:end])

    def _push(self, run: TimedRecords) -> Iterator[TimedRecords]:
        if len(run.ticks) < FEWEST_TRUSTED:
            self._waiting.append(run)
            if len(self._waiting) > MOST_WAITING:
                yield from self._settle(None)
            return
        yield from self._settle(int(run.ticks[0]))
        run = self._unwrapped(run)
        # A few records may be written twice. A clock that goes further back is passed on, to be
        # refused.
        if self._last is not None and run.ticks[0] > self._last - self._second:
            is_new = run.ticks > self._last + self._least
            run = TimedRecords(run.numbers[is_new], run.ticks[is_new], run.records[is_new])
        if len(run.ticks):
            self._last = int(run.ticks[-1])
            yield run

    def _settle(self, following: int | None) -> Iterator[TimedRecords]:
        """Yields the waiting runs that fit before the next trusted stamp, if there is one."""
        waiting, self._waiting = self._waiting, []
        fitting = [run for run in waiting if self._fits(run, following, len(waiting))]
        # Amid garbage, a lone stamp fits only by chance.
        if 2 * len(fitting) < len(waiting) and len(waiting) >= FEWEST_TRUSTED:
            fitting = [run for run in fitting if len(run.ticks) > 1]
        for run, after in zip_longest(fitting, fitting[1:]):
            # A lone stamp that is late must not displace the run after it.
            is_late = (
                after
                and len(run.ticks) < len(after.ticks)
                and _signed(int(after.ticks[0] - run.ticks[-1])) <= self._least
            )
            if not is_late and self._fits(run, following, len(waiting)):
                yield (placed := self._unwrapped(run))
                self._last = int(placed.ticks[-1])

    def _fits(self, run: TimedRecords, following: int | None, runs: int) -> bool:
        since = None if self._last is None else _signed(int(run.ticks[0]) - self._last)
        until = None if following is None else _signed(following - int(run.ticks[-1]))
        room = [ticks for ticks in (since, until) if ticks is not None]
        # At either end of the file, being near must do in place of being between.
        near = self._second + FEWEST_TRUSTED * runs * self._period
        return all(self._least < ticks and (len(room) == 2 or ticks < near) for ticks in room)

    def _unwrapped(self, run: TimedRecords) -> TimedRecords:
        if self._last is None:
            return run
        first = self._last + _signed(int(run.ticks[0]) - self._last)
        return run._replace(ticks=run.ticks - run.ticks[0] + first)

    def _joined(self, runs: list[TimedRecords]) -> Iterator[TimedRecords]:
        if not runs:
            return
        numbers = np.concatenate([run.numbers for run in runs])
        due = self._due + np.arange(len(numbers))
        if self.first_lost is None and (numbers != due).any():
            self.first_lost = int(due[numbers != due][0])
        self.passed, self._due = self.passed + len(numbers), int(numbers[-1]) + 1
        ticks = np.concatenate([run.ticks for run in runs])
        yield TimedRecords(numbers, ticks, np.concatenate([run.records for run in runs]))


def _signed(ticks: int) -> int:
    """The shorter way round the clock.

    >>> _signed(5 - (WRAP_TICKS - 2)), _signed(-3)
    (7, -3)
    """
    return (ticks + WRAP_TICKS // 2) % WRAP_TICKS - WRAP_TICKS // 2


def _are_blank(records: NDArray[np.void]) -> Flags:
    """Which records the card never took, with any one in which such a stretch begins."""
    rows = records.view(np.uint8).reshape(len(records), -1)
    is_blank: Flags = (rows == 0).all(axis=1) | (rows == 0xFF).all(axis=1)
    is_blank[:-1] |= is_blank[1:] & (rows[:-1, -1] == rows[1:, 0])
    return is_blank
