"""A scenario's drawings, the camera that frames them, and what has been heard for them."""

import importlib
import importlib.util
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.display.history import History
from proxnav.display.shapes import Colour, Shape, light
from proxnav.errors import InputError
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Message, Transforms, topics
from proxnav.navigation.extrinsics import Extrinsics

Key: TypeAlias = tuple[Colour | tuple[Colour, ...], str]
"""A line of the legend: a colour or a ramp, and what it stands for."""

_PIXELS = 1050
"""Of a window 870 high with a view of 45°, over the camera's distance."""
_DATES = 500_000_000 * NANOSECONDS
_SHRUNK = 0.97
"""A map whose centre of mass is a few metres off still shows on the true body."""


class Camera(NamedTuple):
    """Where the view opens, in the angles of RViz's orbit."""

    distance: float
    focus: tuple[float, float, float] = (0.0, 0.0, 0.0)
    yaw: float = 0.8
    pitch: float = 0.45
    axes: Array = np.eye(3)
    """That the angles are in. RViz cannot turn them."""

    @property
    def backwards(self) -> Array:
        """From the focus to the camera."""
        level = np.cos(self.pitch)
        return self.axes @ [level * np.cos(self.yaw), level * np.sin(self.yaw), np.sin(self.pitch)]

    @property
    def up(self) -> Array:
        return self.axes[:, 2]

    @property
    def light(self) -> Array:
        """Towards a lamp above and to the left of it, which shows more relief than a headlight."""
        way = self.backwards + np.cross(self.backwards, self.up) + 0.7 * self.up
        return way / np.linalg.norm(way)


@dataclass(frozen=True)
class Drawing:
    """Shapes on `view/NAME`, drawn once each of its `topics` has had a message."""

    name: str
    title: str
    topics: tuple[AnyTopic, ...]
    draw: Callable[["Scene"], Sequence[Shape]]
    legend: tuple[Key, ...] = ()
    kind: Literal["markers", "cloud", "image"] = "markers"
    """A cloud is one `Dots`, and an image one `Picture`."""
    optional: tuple[AnyTopic, ...] = ()
    still: bool = False
    """Later messages do not change it."""
    hidden: bool = False
    """It is switched off at first."""


@dataclass(frozen=True)
class View:
    frame: str
    camera: Callable[["Scene"], Camera]
    drawings: tuple[Drawing, ...]
    phase: Callable[["Scene"], str] = lambda _: "navigating"
    """It may read any topic of the drawings, or of `phase_topics`."""
    phase_topics: tuple[AnyTopic, ...] = ()
    scored: tuple[Literal["position", "attitude", "target's attitude"], ...] = ("position",)


class Scene:
    def __init__(self, scenario: Any) -> None:
        self.scenario, self.history = scenario, History()
        name = f"{__package__}.views.{scenario.view}"
        known = importlib.util.find_spec(name)
        self.view: View = importlib.import_module(name).VIEW if known else _BARE
        self.extrinsics = Extrinsics(scenario.extrinsics())
        self.made = {topic for node in scenario.nodes() for topic in node.kind.outputs}

    def hear(self, topic: AnyTopic, message: Message) -> bool:
        """Returns whether there is anything new to draw."""
        if isinstance(message, Transforms):
            self.extrinsics.learn([message])
            return False
        return self.history.add(topic, message)

    @cached_property
    def camera(self) -> Camera:
        return self.view.camera(self)

    @property
    def pixel(self) -> float:
        """The length that one spans at the focus, as the view opens."""
        return self.camera.distance / _PIXELS

    @cached_property
    def body(self) -> Mesh | None:
        """The true target, unless there is none, or its file is not at hand as in a replay."""
        with suppress(InputError):
            if target := self.scenario.world().target:
                return light(target.body.mesh, _SHRUNK)
        return None

    @property
    def time_s(self) -> float:
        """A simulation's clock counts from its start. Dates count from the first that was heard."""
        if not (estimates := self.history[topics.ESTIMATE]):
            return 0.0
        first = estimates[0].stamp
        return (estimates[-1].stamp - first * (first > _DATES)) / NANOSECONDS

    def lidar(self) -> Pose | None:
        """In `base_link`, as the last scan has it."""
        clouds = self.history[topics.LIDAR]
        return self.extrinsics.find(clouds[-1].frame, "lidar") if clouds else None

    def from_world(self, stamp: int) -> Pose:
        """Into the view's frame, by the estimate."""
        if self.view.frame == "world":
            return Pose()
        return self.history.nearest(topics.TARGET, stamp).pose.inverse()

    def spacecraft(self, stamp: int) -> Pose:
        """As estimated, in the view's frame."""
        return self.from_world(stamp) @ self.history.nearest(topics.ESTIMATE, stamp).pose

    def last_stamp(self, *others: AnyTopic) -> int:
        """The latest that the estimate and these topics have all reached."""
        reached = (self.history[topic] for topic in (topics.ESTIMATE, topics.TARGET, *others))
        return min(messages[-1].stamp for messages in reached if messages)


_BARE = View("world", lambda _: Camera(10.0), ())
