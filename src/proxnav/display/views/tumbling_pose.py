"""A tumbling target, drawn in `world`."""

from functools import partial

from proxnav.display import flight, shapes
from proxnav.display.scene import Drawing, Scene, View
from proxnav.display.shapes import Shape
from proxnav.messages import topics


def _axes(scene: Scene) -> list[Shape]:
    """The target's axes as estimated, and faintly as predicted."""
    now, ahead = (scene.history[t][-1].pose for t in (topics.TARGET, topics.PREDICTED_TARGET))
    length = 250 * scene.pixel
    return [*shapes.axes("now", now, "ff", length), *shapes.axes("ahead", ahead, "60", length)]


_AXES = ("#ff4040", "#40d040", "#4080ff"), "its estimated axes; faint: predicted"
VIEW = View(
    "world",
    partial(flight.framed, radii=5.0),
    (
        *flight.drawings("world"),
        Drawing("axes", "Axes", (topics.TARGET, topics.PREDICTED_TARGET), _axes, (_AXES,)),
    ),
    lambda _: "tracking",
    scored=("position", "target's attitude"),
)
