"""The rules that every operator must keep. `pdstream.testing.check_operator` runs them."""

import io
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from numbers import Number
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

# The arguments of one `push`.
Arguments = tuple[Any, ...]
# What an operator holds is measured in these repeats of its input, and may grow by less than this.
EARLY_REPEAT, LATE_REPEAT, LARGEST_GROWTH = 2, 22, 1.5
# As shares of the length. They are uneven, so that they do not keep step with a window.
UNEVEN_CUTS = tuple(sorted([3 / 8, *(n * 0.618034 % 1 for n in range(1, 16))]))


@dataclass(frozen=True)
class OperatorRules:
    """An operator and its input, with a method for each rule. A method raises `AssertionError`."""

    make: Callable[[], Any]
    # An array of samples, which may be cut anywhere, or a list of items to push one by one.
    signal: Any
    cuts: Sequence[int] | None
    join: Callable[[list[Any]], Any] | None
    later: Callable[[Any, int], Any] | None
    tolerance: float

    def determinism(self) -> None:
        # Both exist before either runs, so that state which they share shows.
        first, second = self.make(), self.make()
        expected = self._output(first, self._whole())
        self._compare("from a second operator", self._output(second, self._whole()), expected)

    def chunking(self) -> None:
        if not self._takes_samples:
            return
        uneven = self._uneven_cuts()
        # Cuts at the ends, and twice at one place, make empty chunks.
        cuts = [0, *uneven, uneven[0], len(self.signal)] if self.cuts is None else self.cuts
        found = self._output(self.make(), self._chunks(self.signal, cuts))
        self._compare(f"with the input cut at {sorted(cuts)}", found, self._expected())

    def single_samples(self) -> None:
        if self._takes_samples:
            found = self._output(self.make(), self._chunks(self.signal, range(1, len(self.signal))))
            self._compare("with one sample in each chunk", found, self._expected())

    def reset(self) -> None:
        operator, other = self.make(), self.signal[len(self.signal) * 5 // 18 :]
        if not hasattr(operator, "reset"):
            raise AssertionError("it has no reset()")
        self._output(operator, self._chunks(other * 2 if self._takes_samples else other, []))
        operator.reset()
        self._compare("after reset()", self._output(operator, self._whole()), self._expected())

    def buffer(self) -> None:
        pushes = self._chunks(self.signal, self._uneven_cuts())
        found = (self.join or joined)(push_and_overwrite(self.make().push, pushes))
        expected = self._output(self.make(), pushes)
        self._compare("when the caller reuses its buffer", found, expected)

    def memory(self) -> None:
        operator, cuts = self.make(), self._uneven_cuts()
        signals = (
            self.later(self.signal, repeat) if self.later else self.signal
            for repeat in range(LATE_REPEAT)
        )
        require_bounded(operator, (self._chunks(each, cuts) for each in signals), EARLY_REPEAT)

    @property
    def _takes_samples(self) -> bool:
        return isinstance(self.signal, np.ndarray)

    def _uneven_cuts(self) -> list[int]:
        return [int(share * len(self.signal)) for share in UNEVEN_CUTS]

    def _chunks(self, signal: Any, cuts: Iterable[int]) -> list[Arguments]:
        """Copies, so that an operator which writes to its input spoils no other rule."""
        if self._takes_samples:
            return [(chunk,) for chunk in np.split(signal.copy(), sorted(cuts))]
        return [deepcopy(item if type(item) is tuple else (item,)) for item in signal]

    def _whole(self) -> list[Arguments]:
        return self._chunks(self.signal, [])

    def _expected(self) -> Any:
        return self._output(self.make(), self._whole())

    def _output(self, operator: Any, pushes: list[Arguments]) -> Any:
        return (self.join or joined)([operator.push(*arguments) for arguments in pushes])

    def _compare(self, when: str, found: Any, expected: Any) -> None:
        parts = expected if type(expected) is tuple else (expected,)
        if any(_is_series(part) and not len(part) for part in parts):
            raise AssertionError("the input gives no output to compare. Give a longer one")
        require_same(when, found, expected, self.tolerance)


def joined(results: list[Any]) -> Any:
    """Joins the results of several pushes. A plain tuple holds several outputs side by side.

    >>> joined([[1], [], None, [2, 3]]), joined([([1], []), ([2], [3])])
    ([1, 2, 3], ([1, 2], [3]))
    """
    results = [result for result in results if result is not None]
    if results and all(type(result) is tuple for result in results):
        return tuple(joined(list(part)) for part in zip(*results, strict=True))
    return [item for result in results for item in (result if _is_series(result) else [result])]


def push_and_overwrite(push: Callable[..., Any], pushes: Iterable[Arguments]) -> list[Any]:
    """Pushes as a caller does that has only one buffer, and returns the results."""
    results = []
    for arguments in pushes:
        buffer = deepcopy(arguments)
        # A result may be a view of the input, which is the caller's own.
        results.append(deepcopy(push(*buffer)))
        if change := _difference(buffer, arguments, 0.0, "arguments"):
            raise AssertionError(f"push() changed its input: {change}")
        for array in _arrays(buffer):
            array[...] = ~array if array.dtype.kind in "biu" else -1
    return results


def require_bounded(operator: Any, repeats: Iterable[list[Arguments]], early: int) -> None:
    """Compares the most that is held in repeat number `early` with the most in the last."""
    peaks_bytes = []
    for pushes in repeats:
        peak_bytes, every = 0, max(1, len(pushes) // len(UNEVEN_CUTS))
        for count, arguments in enumerate(pushes):
            operator.push(*arguments)
            if count % every == 0:
                peak_bytes = max(peak_bytes, _held_bytes(operator))
        peaks_bytes.append(peak_bytes)
    if peaks_bytes[-1] >= LARGEST_GROWTH * peaks_bytes[early - 1]:
        raise AssertionError(
            f"it holds {peaks_bytes[early - 1]:,} bytes after {early} repeats of the input, "
            f"and {peaks_bytes[-1]:,} after {len(peaks_bytes)}"
        )


def require_same(when: str, found: Any, expected: Any, tolerance: float = 0.0) -> None:
    """Raises `AssertionError` at the first difference. NaN equals NaN.

    >>> require_same("today", [{"x": np.array([1.0, 2.5])}], [{"x": np.array([1.0, 2.0])}])
    Traceback (most recent call last):
    AssertionError: today, output[0]['x'][1] is 2.5, where 2.0 is expected
    """
    if difference := _difference(found, expected, tolerance, "output"):
        raise AssertionError(f"{when}, {difference}")


def _difference(found: Any, expected: Any, tolerance: float, place: str) -> str | None:
    if all(isinstance(each, np.ndarray | np.generic | Number) for each in (found, expected)):
        return _array_difference(np.asarray(found), np.asarray(expected), tolerance, place)
    parts, expected_parts = _parts(found), _parts(expected)
    if parts is None or expected_parts is None:
        if parts is expected_parts and np.array_equal(found, expected):
            return None
        return f"{place} is {found!r}, where {expected!r} is expected"
    if len(parts) != len(expected_parts):
        return f"{place} has {len(parts)} items, where {len(expected_parts)} are expected"
    for name, part in expected_parts.items():
        if name not in parts:
            return f"{place}{name} is missing"
        if difference := _difference(parts[name], part, tolerance, place + name):
            return difference
    return None


def _array_difference(found: Any, expected: Any, tolerance: float, place: str) -> str | None:
    if found.shape != expected.shape:
        return f"{place} has the shape {found.shape}, where {expected.shape} is expected"
    if expected.dtype.kind in "fc":
        is_same = np.isclose(found, expected, rtol=tolerance, atol=tolerance, equal_nan=True)
    else:
        is_same = found == expected
    if np.all(is_same):
        return None
    at = np.unravel_index(np.argmin(is_same), found.shape)
    index = str([int(each) for each in at]) if at else ""
    return f"{place}{index} is {found[at]}, where {expected[at]} is expected"


def _parts(value: Any) -> dict[str, Any] | None:
    """What a container holds, by how each part is written after its name. None for any other."""
    if is_dataclass(value):
        return {f".{field.name}": getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {f"[{key!r}]": part for key, part in value.items()}
    if isinstance(value, list | tuple):
        return {f"[{index}]": part for index, part in enumerate(value)}
    # A plain object would be compared by its identity.
    has_equality = any("__eq__" in vars(base) for base in type(value).__mro__[:-1])
    if hasattr(value, "__dict__") and not (has_equality or isinstance(value, Enum | type)):
        return {f".{name}": part for name, part in vars(value).items()}
    return None


def _arrays(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray):
        yield value
    for part in (_parts(value) or {}).values():
        yield from _arrays(part)


def _is_series(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)


class _Measurer(pickle.Pickler):
    """A pickler that passes over code, and over whatever cannot be pickled.

    Pickling sees inside compiled objects, such as river's, and a walk of references does not.
    """

    def persistent_id(self, value: Any) -> int | None:
        return 0 if isinstance(value, type | FunctionType | ModuleType) else None

    def reducer_override(self, value: Any) -> Any:
        try:
            return value.__reduce_ex__(4)
        except TypeError:
            return int, ()


def _held_bytes(operator: Any) -> int:
    _Measurer(file := io.BytesIO(), protocol=4).dump(operator)
    return file.tell()
