"""The program that analyses a past visit anew, with every pipeline that suits it.

It writes msgpack items: the models' facts, then each message packed; or an error as text.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from pdstream.bus.wire import END_TOPIC, Message
from pdstream.core.errors import PdstreamError
from pdstream.estimation.bus_adapter import BusAdapter
from pdstream.models.bundle import model_summary
from pdstream.recordings.formats.mcap.schema import pack
from pdstream.scoring.score import bundles_for, estimator_for
from pdstream.web.visit_files import open_parts


def items(path: Path) -> Iterator[Any]:
    try:
        recording = open_parts(path)
        bundles = bundles_for(recording)
        yield {name: model_summary(folder) for name, folder in bundles.items()}
        analyses = [BusAdapter(estimator_for(recording, *pair)) for pair in bundles.items()]
        for message in recording.messages():
            yield pack(message, 0)
            yield from (pack(result, 0) for each in analyses for result in each.push(message))
        yield pack(Message(END_TOPIC, {"state": "ended", "summary": None}), 0)
    except PdstreamError as error:
        yield str(error)


if __name__ == "__main__":
    for item in items(Path(sys.argv[1])):
        sys.stdout.buffer.write(msgpack.packb(item))
