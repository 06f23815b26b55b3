"""Two network namespaces joined by one cable, with no way out of either."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness.rigs.lab import wait_for
from harness.rigs.system import require


class Host:
    def __init__(self, address):
        # The namespace lasts as long as this process, which leaves when its input closes.
        self.holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE)
        self.address, namespace = address, f"/proc/{self.holder.pid}/ns/net"
        self.prefix = ["nsenter", f"--net={namespace}"]
        wait_for(lambda: Path(namespace).readlink() != Path("/proc/self/ns/net").readlink())

    def ip(self, *arguments):
        subprocess.run([*self.prefix, "ip", *map(str, arguments)], check=True)

    def plug(self, state):
        self.ip("link", "set", "cable", state)


@contextmanager
def two_hosts():
    require("ip", "iproute2")
    if os.geteuid() or subprocess.run(["unshare", "--net", "true"]).returncode:
        pytest.skip("needs the right to make network namespaces")
    first, second = Host("192.0.2.1"), Host("192.0.2.2")
    with first.holder, second.holder:
        far_end = "peer", "name", "cable", "netns", second.holder.pid
        first.ip("link", "add", "cable", "type", "veth", *far_end)
        for host in (first, second):
            host.ip("address", "add", f"{host.address}/24", "dev", "cable")
            host.ip("link", "set", "lo", "up")
            host.plug("up")
        yield first, second
