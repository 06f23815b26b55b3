"""Runs a pipeline on the bus: raw messages in, features and estimates out.

Live streams and replays share it.
"""

from pdstream.bus.frame_assembler import make_assembler
from pdstream.bus.wire import STATION, Message
from pdstream.estimation.estimator import AnyEstimator


class BusAdapter:
    """Feeds raw bus messages to an estimator, and turns its output into messages."""

    def __init__(self, estimator: AnyEstimator, station: str = STATION) -> None:
        self.estimator = estimator
        estimator.start_annotating()
        self._address = f"{station}/{estimator.pipeline.name}"
        self._assembler = make_assembler(estimator.pipeline.kinds)
        self._visit: object = object()

    def push(self, message: Message) -> list[Message]:
        if not self._assembler.takes(message):
            return []
        # Each frame names its visit, so no missed event can carry one person's data to the next.
        if (visit := message.body.get("visit")) != self._visit:
            self._visit = visit
            self._assembler = make_assembler(self.estimator.pipeline.kinds, message.body)
            self.estimator.reset()
        messages = []
        for frame in self._assembler.push(message):
            for estimate, features, events in self.estimator.push(frame):
                if estimate.t <= (self._assembler.missed_s or 0):
                    continue
                origin_s = self._assembler.origin_s
                context = {"simulated": frame.stream.simulated, "visit": visit}
                for event in events:
                    times = {"t": origin_s + event["t"], "elapsed_s": event["t"]}
                    body = event | times | context | {"pipeline": estimate.pipeline}
                    messages.append(Message(f"event/{self._address}", body))
                context["time_s"] = origin_s + estimate.t
                if features:
                    messages.append(Message(f"features/{self._address}", features | context))
                messages.append(Message(f"estimate/{self._address}", estimate.to_dict() | context))
        return messages
