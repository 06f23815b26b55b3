"""A pipeline on the bus: raw messages in, features and estimates out. Live and replay share it."""

from pdstream.bus.feed import Feed
from pdstream.bus.wire import STATION, Message
from pdstream.models.estimator import Estimator


class Analysis:
    def __init__(self, estimator: Estimator, station: str = STATION) -> None:
        self.estimator = estimator
        self._address = f"{station}/{estimator.pipeline.name}"
        self._feed = Feed(estimator.pipeline.kind)
        self._visit: object = object()

    def push(self, message: Message) -> list[Message]:
        if not self._feed.takes(message):
            return []
        # Each frame names its visit, so no missed event can carry one person's data to the next.
        if (visit := message.body.get("visit")) != self._visit:
            self._visit = visit
            self._feed = Feed(self.estimator.pipeline.kind, message.body.get("origin_s"))
            self.estimator.reset()
        messages = []
        for frame in self._feed.push(message):
            for estimate, features in self.estimator.push(frame):
                if estimate.t <= (self._feed.missed_s or 0):
                    continue
                context = {
                    "time_s": self._feed.origin_s + estimate.t,
                    "simulated": frame.stream.simulated,
                    "visit": visit,
                }
                if features:
                    messages.append(Message(f"features/{self._address}", features | context))
                messages.append(Message(f"estimate/{self._address}", estimate.to_dict() | context))
        return messages
