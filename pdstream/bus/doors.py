"""Opens sockets to other processes: in the clear on this machine, and elsewhere only with keys."""

import errno
import ipaddress
import re
import socket as sockets
from pathlib import Path
from typing import Any

import zmq

from pdstream.bus.keys import admitted_keys, client_keys, server_keys
from pdstream.bus.sockets import Socket
from pdstream.errors import InputError
from pdstream.limits import LARGEST_MESSAGE_BYTES

TCP = re.compile(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5})")
IPC = "ipc://"
IN_USE = "address already in use. Stop the other copy, or choose another endpoint"


class SocketBinder:
    """Binds sockets to endpoints that other processes can reach.

    With `keys`, every socket that it binds is encrypted and admits only their clients.
    """

    def __init__(self, context: zmq.Context[Any], keys: Path | None) -> None:
        self._keys, self._authenticator = keys, None
        if keys:
            from zmq.auth.thread import ThreadAuthenticator

            server_keys(keys)
            self._authenticator = ThreadAuthenticator(context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(credentials_provider=self)

    def bind(self, socket: Socket, endpoint: str) -> None:
        check_endpoint(endpoint, has_keys=self._keys is not None)
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = server_keys(self._keys)
            socket.curve_server = True
        if endpoint.startswith(IPC):
            _require_free(endpoint)
        try:
            socket.setsockopt(zmq.IPV6, "[" in endpoint)
            socket.bind(endpoint.replace("://localhost:", "://127.0.0.1:"))
        except zmq.ZMQError as error:
            cause = f"{zmq.strerror(error.errno or 0).lower()}. Choose another endpoint"
            raise InputError(
                f"{endpoint}: {IN_USE if error.errno == errno.EADDRINUSE else cause}."
            ) from error
        if endpoint.startswith(IPC) and not endpoint.startswith(f"{IPC}@"):
            Path(endpoint.removeprefix(IPC)).chmod(0o600)

    def callback(self, domain: str, key: bytes) -> bool:
        """Tells ZeroMQ whether to admit a peer. Keys are read anew, so that one can be revoked."""
        return self._keys is not None and key in admitted_keys(self._keys)

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.stop()


def check_endpoint(endpoint: str, *, has_keys: bool) -> None:
    if endpoint.startswith(IPC):
        return
    tcp = TCP.fullmatch(endpoint)
    is_valid = tcp and 0 < int(tcp[2]) < 2**16
    if is_valid and tcp and (has_keys or is_loopback(tcp[1].strip("[]"))):
        return
    cure = ", or give keys from `pdstream keys`" if is_valid else ""
    raise InputError(
        f"{endpoint}: not an endpoint on this machine, and patient data is not sent to the "
        f"network unencrypted. Use one like tcp://127.0.0.1:5555{cure}."
    )


def connect(socket: Socket, endpoint: str, keys: Path | None) -> None:
    """Connects a client's socket, encrypted if there are `keys`. Closes the socket if it fails."""
    try:
        socket.setsockopt(zmq.LINGER, 0)
        socket.setsockopt(zmq.MAXMSGSIZE, LARGEST_MESSAGE_BYTES)
        socket.setsockopt(zmq.IPV6, "[" in endpoint)
        if keys:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = client_keys(
                keys
            )
        socket.connect(endpoint)
    except InputError:
        socket.close()
        raise
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(
            f"{endpoint}: not a ZeroMQ endpoint. Use one like tcp://127.0.0.1:5555."
        ) from error


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _require_free(endpoint: str) -> None:
    """Refuses an ipc endpoint whose path is taken, since ZeroMQ deletes whatever is there."""
    path = Path(endpoint.removeprefix(IPC))
    if path.is_socket():
        with sockets.socket(sockets.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0:
                raise InputError(f"{endpoint}: {IN_USE}.")
    elif path.exists():
        raise InputError(f"{endpoint}: a file of that name exists. Publish on another path.")
