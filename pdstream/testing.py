"""Checks that an operator, a driver or a pipeline keeps its contract.

Each check raises `AssertionError` at the first rule that is broken, and says how it was broken.
It runs all of its rules, or those named in `rules`. It needs no test framework and no hardware.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from pdstream.acquisition.contract import DeviceRules
from pdstream.acquisition.driver import Device
from pdstream.acquisition.simulation.simulator import LINK_FAULTS
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.core.pipeline import AnyPipeline
from pdstream.estimation.contract import PipelineRules
from pdstream.operators.contract import OperatorRules

__all__ = ["check_device", "check_operator", "check_pipeline"]

_OPERATOR_RULES = {
    "determinism": "the same input gives the same output",
    "chunking": "the output is the same however the input is cut",
    "single_samples": "the output is the same when samples come one at a time",
    "reset": "reset() forgets all that was pushed",
    "buffer": "the caller's arrays are neither changed nor kept",
    "memory": "what it holds is bounded",
}
_DEVICE_RULES = {
    "sound_link": "a sound link loses nothing, and the stream is as declared",
    "recovery": "after a fault it goes on, time runs forward, and each loss is reported",
    "right_samples": "after a fault, every sample is the right one for its time",
}
_PIPELINE_RULES = {
    # It comes first, because the others compile whatever the warm-up has left out.
    "warm_up": "warm_up() leaves nothing to compile or load, and changes no state",
    "bundle": "the shipped model loads, and has its card",
    "every_second": "each second gives one estimate",
    "chunking": "the output is the same however the signal is cut, and whenever it starts",
    "reset": _OPERATOR_RULES["reset"],
    "buffer": _OPERATOR_RULES["buffer"],
    "memory": _OPERATOR_RULES["memory"],
}


def check_operator(
    make: Callable[[], Any],
    signal: NDArray[Any] | list[Any],
    *,
    rules: Iterable[str] | None = None,
    cuts: Sequence[int] | None = None,
    join: Callable[[list[Any]], Any] | None = None,
    later: Callable[[Any, int], Any] | None = None,
    tolerance: float = 1e-9,
) -> None:
    """Checks an object with `push` and `reset`. `make` returns a new one.

    The rules are `determinism`, `chunking`, `single_samples`, `reset`, `buffer` and `memory`.

    `signal` is long enough to fill the operator's memory. An array is samples, with time as its
    first axis, and `chunking` cuts it at the indices `cuts`. A list is items, such as pictures,
    which are pushed whole; a plain tuple in it is the arguments of one push.

    `join` makes one output from the results of all the pushes, and by default concatenates them.
    `later(signal, n)` gives the signal as it is `n` repeats later, for one that holds its times.
    `tolerance` is both relative and absolute.

    >>> import numpy as np
    >>> from pdstream.extend import SlidingWindows
    >>> check_operator(lambda: SlidingWindows(length=3, hop=2), np.arange(100.0))
    """
    if not len(signal):
        raise InputError("the signal is empty. Give one from which the operator makes output.")
    checks = OperatorRules(make, signal, cuts, join, later, tolerance)
    _run(type(make()).__name__, checks, _OPERATOR_RULES, rules)


def check_device(
    device: Device,
    settings: Mapping[str, Any],
    *,
    rules: Iterable[str] | None = None,
    variant: str | None = None,
    faults: Iterable[str] = LINK_FAULTS,
    has_stamps: bool = True,
    has_checksum: bool = True,
) -> None:
    """Checks each source of a driver against its simulator, under each fault of a link.

    The rules are `sound_link`, `recovery` and `right_samples`.

    `settings` is the device's table in the config, with each port as `simulated`. `variant` is the
    simulator's, and by default the one that the daemon would take.

    A unit that does not stamp its samples, such as a sound card, is excused from `right_samples`.
    One that sends no checksum is excused from it for the faults `lost-byte` and `garbage`.
    """
    table = device.settings.model_validate(dict(settings))
    if device.kind:
        firmwares = device.simulate(None, variant or table.simulator_variant or device.variants[0])
    else:
        kinds = device.kinds(table).values()
        firmwares = [device.simulate(None, variant or kind)[0] for kind in kinds]
    if len(firmwares) < len(table.ports()):
        raise AssertionError(
            f"The device simulates {len(firmwares)} units, and has {len(table.ports())} ports."
        )
    faults, rules = tuple(faults), rules if rules is None else tuple(rules)
    for unit, source in enumerate(table.ports()):
        checks = DeviceRules(device, table, unit, firmwares[unit], faults, has_stamps, has_checksum)
        _run(f"The driver of '{source}'", checks, _DEVICE_RULES, rules)


def check_pipeline(
    pipeline: AnyPipeline,
    signal: Frame,
    *,
    rules: Iterable[str] | None = None,
    cuts: Sequence[int] | None = None,
    start_s: float = 1.7e9,
) -> None:
    """Checks a pipeline's observer, and its estimates with its shipped model if it has one.

    The rules are `warm_up`, `bundle`, `every_second`, `chunking`, `reset`, `buffer` and `memory`.
    `warm_up` cannot see what the process has already compiled or loaded.

    `signal` is a clean one, at the end of which the observer's state is `ok`. `chunking` cuts it at
    the indices `cuts`, and moves its start to `start_s`.
    """
    if signal.stream.kind not in pipeline.kinds or len(signal.samples) < 2:
        raise InputError(
            f"the signal has {len(signal.samples)} samples of the kind '{signal.stream.kind}'. "
            f"Give some seconds of {' or '.join(map(repr, pipeline.kinds))}."
        )
    checks = PipelineRules(pipeline, replace(signal, t=0.0), cuts, start_s)
    _run(f"The pipeline '{pipeline.name}'", checks, _PIPELINE_RULES, rules)


def _run(subject: str, checks: object, known: dict[str, str], chosen: Iterable[str] | None) -> None:
    names = set(known if chosen is None else chosen)
    if unknown := sorted(names - known.keys()):
        raise InputError(f"there is no rule '{unknown[0]}'. Choose from: {', '.join(known)}.")
    for name in (name for name in known if name in names):
        try:
            getattr(checks, name)()
        except Exception as error:
            how = str(error) if isinstance(error, AssertionError) else f"it raises {error!r}"
            raise AssertionError(
                f"{subject} breaks the rule '{name}' ({known[name]}): {how.rstrip('.')}."
            ) from error
