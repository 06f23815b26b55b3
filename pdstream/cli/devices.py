"""The `devices` command."""

import json
from typing import TYPE_CHECKING

from pdstream.cli.options import Json
from pdstream.cli.output import notice, print_json

if TYPE_CHECKING:
    from pdstream.acquisition.driver import Candidate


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
