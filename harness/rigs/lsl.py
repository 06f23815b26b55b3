"""Real LSL streams that stay on loopback."""

import os
import secrets
import threading
from contextlib import contextmanager

import numpy as np

# Without it, liblsl looks for streams across the site. It ignores a file that is malformed.
LOOPBACK = """\
[ports]
IPv6 = disable
MulticastPort = {port}
BasePort = {base_port}
PortRange = 31
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


def stay_on_loopback(folder):
    """For this process and those that it starts, which then see no other's streams."""
    # Above the ports that outgoing connections take.
    port = 61_000 + os.getpid() % 128 * 32
    text = LOOPBACK.format(port=port, base_port=port + 1, session=secrets.token_hex(8))
    (folder / "lsl_api.cfg").write_text(text)
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")


def outlet(name, type="", count=1, rate_hz=0, format="double64", source_id="", **desc):
    """As another program would open it. `desc` may have `labels`, `units` and `pdstream`."""
    import pylsl

    info = pylsl.StreamInfo(name, type, count, rate_hz, format, source_id)
    if "labels" in desc:
        info.set_channel_labels(list(desc["labels"]))
    if "units" in desc:
        info.set_channel_units(desc["units"])
    own = info.desc().append_child("pdstream")
    for key, value in desc.get("pdstream", {}).items():
        own.append_child_value(key, value)
    return pylsl.StreamOutlet(info)


@contextmanager
def sending(opened, rate_hz, chunk_of, delay_s=0.0):
    """In real time, with exact stamps. `chunk_of` gives the numbers to send, and their samples.

    It yields LSL's time for sample 0.
    """
    import pylsl

    began_s, stopping = pylsl.local_clock(), threading.Event()

    def send():
        sent = 0
        while not stopping.wait(0.1):
            due = int((pylsl.local_clock() - began_s) * rate_hz)
            numbers, samples = chunk_of(np.arange(sent, due))
            opened.push_chunk(samples, (began_s - delay_s + numbers / rate_hz).tolist())
            sent = due

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield began_s - delay_s
    finally:
        stopping.set()
        thread.join()


class Consumer:
    """Reads an outlet as a recorder would."""

    def __init__(self, name):
        import pylsl

        [found] = pylsl.resolve_byprop("name", name, timeout=120)
        self._inlet = pylsl.StreamInlet(found)
        self.info = self._inlet.info(60)
        self.samples, self.stamps_s = [], []

    def subscribe(self):
        self._inlet.open_stream(60)
        return self

    def pull(self):
        """All that has come so far."""
        samples, stamps_s = self._inlet.pull_chunk(0, 10_000)
        self.samples += samples
        self.stamps_s += stamps_s
        return self.samples

    def desc(self, parent, key):
        return self.info.desc().child(parent).child_value(key)
