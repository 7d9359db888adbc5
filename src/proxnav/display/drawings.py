"""All that a scenario shows, and which of it is out of date."""

import time
import warnings
from collections.abc import Sequence

from proxnav.component import AnyTopic
from proxnav.display import camera, status
from proxnav.display.panel import panel
from proxnav.display.scene import Drawing, Scene
from proxnav.display.shapes import BACKGROUND, Picture, Shape
from proxnav.errors import InputWarning
from proxnav.messages import Message, topics
from proxnav.scenarios.base import Scenario

_QUIET_S = 10.0
UNDRAWABLE = (ArithmeticError, LookupError, ValueError)
"""What a table that lacks a column leads to, or a value that is not finite."""


class Drawings:
    def __init__(self, scenario: Scenario) -> None:
        self.scene = scene = Scene(scenario)
        own = [drawing for drawing in scene.view.drawings if scene.made >= set(drawing.topics)]
        own += [drawing for drawing in camera.DRAWINGS if scene.made >= set(drawing.topics)][:1]
        followed = (*status.TOPICS, *scene.view.phase_topics)
        self.all = [
            Drawing("status", "Status", (), self._panel, kind="image", optional=followed),
            *own,
        ]
        read = (topic for drawing in self.all for topic in (*drawing.topics, *drawing.optional))
        self.topics = list(dict.fromkeys([*read, topics.MOUNTINGS]))
        self._stale = set(self.all)
        self._heard_s, self._news, self._ended = time.monotonic(), "", False

    def hear(self, topic: AnyTopic, message: Message) -> None:
        if self.scene.hear(topic, message):
            self._heard_s = time.monotonic()
            self._stale |= {d for d in self.all if topic in d.topics + d.optional and not d.still}

    def end(self, how: str) -> None:
        """The status then says this in place of `no fault`."""
        self._tell(how)
        self._ended = True

    def due(self) -> list[Drawing]:
        if not self._ended:
            quiet_s = (time.monotonic() - self._heard_s) // _QUIET_S * _QUIET_S
            self._tell(f"nothing heard for {quiet_s:.0f} s" * bool(quiet_s))
        return [drawing for drawing in self._ready() if drawing in self._stale]

    def draw(self, drawing: Drawing) -> Sequence[Shape] | None:
        """`None` if its messages cannot be drawn, as those of an outside node may not."""
        self._stale.discard(drawing)
        try:
            return drawing.draw(self.scene)
        except UNDRAWABLE as error:
            warnings.warn(
                f"view/{drawing.name} cannot be drawn: {error!r}", InputWarning, stacklevel=1
            )
            return None

    def _tell(self, news: str) -> None:
        if news != self._news:
            self._news = news
            self._stale.add(self.all[0])

    def _ready(self) -> list[Drawing]:
        return [d for d in self.all if all(self.scene.history[topic] for topic in d.topics)]

    def _panel(self, scene: Scene) -> list[Shape]:
        legend = [key for drawing in self._ready() if not drawing.hidden for key in drawing.legend]
        pixels = panel(scene.scenario.name, status.status_of(scene), legend, self._news)
        return [Picture("status", BACKGROUND, pixels)]
