"""CURVE keys on disk: a server's folder, with a folder inside it for each client."""

import re
from pathlib import Path

import zmq
import zmq.auth

from pdstream.errors import InputError

SERVER, CLIENT, CLIENTS = "server", "client", "clients"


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
