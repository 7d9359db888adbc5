"""What people watch, on `status/*` as plain numbers and words, for any tool to print or plot."""

import math
import re
from typing import Any

from std_msgs.msg import Float64, String

from proxnav.component import AnyTopic
from proxnav.display import status
from proxnav.display.scene import Scene
from proxnav.health import sensor_names
from proxnav.messages import Message, Table, topics
from proxnav.ros.link import Link, profile

_DEPTH = 100


class Gauges:
    """Each is latched, and is advertised with its first value."""

    def __init__(self, link: Link, scene: Scene) -> None:
        self._link, self._scene = link, scene
        self._publishers: dict[str, Any] = {}
        self._words: dict[str, str] = {}

    def hear(self, topic: AnyTopic, message: Message) -> None:
        """After the scene has heard it."""
        if topic == topics.ESTIMATE:
            now = status.status_of(self._scene)
            self._say("phase", now.phase)
            self._show("propellant_kg", now.propellant_kg)
            for error in now.errors:
                name = error.name.replace("'s", "")
                self._show(f"error/{name}_{error.unit}", error.size)
                self._show(f"three_sigma/{name}_{error.unit}", error.three_sigma)
        elif topic == topics.HEALTH:
            health = status.health_of(self._scene)
            self._say("faults", status.faults_text(health) or "none")
            for name, state in health.items():
                self._show(f"health/{_word(name)}", state)
        elif topic == topics.INNOVATIONS and isinstance(message, Table) and len(message):
            own = self._scene.history[topics.SENSORS]
            names = sensor_names(own[-1] if own else None)
            for sensor, nis, dof in message.stacked("sensor", "nis", "dof").tolist():
                self._show(f"nis/{_word(names.get(sensor, 'unknown'))}", nis / max(dof, 1))

    def _show(self, name: str, value: float | None) -> None:
        if value is not None and math.isfinite(value):
            self._publish(name, Float64(data=float(value)), _DEPTH)

    def _say(self, name: str, text: str) -> None:
        if self._words.get(name) != text:
            self._words[name] = text
            self._publish(name, String(data=text), 1)

    def _publish(self, name: str, message: Any, depth: int) -> None:
        if name not in self._publishers:
            topic = f"status/{name.replace(' ', '_')}"
            self._publishers[name] = self._link.publisher(
                type(message), topic, profile(True, depth)
            )
        self._publishers[name].publish(message)


def _word(name: str) -> str:
    """A user's name for a sensor, as part of a topic's."""
    return re.sub(r"^(?=\d)|[\W_]+", "_", name, flags=re.ASCII)
