"""Who the dashboard answers. Every server here listens on loopback alone."""

from contextlib import contextmanager

import pytest
import requests

from pdstream import InputError
from pdstream.web.dashboard import listener
from pdstream.web.dashboard.listener import AccessPolicy
from pdstream.web.dashboard.playback import Playback, ReplayInfo
from pdstream.web.dashboard.server import ServerThread

TOKEN = "a-token-of-20-letters"
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@contextmanager
def serving(as_if_on=None):
    opened = listener.open_listener("0")
    url = opened.url.rstrip("/")
    if as_if_on:
        opened = opened._replace(access=AccessPolicy(as_if_on, opened.access.port, TOKEN))
    with ServerThread(Playback(ReplayInfo("Test")), opened), requests.Session() as session:
        session.trust_env = False

        def get(path="/", **headers):
            with session.get(url + path, headers=headers, timeout=30, stream=True) as response:
                return response

        yield get, url


def test_it_is_on_loopback_and_refuses_other_names_and_sites():
    with serving() as (get, url):
        assert url.startswith("http://127.0.0.1:")
        assert "default-src 'none'" in get().headers["Content-Security-Policy"]
        assert get(Host="localhost:1").status_code == 200
        assert get("/live", **SOCKET, Origin=url).status_code == 101
        for name in ("site.example", "127.0.0.1.site.example", "192.0.2.1"):
            assert get(Host=name).status_code == 403
        for origin in ("http://site.example", "null", "http://127.0.0.1:1"):
            assert get("/live", **SOCKET, Origin=origin).status_code == 403
        assert get("/report", **{"Sec-Fetch-Site": "cross-site"}).status_code == 403
        assert get("/static/..%2Fserver.py").status_code == 404
        assert get("/report?visit=../../config.toml").status_code == 404


def test_on_another_address_everything_needs_the_token():
    with serving(as_if_on="192.0.2.1") as (get, url):
        for path in ("/", "/static/main.js", "/live", "/report", "/?token=wrong", "/?token=é"):
            assert get(path).status_code == 401
        assert get(f"/?token={TOKEN}").url == f"{url}/"
        assert get("/live", **SOCKET).status_code == 101
        assert get(Host="site.example").status_code == 403


def test_another_address_is_given_a_token_and_a_warning(monkeypatch):
    listen = listener.socket.create_server
    monkeypatch.setattr(listener.socket, "create_server", lambda *_, **__: listen(("127.0.0.1", 0)))
    first, second = listener.open_listener("192.0.2.1:8750"), listener.open_listener("0.0.0.0:8750")
    with first.sock, second.sock:
        assert first.access.token != second.access.token
        assert len(first.url.partition("?token=")[2]) >= 32
        assert "not encrypted" in second.warning


@pytest.mark.parametrize(
    ("listen", "variables", "complaint"),
    [
        ("port", {}, "use a port or HOST:PORT"),
        ("70000", {}, "use a port or HOST:PORT"),
        ("0", {"PDSTREAM_WEB_TOKEN": "short"}, "16 or more"),
        ("0", {"PDSTREAM_WEB_CERTIFICATE": "absent.pem"}, "absent.pem: cannot be read"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, listen, variables, complaint):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=complaint):
        listener.open_listener(listen)
