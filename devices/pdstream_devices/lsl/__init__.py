"""Any stream of the Lab Streaming Layer."""

from collections.abc import Callable
from contextlib import closing

from pdstream.acquisition.driver import MARKERS, Device, Session
from pdstream.acquisition.transports.link import SIMULATED, Link
from pdstream_devices.lsl.inlet import NetworkInlet, discover, find, summary
from pdstream_devices.lsl.sessions import Inlet, MarkerSession, SampleSession
from pdstream_devices.lsl.settings import LslSettings, StreamSettings
from pdstream_devices.lsl.simulated_outlet import SimulatedOutlet
from pdstream_devices.lsl.simulator import VARIANTS, SimulatedInlet, generate, simulate


def _session(table: StreamSettings, inlet: Inlet) -> Session:
    return (MarkerSession if table.kind == MARKERS else SampleSession)(table, inlet)


def _connect(settings: LslSettings, source: str, open_link: Callable[[], Link]) -> Session:
    table = settings.sources[source]
    if table.port == SIMULATED:
        return _session(table, SimulatedInlet(open_link()))
    inlet = NetworkInlet(find(table, settings.origin))
    session = _session(table, inlet)
    inlet.subscribe()
    return session


def _examine(settings: LslSettings, source: str) -> str:
    """Describes a source's stream. It reads the stream's description, and none of its samples."""
    table = settings.sources[source]
    with closing(NetworkInlet(find(table, settings.origin))) as inlet:
        _session(table, inlet)
        return f"{summary(inlet.description)}; taken as {table.kind}"


DEVICE = Device(
    kind="",
    settings=LslSettings,
    connect=_connect,
    simulate=simulate,
    generate=generate,
    variants=VARIANTS,
    discover=discover,
    extra="lsl",
    source_table=StreamSettings,
    examine=_examine,
    serve=lambda simulator: closing(SimulatedOutlet(simulator)),
)
