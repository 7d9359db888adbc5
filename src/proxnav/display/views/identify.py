"""An identification, drawn in `world`."""

from functools import partial

import numpy as np

from proxnav.analysis.identify import names_of
from proxnav.display import flight, shapes
from proxnav.display.scene import Drawing, Scene, View
from proxnav.display.shapes import Dots, Shape
from proxnav.messages import topics

_WORTH = "#3a2a6a40", "#b48cff"


def _outlook(scene: Scene) -> list[Shape]:
    table = scene.history[topics.OUTLOOK][-1]
    points, bits = scene.scenario.range_m * table.stacked(*"xyz"), table.columns["information"]
    colours = shapes.ramp(bits / max(bits.max(), 1e-9), _WORTH)
    return [Dots("outlook", _WORTH[1], points, 8 * scene.pixel, colours)]


def _answer(scene: Scene) -> list[Shape]:
    belief = scene.history[topics.IDENTITY][-1].columns["probability"]
    text = f"best guess: {names_of(scene.scenario)[belief.argmax()]}, {belief.max():.0%}"
    return [flight.label(scene, "answer", shapes.TEXT, np.zeros(3), text, 150)]


def _phase(scene: Scene) -> str:
    beliefs = scene.history[topics.IDENTITY]
    return f"identifying: view {beliefs[-1].columns['views'][0] if beliefs else 0:.0f}"


_DRAWINGS = (
    *flight.drawings("world"),
    flight.SCAN,
    Drawing(
        "outlook",
        "Worth of views",
        (topics.OUTLOOK,),
        _outlook,
        ((_WORTH, "what a view from there would tell"),),
    ),
    Drawing("answer", "Answer", (topics.IDENTITY,), _answer),
)
VIEW = View("world", partial(flight.framed, radii=18, ranges=2.9), _DRAWINGS, _phase)
