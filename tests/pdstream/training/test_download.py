import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from harness.support import run_cli
from pdstream import PdstreamError
from pdstream.training.data import download, physionet

WALK = bytes(range(256)) * 400
FILES = {"GaPt03_01.txt": WALK, "format.txt": b"columns"}
LISTING = "".join(f"{hashlib.sha256(v).hexdigest()} {name}\n" for name, v in FILES.items())


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        wanted = self.headers.get("Range") if server.takes_ranges else None
        start = int(wanted[6:-1]) if wanted else 0
        server.requests.append((name, start))
        if name not in server.files:
            return self.send_error(404)
        if start >= len(server.files[name]):
            return self.send_error(416)
        content = server.files[name][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return self.wfile.write(content[: server.most_bytes])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = FILES | {"SHA256SUMS.txt": LISTING.encode()}
        server.requests, server.takes_ranges, server.most_bytes = [], True, None
        server.url = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def fetch(server, folder, listing_sha256=None):
    return download.download_folder(server.url, "SHA256SUMS.txt", listing_sha256, folder)


@pytest.mark.slow
def test_the_command_fetches_only_what_is_missing_or_damaged(server, tmp_path):
    command = ["fetch", "gaitpdb", "--url", server.url, "--json"]
    assert json.loads(run_cli(*command, cwd=tmp_path).stdout)["downloaded"] == 2
    (tmp_path / "gaitpdb/format.txt").write_text("damaged")
    assert json.loads(run_cli(*command, cwd=tmp_path).stdout)["downloaded"] == 1
    assert {
        path.name: path.read_bytes() for path in (tmp_path / "gaitpdb").iterdir()
    } == server.files


def test_a_broken_download_resumes_in_the_next_run(server, tmp_path):
    server.most_bytes = 16_384
    with pytest.raises(PdstreamError, match="again to resume"):
        fetch(server, tmp_path)
    assert not (tmp_path / "GaPt03_01.txt").exists()
    fetch(server, tmp_path)
    assert (tmp_path / "GaPt03_01.txt").read_bytes() == WALK
    starts = [start for name, start in server.requests if name == "GaPt03_01.txt"]
    assert starts == list(range(0, len(WALK), 16_384))


@pytest.mark.parametrize("takes_ranges", [True, False])
@pytest.mark.parametrize("leftover", [WALK[:100], WALK, b"wrong"], ids=["some", "all", "wrong"])
def test_any_leftover_ends_as_the_right_file(server, tmp_path, takes_ranges, leftover):
    server.takes_ranges = takes_ranges
    (tmp_path / "GaPt03_01.txt.part").write_bytes(leftover)
    fetch(server, tmp_path)
    assert (tmp_path / "GaPt03_01.txt").read_bytes() == WALK


def test_a_file_with_the_wrong_checksum_is_not_kept(server, tmp_path):
    server.files["GaPt03_01.txt"] = b"other"
    with pytest.raises(PdstreamError, match=r"GaPt03_01\.txt: the checksum"):
        fetch(server, tmp_path)
    assert not list(tmp_path.glob("GaPt*"))


def test_a_changed_listing_is_refused(server, tmp_path):
    with pytest.raises(PdstreamError, match=r"SHA256SUMS\.txt: the checksum"):
        fetch(server, tmp_path, physionet.CHECKSUMS_SHA256)


def test_a_listing_cannot_name_a_file_outside_the_folder(server, tmp_path):
    server.files["SHA256SUMS.txt"] = LISTING.replace("format", "../format").encode()
    with pytest.raises(PdstreamError, match="line 2"):
        fetch(server, tmp_path / "inside")


def test_the_pinned_checksum_is_that_of_physionets_listing(gaitpdb):
    listing = (gaitpdb / "SHA256SUMS.txt").read_bytes()
    assert hashlib.sha256(listing).hexdigest() == physionet.CHECKSUMS_SHA256
    assert len(download._parse_listing("listing", listing)) == 311
