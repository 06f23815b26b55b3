"""The commands that set up a station: `init`, `devices`, `doctor` and `keys`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdstream.cli.options import ConfigFile, Json
from pdstream.cli.output import notice, print_json
from pdstream.core.errors import InputError

if TYPE_CHECKING:
    from pdstream.acquisition.driver import Candidate


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The daemon's folder of keys.")],
    client: Annotated[str, typer.Argument(metavar="CLIENT", help="A name for the new peer.")],
) -> None:
    """Make the CURVE keys with which one more peer may use the bus.

    Example: pdstream keys keys laptop
    """
    from pdstream.bus.endpoints import create_keys

    made = create_keys(folder, client)
    print(f"Copy {made} to that peer. To revoke it, delete the folder here.")
    print(f"In config.toml, under [bus]: keys = '{folder.absolute()}'")


def doctor(config_file: ConfigFile = None, as_json: Json = False) -> None:
    """Check libraries, permissions, ports, disk and models. Exits with 1 if there is a fault.

    Example: pdstream doctor
    """
    from pdstream.daemon.doctor import run_checks

    has_fault = False
    for finding in run_checks(config_file):
        has_fault |= finding.level == "fault"
        if as_json:
            print_json(finding._asdict())
        else:
            level = finding.level.upper() if finding.level == "fault" else finding.level
            print(f"{level:6} {finding.subject}: {finding.text}", flush=True)
    raise typer.Exit(int(has_fault))


def init(
    path: Annotated[
        Path, typer.Argument(metavar="[F]", help="The file to write, or its folder.")
    ] = Path("config.toml"),
) -> None:
    """Write a starting config.toml, which runs as it is on simulated devices.

    Example: pdstream init
    """
    from importlib.resources import files

    path = path / "config.toml" if path.is_dir() else path
    starting = files("pdstream.daemon").joinpath("starting_config.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(starting)
    except FileExistsError as error:
        raise InputError(f"{path}: it exists, and is left as it is. Name another.") from error
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error
    option = "" if path == Path("config.toml") else f' --config "{path}"'
    print(f"Wrote {path}. Try it with: pdstream run --web{option}")


def devices(as_json: Json = False) -> None:
    """List the hardware in reach, as lines to paste into config.toml.

    Example: pdstream devices
    """
    from pdstream.acquisition.survey import find_candidates

    found = {name: candidates for name, candidates in find_candidates().items() if candidates}
    for name, candidates in found.items():
        if as_json:
            for candidate in candidates:
                given = {key: v for key, v in candidate._asdict().items() if v is not None}
                print_json({"device": name, **given})
        elif candidates[0].table:
            for candidate in candidates:
                print("\n".join(_table(f"{name}.{candidate.table}", [candidate])), end="\n\n")
        else:
            print("\n".join(_table(name, candidates)), end="\n\n")
    if not found:
        notice('nothing was found. Switch the sensors on, or try port = "simulated".')


def _table(name: str, candidates: list["Candidate"]) -> list[str]:
    """The lines of a device's config table.

    A candidate that clashes with those before it is commented out.
    """
    lines: list[str] = [f"[devices.{name}]"]
    chosen: dict[str, str] = {}
    for description, keys, _ in candidates:
        fits = all(chosen.get(key, value) == value for key, value in keys.items())
        # A device chooses its own name, which must not break out of the comment.
        lines.append("# " + "".join(filter(str.isprintable, description)))
        for key, value in keys.items():
            if not (fits and key in chosen):
                lines.append(
                    f"{'' if fits else '# '}{key} = {json.dumps(value, ensure_ascii=False)}"
                )
        chosen |= keys if fits else {}
    return lines
