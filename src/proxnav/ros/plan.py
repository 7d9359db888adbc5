"""What is to be launched. `proxnav launch` and the launch files both start from here."""

import uuid
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from proxnav.errors import InputError
from proxnav.ros import CONDUCTOR, VIEWER
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.documents import suggestion
from proxnav.settings import Positive, Settings


class Plan(Settings):
    """How a scenario is run on ROS. These are the conductor's parameters."""

    out: Path | None = None
    """The run folder."""
    overwrite: bool = False
    """Replace an earlier run in that folder."""
    bag: bool = False
    """Record every topic."""
    without: tuple[str, ...] = ()
    """The nodes that are left to outside processes."""
    rate: Positive | None = None
    """Simulated seconds to a second of wall time. If unset, as fast as the nodes go."""
    timeout_s: Positive = 30.0
    """How long to wait for an outside node."""
    paused: bool = False
    """Hold the first tick until a service lets it go."""
    token: str = ""
    """The nodes that were launched with this conductor are given the same, and obey no other."""

    def started(self, scenario: Scenario) -> list[str]:
        """The nodes to start, besides the conductor. Raises `InputError` for an unsound plan."""
        nodes = scenario.nodes()
        names = [*(node.name for node in nodes), VIEWER]
        if taken := {CONDUCTOR, VIEWER} & {node.name for node in nodes}:
            raise InputError(f"components.{taken.pop()}: that name is taken. Choose another.")
        for name in self.without:
            if name not in names:
                raise InputError(f"--without {name}: no such node. {suggestion(name, names)}")
        producers: dict[str, str] = {}
        for node in nodes:
            for topic in node.kind.outputs:
                if (first := producers.setdefault(topic.name, node.name)) != node.name:
                    raise InputError(
                        f"{first} and {node.name} both publish {topic.name}. To replace {first}, "
                        f"name the component {first}."
                    )
        if any(not node.flight and node.name not in self.without for node in nodes):
            scenario.check_world()
        return [name for name in names if name not in self.without]


def checked_plan(**options: Any) -> Plan:
    """A plan with a new token. Raises `InputError` for an impossible value."""
    try:
        return Plan(token=f"launch_{uuid.uuid4().hex[:8]}_", **options)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].replace("Input should", "it should")
        raise InputError(f"{first['loc'][0]}: {problem}, not {first['input']!r}.") from None
