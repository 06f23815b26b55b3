"""Replays and scores a release's inputs with its bundles."""

from contextlib import closing
from typing import NamedTuple

from recipes.release_fixtures.fields import fields_by_topic, fields_of
from recipes.release_fixtures.running import Subscriber, free_endpoint, printed

# The bundle and the input files of each case.
CASES = {
    "insole": ("insole", "walk.txt.gz"),
    "visibility": ("visibility", "walk.txt.gz", "feet.csv.gz", "syllables.flac"),
    "inceptoformer": ("inceptoformer", "walk.txt.gz"),
    "imu": ("imu", "feet.csv.gz"),
    "speech": ("speech", "syllables.flac"),
    "handwriting": ("handwriting", "spiral.txt"),
    "video": ("video", "silhouettes.mcap"),
    "multimodal": ("multimodal", "walk.txt.gz", "feet.csv.gz", "syllables.flac", "spiral.txt"),
    "freezing": ("imu", "freezing.csv.gz"),
    "slowing": ("insole", "slowing.txt.gz"),
}
# The last two cases are there for their events alone.
PIPELINES = [case for case, (bundle, *_) in CASES.items() if case == bundle]


class Replayed(NamedTuple):
    # What `replay --json` and `score --json` print.
    seconds: list
    summary: dict
    # What the replay publishes.
    bus: Subscriber


def case_arguments(release, case):
    bundle, *files = CASES[case]
    return [*(release / "inputs" / file for file in files), "--model", release / "bundles" / bundle]


def replayed(release, case):
    arguments, endpoint = case_arguments(release, case), free_endpoint()
    with closing(Subscriber(endpoint)) as bus:
        seconds = printed("replay", *arguments, "--speed", "max", "--publish", endpoint, "--wait")
        bus.expect("status/local/replay")
    [summary] = printed("score", *arguments, "--jobs", 1)
    return Replayed(seconds, summary, bus)


def estimates(replay):
    """Each second's estimate and then the summary, without the path of the file."""
    return [*replay.seconds, {key: v for key, v in replay.summary.items() if key != "file"}]


def replay_fields(replay):
    lines = {"replay --json": replay.seconds, "score --json": [replay.summary]}
    return {name: fields_of(own) for name, own in lines.items()} | fields_by_topic(
        replay.bus.messages
    )
