"""A mock BlueZ on a private D-Bus, with a simulator behind each of its devices."""

import asyncio
import threading
from contextlib import contextmanager, suppress
from typing import Annotated

from dbus_fast import DBusError
from dbus_fast.aio import MessageBus
from dbus_fast.annotations import (
    DBusBool,
    DBusBytes,
    DBusDict,
    DBusObjectPath,
    DBusSignature,
    DBusStr,
)
from dbus_fast.service import PropertyAccess, ServiceInterface, dbus_method, dbus_property

from pdstream.acquisition.transports.link import LinkError

ADAPTER = "/org/bluez/hci0"
BATTERY_SERVICE, BATTERY_LEVEL = (f"0000{x}-0000-1000-8000-00805f9b34fb" for x in ("180f", "2a19"))
NOTIFICATION_BYTES = 20
Strings = Annotated[list[str], DBusSignature("as")]
Short = Annotated[int, DBusSignature("n")]


def field(name, kind):
    """A D-Bus property that shows an entry of `values`."""

    def get(self):
        return self.values[name]

    get.__name__, get.__annotations__ = name, {"return": kind}
    return dbus_property(PropertyAccess.READ, name)(get)


class Node(ServiceInterface):
    def __init__(self, interface, **values):
        super().__init__(f"org.bluez.{interface}")
        self.values = values

    def __getattr__(self, name):
        """dbus-fast reads a property under its D-Bus name."""
        try:
            return vars(self)["values"][name]
        except KeyError:
            raise AttributeError(name) from None

    def change(self, **values):
        self.values |= values
        self.emit_properties_changed(values)


class Adapter(Node):
    powered, roles = field("Powered", DBusBool), field("Roles", Strings)

    def __init__(self):
        super().__init__("Adapter1", Powered=True, Roles=["central"])
        self.is_connecting, self.collisions = False, 0

    @dbus_method("SetDiscoveryFilter")
    def set_filter(self, _: DBusDict) -> None:
        pass

    @dbus_method("StartDiscovery")
    def start(self) -> None:
        pass

    @dbus_method("StopDiscovery")
    def stop(self) -> None:
        pass


class Service(Node):
    uuid, device = field("UUID", DBusStr), field("Device", DBusObjectPath)


class Characteristic(Node):
    uuid, service = field("UUID", DBusStr), field("Service", DBusObjectPath)
    flags, value = field("Flags", Strings), field("Value", DBusBytes)

    def __init__(self, unit, uuid, service, flags, value=b""):
        super().__init__(
            "GattCharacteristic1", UUID=uuid, Service=service, Flags=flags, Value=value
        )
        self._unit = unit

    @dbus_method("StartNotify")
    def start(self) -> None:
        pass

    @dbus_method("StopNotify")
    def stop(self) -> None:
        pass

    @dbus_method("ReadValue")
    def read(self, _: DBusDict) -> DBusBytes:
        return self.values["Value"]

    @dbus_method("WriteValue")
    def write(self, data: DBusBytes, options: DBusDict) -> None:
        needed = "write" if options["type"].value == "request" else "write-without-response"
        if needed not in self.values["Flags"]:
            raise DBusError("org.bluez.Error.NotSupported", "not this kind of write")
        with suppress(LinkError):
            self._unit.simulator.write(bytes(data))


class Unit(Node):
    address, title = field("Address", DBusStr), field("Name", DBusStr)
    alias, adapter = field("Alias", DBusStr), field("Adapter", DBusObjectPath)
    rssi, uuids = field("RSSI", Short), field("UUIDs", Strings)
    connected, resolved = field("Connected", DBusBool), field("ServicesResolved", DBusBool)

    def __init__(self, address, name, uuids, write_flag, simulator):
        """`uuids` are those of the service, of what is written, and of what notifies."""
        super().__init__("Device1", Address=address, Name=name, Alias=name, Adapter=ADAPTER)
        self.values |= {"RSSI": -50, "UUIDs": [uuids[0]]}
        self.values |= {"Connected": False, "ServicesResolved": False}
        self.simulator, self._uuids, self._write_flag = simulator, uuids, write_flag

    def export(self, bus, adapter):
        self._adapter = adapter
        path = f"{ADAPTER}/dev_{self.values['Address'].replace(':', '_')}"
        main, battery = f"{path}/service0010", f"{path}/service0020"
        self._output = Characteristic(self, self._uuids[2], main, ["notify"])
        nodes = {
            path: self,
            main: Service("GattService1", UUID=self._uuids[0], Device=path),
            f"{main}/char0011": Characteristic(self, self._uuids[1], main, [self._write_flag]),
            f"{main}/char0014": self._output,
        }
        if self._write_flag == "write":
            nodes[battery] = Service("GattService1", UUID=BATTERY_SERVICE, Device=path)
            level = Characteristic(self, BATTERY_LEVEL, battery, ["read", "notify"], bytes([64]))
            nodes[f"{battery}/char0021"] = level
        for where, node in nodes.items():
            bus.export(where, node)

    @dbus_method("Connect")
    async def connect(self) -> None:
        if self._adapter.is_connecting:
            self._adapter.collisions += 1
            raise DBusError("org.bluez.Error.InProgress", "another connection is being made")
        self._adapter.is_connecting = True
        await asyncio.sleep(0.3)
        self._adapter.is_connecting = False
        if not self.simulator.is_reachable():
            raise DBusError("org.bluez.Error.Failed", "out of reach")
        self.simulator.open()
        self.change(Connected=True)
        self.change(ServicesResolved=True)

    @dbus_method("Disconnect")
    def disconnect(self) -> None:
        self.simulator.close()
        self.change(ServicesResolved=False, Connected=False)

    def step(self, count):
        if not self.values["Connected"]:
            if count % 10 == 0 and self.simulator.is_reachable():
                self.change(RSSI=-50 - count % 7)
            return
        try:
            data = self.simulator.read(0)
        except LinkError:
            self.change(ServicesResolved=False, Connected=False)
            return
        for start in range(0, len(data), NOTIFICATION_BYTES):
            self._output.change(Value=data[start : start + NOTIFICATION_BYTES])


@contextmanager
def mock_bluez(lab, units):
    """Yields the adapter, and the environment in which bleak finds it."""
    address = f"unix:path={lab.folder / 'dbus'}"
    command = ["dbus-daemon", "--session", "--nofork", "--print-address", f"--address={address}"]
    lab.spawn(command, stdout=-1).stdout.readline()
    adapter, ready, stopping = Adapter(), threading.Event(), threading.Event()

    async def serve():
        bus = await MessageBus(bus_address=address).connect()
        bus.export(ADAPTER, adapter)
        for unit in units:
            unit.export(bus, adapter)
        await bus.request_name("org.bluez")
        ready.set()
        for count in range(10**9):
            if stopping.is_set():
                break
            for unit in units:
                unit.step(count)
            await asyncio.sleep(0.01)
        bus.disconnect()

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    assert ready.wait(10)
    try:
        yield adapter, {"DBUS_SYSTEM_BUS_ADDRESS": address}
    finally:
        stopping.set()
        thread.join()
