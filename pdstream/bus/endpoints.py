"""Binds and connects sockets, with the CURVE keys that any endpoint off this machine needs."""

import errno
import ipaddress
import re
import socket as sockets
from pathlib import Path
from typing import Any

import zmq
import zmq.auth

from pdstream.bus.sockets import Socket
from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_MESSAGE_BYTES

SERVER, CLIENT, CLIENTS = "server", "client", "clients"
TCP = re.compile(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5})")
# The host of an endpoint that listens on every address.
WILDCARD_HOST = re.compile(r"//(\*|0\.0\.0\.0):")
IPC = "ipc://"
IN_USE = "address already in use. Stop the other copy, or choose another endpoint"


def create_keys(folder: Path, client: str) -> Path:
    """Makes the server's keys if it has none, and a new client's. Returns the client's folder."""
    if not re.fullmatch(r"\w[\w.-]*", client):
        raise InputError(f"{client!r}: name a client with letters, digits, dots and dashes.")
    client_folder = folder / CLIENTS / client
    if client_folder.exists():
        raise InputError(f"{client_folder}: exists already. Choose another name, or remove it.")
    for made in (folder, folder / CLIENTS, client_folder):
        made.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not (folder / f"{SERVER}.key_secret").exists():
        _create(folder, SERVER)
    _create(client_folder, CLIENT)
    server_key = client_folder / f"{SERVER}.key"
    server_key.touch(0o600)
    server_key.write_bytes((folder / server_key.name).read_bytes())
    return client_folder


def server_keys(folder: Path) -> tuple[bytes, bytes]:
    """Loads the server's public key and its secret one."""
    return _load(folder / f"{SERVER}.key_secret")


def client_keys(folder: Path) -> tuple[bytes, bytes, bytes]:
    """Loads a client's public and secret keys, and the server's public one.

    The server's folder serves for a client on its own machine.
    """
    own = CLIENT if (folder / f"{CLIENT}.key_secret").exists() else SERVER
    return *_load(folder / f"{own}.key_secret"), _load(folder / f"{SERVER}.key")[0]


def admitted_keys(folder: Path) -> set[bytes]:
    paths = [folder / f"{SERVER}.key", *folder.glob(f"{CLIENTS}/*/{CLIENT}.key")]
    admitted = set()
    for path in paths:
        try:
            admitted.add(_load(path)[0])
        except InputError:
            continue
    return admitted


def _create(folder: Path, name: str) -> None:
    # Made empty first, so that they are never readable by others.
    for suffix in ("key", "key_secret"):
        (folder / f"{name}.{suffix}").touch(0o600)
    zmq.auth.create_certificates(folder, name)


def _load(path: Path) -> tuple[bytes, bytes]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        if len(public) != 40 or (path.suffix == ".key_secret" and len(secret or b"") != 40):
            raise ValueError(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: missing, or not a key. Make keys with `pdstream keys`."
        ) from error
    return public, secret or b""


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
