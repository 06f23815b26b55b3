"""Finds the releases' fixtures, and compares their snapshots with today's.

Today's code may add to what a release had, and may not remove or change any of it. When one of
these tests fails, mend the code: a release's fixtures are never edited or replaced.
"""

import json
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = sorted(FIXTURES.glob("release-*"))
assert RELEASES, f"{FIXTURES} holds no release"


def snapshot(release, name):
    return json.loads((release / "snapshots" / f"{name}.json").read_text())


def broken_fields(released, today, *, may_be_null=False):
    """Each field that is gone or has another type. One that was null may have any type."""
    broken = [f"{name} is gone" for name in released if name not in today]
    for name in released.keys() & today.keys():
        for path, was in released[name].items():
            now = today[name].get(path, "gone")
            is_unknown = was == "null" or (may_be_null and now == "null")
            if now == "gone" or not (is_unknown or set(now.split("|")) <= set(was.split("|"))):
                broken.append(f"{name}: {path} was {was}, and is {now}")
    return sorted(broken)
