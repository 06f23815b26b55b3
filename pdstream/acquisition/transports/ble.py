"""Bluetooth LE as a stream of bytes: notifications in, writes out."""

import asyncio
import queue
import tempfile
import threading
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from bleak import BleakClient, BleakScanner
from bleak.exc import BleakDeviceNotFoundError, BleakError
from filelock import FileLock

from pdstream.acquisition.transports.link import BleProfile, LinkError

Result = TypeVar("Result")
BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"
CONNECT_TIMEOUT_S = 10.0
CALL_TIMEOUT_S = 3.0
LOST = "the link was lost. Check that it is on and in range."


class BleLink:
    """A `Link` over Bluetooth LE, through the first of `profiles` that the unit offers."""

    def __init__(self, address: str, profiles: Sequence[BleProfile]) -> None:
        self.battery_pct: float | None = None
        # None stands for the loss of the link.
        self._arrivals: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._client: BleakClient | None = None
        lock = Path(tempfile.gettempdir(), "pdstream-ble.lock")
        try:
            # BlueZ fails two connections that are made at once, so all drivers take turns.
            with FileLock(lock, mode=0o600):
                self._profile = _run(self._connect(address, profiles), 3 * CONNECT_TIMEOUT_S)
        except LinkError:
            self.close()
            raise
        except OSError as error:
            # It stays behind, and only the user who made it may open it.
            raise LinkError(f"{lock} cannot be locked ({error.strerror}). Remove it.") from error

    def read(self, timeout_s: float) -> bytes:
        data = b""
        with suppress(queue.Empty):
            while (arrival := self._arrivals.get(block=not data, timeout=timeout_s)) is not None:
                data += arrival
            self._arrivals.put(None)
            if not data:
                raise LinkError(LOST)
        return data

    def write(self, data: bytes) -> None:
        assert self._client
        profile = self._profile
        _run(self._client.write_gatt_char(profile.write, data, profile.write_with_response))

    def close(self) -> None:
        if self._client:
            with suppress(LinkError):
                _run(self._client.disconnect())

    async def _connect(self, address: str, profiles: Sequence[BleProfile]) -> BleProfile:
        client = self._client = BleakClient(
            address, lambda _: self._arrivals.put(None), timeout=CONNECT_TIMEOUT_S
        )
        await client.connect()
        offered = [profile for profile in profiles if client.services.get_service(profile.service)]
        if not offered:
            raise LinkError("not this kind of device. Find its address with `pdstream devices`.")
        await client.start_notify(
            offered[0].notify, lambda _, data: self._arrivals.put(bytes(data))
        )
        # The battery is optional, and so is being told when it changes.
        with suppress(BleakError):
            self._set_battery(None, await client.read_gatt_char(BATTERY_LEVEL))
            await client.start_notify(BATTERY_LEVEL, self._set_battery)
        return offered[0]

    def _set_battery(self, _: object, level: bytearray) -> None:
        self.battery_pct = level[0] if level else None


def scan(duration_s: float) -> list[tuple[str, str, list[str]]]:
    """The address, name and services of each device that advertises."""
    found = _run(BleakScanner.discover(duration_s, return_adv=True), duration_s + CALL_TIMEOUT_S)
    return [
        (address, advertised.local_name or device.name or "", advertised.service_uuids)
        for address, (device, advertised) in sorted(found.items())
    ]


def _run(call: Coroutine[Any, Any, Result], timeout_s: float = CALL_TIMEOUT_S) -> Result:
    try:
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(call, timeout_s), _loop()).result()
    except (BleakDeviceNotFoundError, TimeoutError) as error:
        raise LinkError("no answer over Bluetooth. Check that it is on and in range.") from error
    except (BleakError, OSError, EOFError) as error:
        cause = getattr(error, "strerror", None) or next(iter(error.args), type(error).__name__)
        raise LinkError(
            f"Bluetooth failed ({cause}). Check that it is on: `bluetoothctl power on`."
        ) from error


@cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop
