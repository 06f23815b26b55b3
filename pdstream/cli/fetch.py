"""The `fetch` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pdstream.cli.options import Json
from pdstream.cli.output import print_json, track
from pdstream.errors import InputError


def fetch(
    name: Annotated[Literal["gaitpdb"], typer.Argument(metavar="NAME", help="gaitpdb")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a folder named as the set.")
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="A mirror, checked against its own checksums."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Download a public data set, with checksums. Run it again to resume.

    Example: pdstream fetch gaitpdb
    """
    from pdstream.training import physionet
    from pdstream.training.download import download_folder

    if url and not url.startswith(("http://", "https://")):
        raise InputError(f"--url {url}: give an address that begins with https:// or http://.")
    folder = out or Path(name)
    listing_sha256 = None if url else physionet.CHECKSUMS_SHA256
    fetched, kept = download_folder(
        url or physionet.URL, physionet.CHECKSUMS, listing_sha256, folder, track
    )
    if as_json:
        print_json({"name": name, "folder": str(folder), "downloaded": fetched, "kept": kept})
    else:
        print(f"{folder}: {fetched} files downloaded, {kept} already there. Checksums match.")
        print(f"Credit: {physionet.CREDIT}")
