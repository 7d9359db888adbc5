"""The node that draws for RViz, and publishes `tf_static`. Nothing waits for it."""

import time
from typing import NoReturn

from visualization_msgs.msg import Marker, MarkerArray

from proxnav.component import AnyTopic
from proxnav.messages import Message, topics
from proxnav.messages.frames import fixed_frames
from proxnav.ros.drawing import Drawing, History, drawings_of
from proxnav.ros.link import Link, profile
from proxnav.ros.parameters import configure
from proxnav.settings import Positive, Settings


class ViewerOptions(Settings):
    """The viewer's parameters, beside the scenario's keys."""

    redraw_s: Positive = 0.25
    """The wall time from the end of one round of drawing to the start of the next."""


class Viewer:
    """A drawing is made only while something subscribes to it, and is latched."""

    def __init__(self, link: Link) -> None:
        self._link, self._history = link, History()
        self._scenario, self._options = configure(link, ViewerOptions)
        self._publishers = {
            drawing: link.publisher(MarkerArray, f"view/{drawing.name}", profile(True, 1))
            for drawing in drawings_of(self._scenario)
        }
        self._stale = set(self._publishers)
        for drawing in self._publishers:
            for topic in drawing.topics:
                link.subscribe(topic, self._receive)
        link.advertise(topics.MOUNTINGS)
        link.publish(topics.MOUNTINGS, fixed_frames(self._scenario.extrinsics()))

    def run(self) -> NoReturn:
        while True:
            until = time.monotonic() + self._options.redraw_s
            while time.monotonic() < until:
                self._link.spin(max(until - time.monotonic(), 0.0))
            for drawing, publisher in self._publishers.items():
                if self._is_wanted(drawing):
                    drawn = drawing.draw(self._scenario, self._history)
                    wipe = Marker(action=Marker.DELETEALL)
                    publisher.publish(MarkerArray(markers=[wipe, *drawn]))
                    self._stale.discard(drawing)

    def _is_wanted(self, drawing: Drawing) -> bool:
        watched = self._publishers[drawing].get_subscription_count() > 0
        return watched and drawing in self._stale and all(self._history[t] for t in drawing.topics)

    def _receive(self, topic: AnyTopic, message: Message) -> None:
        if self._history.add(topic, message):
            self._stale |= {d for d in self._publishers if topic in d.topics and not d.still}
