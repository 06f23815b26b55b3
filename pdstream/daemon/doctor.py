"""The checks of `pdstream doctor`: all that the daemon will need, with the cure for each fault."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Literal, NamedTuple

import zmq

from pdstream.acquisition.driver import device_names, load_device
from pdstream.acquisition.transports.link import BLE, SIMULATED
from pdstream.bus.control import ask
from pdstream.bus.endpoints import SocketBinder
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError, PdstreamError
from pdstream.core.extras import missing_extra
from pdstream.core.plugins import load_pipeline, pipeline_names
from pdstream.daemon.config.load import DEFAULT_PATH, Config, load_stations
from pdstream.daemon.config.tables import RemoteSettings

LIBRARIES = ("bleak", "mcap", "numba", "serial", "soundfile", "soxr", "zmq")
# A day of all four devices takes more than this.
ENOUGH_SPACE_MB = 1000
STATUS_TIMEOUT_S = 0.5
Level = Literal["ok", "note", "fault"]


class CheckResult(NamedTuple):
    """The result of one check."""

    level: Level
    subject: str
    text: str


def run_checks(config_file: Path | None) -> Iterator[CheckResult]:
    """Runs every check. A note is about something that the config does not use."""
    yield _run_check("libraries", _libraries)
    configs, path = [], config_file or DEFAULT_PATH
    try:
        configs = load_stations(path)
        yield _config_result(configs)
    except InputError as error:
        yield CheckResult("fault" if config_file or path.exists() else "note", "config", str(error))
    if not configs:
        yield from _station(None)
    for config in configs:
        yield from (f._replace(subject=config.label + f.subject) for f in _station(config))
    for config in configs[:1]:
        yield _run_check("sockets", partial(_sockets, config))
        yield _run_check("disk", partial(_disk, config.resolve(config.recording.folder)))


def _station(config: Config | None) -> Iterator[CheckResult]:
    # Notes on devices that are not used would be the same for each station.
    for name in config.devices if config and config.is_listed else device_names():
        yield from _device(name, config)
    if config and config.remote:
        yield _run_check("acquiring host", partial(_remote, config.remote, config.remote_keys))
    if config and config.lsl.is_on:
        yield _run_check("LSL outlets", _outlets)
    for name in config.pipelines if config else pipeline_names():
        yield _run_check(f"{name} model", partial(_model, config, name))


def _run_check(subject: str, check: Callable[[], str], failure: Level = "fault") -> CheckResult:
    try:
        return CheckResult("ok", subject, check())
    except PdstreamError as error:
        return CheckResult(failure, subject, str(error))
    except ImportError as error:
        return CheckResult(failure, subject, f"{error}. Install pdstream again, with pip.")


def _config_result(configs: list[Config]) -> CheckResult:
    for config in configs:
        if empty_error := config.empty_error:
            return CheckResult("fault", "config", empty_error)
    return CheckResult("ok", "config", str(configs[0].path))


def _libraries() -> str:
    for name in LIBRARIES:
        try:
            import_module(name)
        except OSError as error:
            raise ImportError(f"{name} does not load: {error}") from error
    return f"all load; ZeroMQ {zmq.zmq_version()}"


def _device(name: str, config: Config | None) -> Iterator[CheckResult]:
    device = load_device(name)
    ports = config.devices[name].ports() if config and name in config.devices else {}
    for source, port in ports.items():
        check = partial(_port, port, device.probe)
        if config and device.examine and port != SIMULATED:
            check = partial(device.examine, config.devices[name], source)
        yield _run_check(f"{source} ({port})", check)
    if device.examine and device.extra and (missing := missing_extra(device.extra)):
        yield CheckResult("note", name, f"it {missing}")
    if device.probe and all(port.startswith(SIMULATED) for port in ports.values()):
        [default] = device.settings().ports().values()
        yield _run_check(f"a real {name}", partial(device.probe, default), "note")


def _port(port: str, probe: Callable[[str], str] | None) -> str:
    from pdstream.acquisition.transports import serial_port

    if port == SIMULATED:
        return "simulated"
    if probe and not port.startswith(SIMULATED):
        return probe(port)
    if port.startswith(BLE):
        if port.removeprefix(BLE).upper() not in _advertised():
            raise PdstreamError("not advertising. Switch it on, and close any program that has it.")
        return "advertising"
    # Opening it would reset some boards, and disturb a daemon that is running.
    serial_port.check_access(port.removeprefix(f"{SIMULATED}:"))
    return "present, and open to this user"


@cache
def _advertised() -> set[str]:
    from pdstream.acquisition.survey import advertisements

    return {found.address.upper() for found in advertisements()}


def _remote(remote: RemoteSettings, keys: Path | None) -> str:
    from pdstream.daemon.remote_link import RemoteLink

    with zmq.Context() as context, closing(RemoteLink(remote, keys, context, Clock())) as link:
        while not link.receive():
            pass
        return f"answers; {link.clock_text}"


def _outlets() -> str:
    from pdstream.lsl.library import load_pylsl

    load_pylsl()
    return "on. LSL has no access control, so whoever can reach this machine can read them"


def _sockets(config: Config) -> str:
    try:
        with zmq.Context() as context, closing(SocketBinder(context, config.keys)) as binder:
            for endpoint in (config.bus.publish, config.bus.control):
                with context.socket(zmq.PUB) as socket:
                    binder.bind(socket, endpoint)
    except InputError:
        with suppress(PdstreamError):
            ask(config.bus.control, config.keys, {"command": "status"}, STATUS_TIMEOUT_S)
            return "a daemon is running on them; see `pdstream status`"
        raise
    return f"{config.bus.publish} and {config.bus.control} are free"


def _disk(folder: Path) -> str:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest}: not a folder that this user can write to. Choose another.")
    free_mb = shutil.disk_usage(nearest).free // 10**6
    if free_mb < ENOUGH_SPACE_MB:
        raise InputError(f"only {free_mb} MB are free for {folder}. Make room, or choose another.")
    return f"{free_mb / 1000:.0f} GB free for {folder}"


def _model(config: Config | None, name: str) -> str:
    from pdstream.daemon.models import checked_bundle
    from pdstream.models.bundle import check_bundle

    folder = checked_bundle(config, name).folder if config else load_pipeline(name).shipped_bundle
    return f"loads; {check_bundle(folder, name).card.evidence}"
