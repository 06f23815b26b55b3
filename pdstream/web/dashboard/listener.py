"""The dashboard's listening socket, and who may use it: local browsers, and others with a token."""

import errno
import ipaddress
import os
import re
import secrets
import socket
import ssl
from dataclasses import dataclass
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler

from pdstream.bus.endpoints import is_loopback
from pdstream.core.errors import InputError

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8750
ADDRESS = re.compile(r"(?:(?P<host>\[[0-9a-fA-F:.]+\]|[\w.-]+):)?(?P<port>\d{1,5})", re.ASCII)
TOKEN = re.compile(r"[\w-]{16,200}", re.ASCII)
TOKEN_VARIABLE, CERTIFICATE_VARIABLE = "PDSTREAM_WEB_TOKEN", "PDSTREAM_WEB_CERTIFICATE"
UNENCRYPTED_WARNING = (
    "the dashboard is open to the network, and not encrypted. Unless that network is the lab's "
    f"alone, name a PEM file with a certificate and its key in {CERTIFICATE_VARIABLE}."
)


@dataclass(frozen=True)
class AccessPolicy:
    """The dashboard's access checks: the host name, the request's origin and the token."""

    # As it was given to listen on.
    host: str
    port: int
    token: str | None

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._is_own_name(request):
            raise web.HTTPForbidden(text="This is not a name that pdstream answers to.")
        if _is_from_another_site(request):
            raise web.HTTPForbidden(text="Other sites may not use this page.")
        if self.token:
            self._require_token(request, self.token)
        return await handler(request)

    def _is_own_name(self, request: web.Request) -> bool:
        """Whether the Host header names this machine, which guards against DNS rebinding.

        Another site's name, pointed at this address, would give its scripts our origin.
        """
        try:
            name = request.url.host if "Host" in request.headers else None
        except ValueError:
            return False
        if not name or is_loopback(name) or is_loopback(self.host):
            return bool(name and is_loopback(name))
        try:
            return bool(ipaddress.ip_address(name))
        except ValueError:
            machine = socket.gethostname().lower()
            return name in (self.host.lower(), machine, f"{machine}.local")

    def _require_token(self, request: web.Request, token: str) -> None:
        # Cookies are shared by all the ports of a host.
        cookie = f"pdstream-{self.port}"
        given = request.query.get("token") or request.cookies.get(cookie, "")
        if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            raise web.HTTPUnauthorized(text="Open the whole address that pdstream printed.")
        if "token" in request.query and request.path == "/":
            # So that it does not stay in the address bar.
            onwards = web.HTTPSeeOther("/")
            onwards.set_cookie(cookie, token, httponly=True, samesite="Lax", secure=request.secure)
            raise onwards


def _is_from_another_site(request: web.Request) -> bool:
    """Whether a request is cross-site. A link to the page itself is harmless, and passes."""
    own = f"{request.scheme}://{request.host}"
    if request.headers.get("Origin", own).lower() != own.lower():
        return True
    is_link = request.path == "/" and request.headers.get("Sec-Fetch-Dest") == "document"
    is_own = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    return not (is_own or (is_link and "visit" not in request.query))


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
