"""Who may see the page: this machine's browsers, and others only with a token."""

import ipaddress
import secrets
import socket
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from pdstream.bus.doors import is_loopback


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
