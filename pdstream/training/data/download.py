"""Downloads a folder of files against its checksum list, resuming where it left off."""

import re
import time
from pathlib import Path

import requests

from pdstream.core.errors import PdstreamError
from pdstream.jobs.inputs import file_digest
from pdstream.training.progress import ProgressTracker, no_progress

ATTEMPTS = 4
FIRST_PAUSE_S = 0.5
TIMEOUT_S = 30
LISTING_LINE = re.compile(r"([0-9a-f]{64}) [ *]?(\w[\w.-]*)")


def download_folder(
    url: str,
    listing: str,
    listing_sha256: str | None,
    folder: Path,
    track: ProgressTracker = no_progress,
) -> tuple[int, int]:
    """Downloads every file in the listing.

    Returns how many files were downloaded, and how many were already there.
    """
    folder.mkdir(parents=True, exist_ok=True)
    base = url.rstrip("/")
    with requests.Session() as session:
        # Byte ranges of a compressed response would not be ranges of the file.
        session.headers["Accept-Encoding"] = "identity"
        _download(session, f"{base}/{listing}", folder / listing, listing_sha256)
        files = _parse_listing(f"{base}/{listing}", (folder / listing).read_bytes())
        fetched = sum(
            _download(session, f"{base}/{name}", folder / name, sha256)
            for name, sha256 in track(files.items(), len(files), "Downloading")
        )
    return fetched, len(files) - fetched


def _parse_listing(url: str, content: bytes) -> dict[str, str]:
    files = {}
    for number, line in enumerate(content.decode(errors="replace").strip().split("\n"), 1):
        if not (match := LISTING_LINE.fullmatch(line.strip())):
            raise PdstreamError(f"{url}, line {number}: not a checksum and a plain file name.")
        files[match[2]] = match[1]
    return files


def _download(session: requests.Session, url: str, target: Path, sha256: str | None) -> bool:
    """Downloads one file, unless it is already there.

    The file gets its name only once its checksum holds; until then it ends in `.part`.
    """
    if sha256 and target.is_file() and file_digest(target).hex() == sha256:
        return False
    partial = target.with_name(target.name + ".part")
    for attempt in range(ATTEMPTS):
        time.sleep(FIRST_PAUSE_S * attempt)
        if not sha256:
            partial.unlink(missing_ok=True)
        try:
            _append_rest(session, url, partial)
        except requests.HTTPError as error:
            cause = f"the server answered {error}"
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
        else:
            if not sha256 or file_digest(partial).hex() == sha256:
                partial.replace(target)
                return True
            partial.unlink()
            cause = "the checksum does not match"
    raise PdstreamError(f"{url}: {cause}. Run the command again to resume.")


def _append_rest(session: requests.Session, url: str, partial: Path) -> None:
    held = partial.stat().st_size if partial.exists() else 0
    headers = {"Range": f"bytes={held}-"} if held else {}
    with session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
        if held and response.status_code == requests.codes.range_not_satisfiable:
            return
        if not response.ok:
            raise requests.HTTPError(response.status_code)
        resumed = response.status_code == requests.codes.partial_content
        with partial.open("ab" if resumed else "wb") as file:
            for chunk in response.iter_content(16_384):
                file.write(chunk)
