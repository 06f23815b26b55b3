"""Writes a release's snapshots into its folder, and never over those that are there."""

import json
import os
import secrets
import shutil
import sys
import tempfile
from pathlib import Path

import msgpack

from recipes.release_fixtures import interface, replays
from recipes.release_fixtures.live import LiveSnapshot
from recipes.release_fixtures.outputs import OUTPUTS

# Without it, liblsl looks for streams across the site.
LSL_ON_LOOPBACK = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
[log]
level = -3
"""


def write_snapshots(release, scratch):
    snapshots, published = scratch / "snapshots", {}
    (snapshots / "estimates").mkdir(parents=True)
    for case in replays.CASES:
        replay = replays.replayed(release, case)
        if case in replays.PIPELINES:
            lines = (json.dumps(estimate) + "\n" for estimate in replays.estimates(replay))
            (snapshots / f"estimates/{case}.jsonl").write_text("".join(lines))
        published[case] = replays.replay_fields(replay)
        if case == "multimodal":
            (snapshots / "bus.msgpack").write_bytes(msgpack.packb(_ends_of_topics(replay.bus)))
    live = LiveSnapshot(Path(tempfile.mkdtemp(dir=scratch)))
    shutil.copyfile(live.visit, snapshots / "visit.mcap")
    described = {
        "python": interface.python_interface(),
        "signal_features": interface.signal_features(),
        "command_line": interface.command_line(),
        "choices": interface.named_choices(),
        "replays": published,
        "live": live.fields,
        "outputs": {
            name: take(release, Path(tempfile.mkdtemp(dir=scratch)))
            for name, take in OUTPUTS.items()
        },
    }
    for name, snapshot in described.items():
        (snapshots / f"{name}.json").write_text(json.dumps(snapshot, indent=1) + "\n")
    shutil.copytree(snapshots, release / "snapshots")


def _ends_of_topics(bus):
    """The parts of the first and the last message of each topic, in the order that they came."""
    topics = [topic for topic, _ in bus.messages]
    lasts = {topic: index for index, topic in enumerate(topics)}
    return [bus.parts[index] for index in sorted({*map(topics.index, lasts), *lasts.values()})]


def main(release):
    if (release / "snapshots").exists():
        sys.exit(f"{release}: it has its snapshots, and a release's are never replaced.")
    with tempfile.TemporaryDirectory() as name:
        (lsl_config := Path(name, "lsl_api.cfg")).write_text(LSL_ON_LOOPBACK % secrets.token_hex(8))
        os.environ.update(LSLAPICFG=str(lsl_config), PDSTREAM_CACHE=str(Path(name, "cache")))
        write_snapshots(release.absolute(), Path(name))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
