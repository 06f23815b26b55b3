from dataclasses import replace

import numpy as np
import pytest

from pdstream import InputError
from pdstream.bus.frame_assembler import FrameAssembler
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES

LEFT = replace(INSOLES, channels=INSOLES.channels[:8], units=INSOLES.units[:8])
RIGHT = replace(LEFT, channels=INSOLES.channels[8:])


def pushed(feed, t, *streams):
    messages = [frame_message("raw/a/b", Frame(stream, t, np.ones((10, 8)))) for stream in streams]
    return [frame.stream for message in messages for frame in feed.push(message)]


def test_a_foot_that_changes_on_the_way_is_noticed():
    feed = FrameAssembler("insole")
    assert pushed(feed, 0.0, RIGHT, LEFT) == pushed(feed, 0.1, LEFT, RIGHT) == [INSOLES]
    assert pushed(feed, 0.2, LEFT, replace(RIGHT, simulated=True))[0].simulated
    with pytest.raises(InputError, match="changes its rate"):
        pushed(feed, 0.3, replace(LEFT, rate_hz=50.0))
