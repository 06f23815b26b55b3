"""The dashboard's listening socket, with its token and TLS settings."""

import errno
import os
import re
import secrets
import socket
import ssl
from typing import NamedTuple

from pdstream.bus.doors import is_loopback
from pdstream.errors import InputError
from pdstream.web.dashboard.access import AccessPolicy

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8750
ADDRESS = re.compile(r"(?:(?P<host>\[[0-9a-fA-F:.]+\]|[\w.-]+):)?(?P<port>\d{1,5})", re.ASCII)
TOKEN = re.compile(r"[\w-]{16,200}", re.ASCII)
TOKEN_VARIABLE, CERTIFICATE_VARIABLE = "PDSTREAM_WEB_TOKEN", "PDSTREAM_WEB_CERTIFICATE"
UNENCRYPTED_WARNING = (
    "the dashboard is open to the network, and not encrypted. Unless that network is the lab's "
    f"alone, name a PEM file with a certificate and its key in {CERTIFICATE_VARIABLE}."
)


class Listener(NamedTuple):
    """A bound socket, with its access policy and TLS context."""

    sock: socket.socket
    access: AccessPolicy
    tls: ssl.SSLContext | None

    @property
    def url(self) -> str:
        host, port, token = self.access.host, self.access.port, self.access.token
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        name = f"[{name}]" if ":" in name else name
        scheme, query = "https" if self.tls else "http", f"?token={token}" if token else ""
        return f"{scheme}://{name}:{port}/{query}"

    @property
    def warning(self) -> str | None:
        return None if self.tls or is_loopback(self.access.host) else UNENCRYPTED_WARNING


def open_listener(listen: str | None) -> Listener:
    """Binds the socket: by default on loopback, and on any free port if the usual one is taken."""
    address = ADDRESS.fullmatch(str(DEFAULT_PORT) if listen is None else listen)
    if not address or int(address["port"]) >= 2**16:
        raise InputError(f"--listen {listen}: use a port or HOST:PORT, such as 127.0.0.1:8750.")
    host = (address["host"] or DEFAULT_HOST).strip("[]")
    token, tls = _token(host), _tls()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, int(address["port"])), family=family)
    except OSError as error:
        if listen is not None or error.errno != errno.EADDRINUSE:
            number = error.errno or 0
            cause = os.strerror(number).lower() if number > 0 else "no such host"
            raise InputError(f"--listen {listen}: {cause}. Choose another address.") from error
        listener = socket.create_server((host, 0))
    return Listener(listener, AccessPolicy(host, listener.getsockname()[1], token), tls)


def _token(host: str) -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if token and not TOKEN.fullmatch(token):
        raise InputError(f"{TOKEN_VARIABLE}: use 16 or more letters, digits, - and _.")
    return token or (None if is_loopback(host) else secrets.token_urlsafe(24))


def _tls() -> ssl.SSLContext | None:
    if not (path := os.environ.get(CERTIFICATE_VARIABLE)):
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(path, password="")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read as a certificate and its unlocked key, in one PEM file. "
            f"Correct {CERTIFICATE_VARIABLE}."
        ) from error
    return context
