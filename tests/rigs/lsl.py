"""Real LSL streams that stay on loopback."""

import os
import secrets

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
