"""Writes and checks constraints.txt, which pins every package of the test and lint environments.

write         Pins the newest versions that pyproject.toml allows.
check         Fails unless the pins satisfy pyproject.toml, and hold all that is installed.
pip-options   Prints pip's option for the lock, if it was made for this Python and system.
"""

import json
import platform
import re
import subprocess
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOCK = ROOT / "constraints.txt"
EXTRAS = ("test", "lint")
# The project itself, and what comes with every venv.
UNPINNED = {"pdstream", "pip"}
HEADER = (
    f"# Written by `make lock`, for Python {sys.version_info.major}.{sys.version_info.minor} "
    f"on {platform.system()} {platform.machine()}."
)


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def versions(packages):
    """By name. A build's label, as in 2.13.0+cpu, is left off so that every build matches."""
    found = {canonical(each["name"]): each["version"].partition("+")[0] for each in packages}
    return {name: found[name] for name in sorted(found.keys() - UNPINNED)}


def lock_text(pins):
    return "\n".join([HEADER, *(f"{name}=={version}" for name, version in pins.items())]) + "\n"


def required():
    """What pyproject.toml asks for on this system, with the extras that those extras name."""
    # Only the check can count on this package.
    from packaging.requirements import Requirement

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    waiting = [*project["dependencies"], f"{project['name']}[{','.join(EXTRAS)}]"]
    while waiting:
        requirement = Requirement(waiting.pop())
        if requirement.name == project["name"]:
            for extra in requirement.extras:
                waiting += project["optional-dependencies"][extra]
        elif not requirement.marker or requirement.marker.evaluate():
            yield requirement


def faults():
    header, *lines = LOCK.read_text().splitlines()
    if header != HEADER:
        yield f"It is for another Python or system: {header}"
        return
    pins = dict(line.split("==") for line in lines)
    for requirement in required():
        pin = pins.get(canonical(requirement.name))
        if not pin or not requirement.specifier.contains(pin, prereleases=True):
            yield f"pyproject.toml asks for {requirement}, and the lock has {pin or 'none'}."
    for name, version in versions(each.metadata for each in distributions()).items():
        if pins.get(name) != version:
            yield f"{name} {version} is installed, and the lock has {pins.get(name, 'none')}."


def write():
    resolve = ["install", "--quiet", "--dry-run", "--ignore-installed", "--report", "-"]
    command = [sys.executable, "-m", "pip", *resolve, f".[{','.join(EXTRAS)}]"]
    report = json.loads(subprocess.check_output(command, cwd=ROOT))
    LOCK.write_text(lock_text(versions(each["metadata"] for each in report["install"])))


def check():
    if found := list(faults()):
        advice = "Run `make lock`. If .venv holds a package that is not needed, remove .venv."
        sys.exit("\n".join([f"{LOCK.name} is out of date.", *found, advice]))
    print(f"{LOCK.name} satisfies pyproject.toml, and pins all that is installed.")


def pip_options():
    if LOCK.read_text().splitlines()[0] == HEADER:
        print(f"--constraint {LOCK.name}")


if __name__ == "__main__":
    commands = {"write": write, "check": check, "pip-options": pip_options}
    if len(sys.argv) != 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]]()
