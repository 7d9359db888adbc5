"""The node that draws for RViz, and publishes `status/*` and `tf_static`. Nothing waits for it."""

import os
import time
from contextlib import suppress
from typing import NoReturn

from proxnav.component import AnyTopic
from proxnav.display.drawings import UNDRAWABLE, Drawings
from proxnav.display.scene import Drawing
from proxnav.messages import Message, Transforms, topics
from proxnav.messages.frames import fixed_frames, news
from proxnav.ros.gauges import Gauges
from proxnav.ros.link import Link, profile
from proxnav.ros.markers import KINDS, message_of
from proxnav.ros.parameters import configure
from proxnav.settings import Positive, Settings

_NICENESS = 10


class ViewerOptions(Settings):
    """The viewer's parameters, beside the scenario's keys."""

    redraw_s: Positive = 0.25
    """The wall time from the end of one round of drawing to the start of the next."""


class Viewer:
    """A drawing is made only while something subscribes to it, and is latched."""

    def __init__(self, link: Link) -> None:
        self._link = link
        scenario, self._options = configure(link, ViewerOptions)
        self._drawings, self._own_frames = Drawings(scenario), fixed_frames(scenario.extrinsics())
        self._gauges = Gauges(link, self._drawings.scene)
        self._publishers = {
            drawing: link.publisher(KINDS[drawing.kind], f"view/{drawing.name}", profile(True, 1))
            for drawing in self._drawings.all
        }
        for topic in (*self._drawings.topics, topics.INNOVATIONS):
            link.subscribe(topic, self._receive)
        link.advertise(topics.MOUNTINGS)
        link.publish(topics.MOUNTINGS, self._own_frames)

    def run(self) -> NoReturn:
        os.nice(_NICENESS)
        try:
            while True:
                until = time.monotonic() + self._options.redraw_s
                while time.monotonic() < until:
                    self._link.spin(max(until - time.monotonic(), 0.0))
                self._publish(self._drawings.due())
        finally:  # RViz may stay open.
            self._drawings.end("ended: see the terminal")
            self._publish(self._drawings.all[:1])

    def _publish(self, due: list[Drawing]) -> None:
        for drawing in due:
            publisher = self._publishers[drawing]
            shapes = self._drawings.draw(drawing) if publisher.get_subscription_count() else None
            if shapes is not None:
                publisher.publish(message_of(drawing, shapes, self._drawings.scene))

    def _receive(self, topic: AnyTopic, message: Message) -> None:
        if isinstance(message, Transforms):
            message = news(message, self._own_frames)
        self._drawings.hear(topic, message)
        with suppress(*UNDRAWABLE):
            self._gauges.hear(topic, message)
