"""An identification, drawn in `world`."""

from typing import Any

import numpy as np

from proxnav.analysis.identify import names_of
from proxnav.messages import topics
from proxnav.ros.drawing import Drawing, History, flight, markers
from proxnav.ros.drawing.flight import unit_at_start
from proxnav.scenarios.worlds.catalogue import CatalogueWorld

FRAME = "world"


def _outlook(scenario: CatalogueWorld, history: History) -> list[Any]:
    table = history[topics.OUTLOOK][-1]
    points, bits = scenario.range_m * table.stacked(*"xyz"), table.columns["information"]
    dots = markers.dots("outlook", FRAME, points, "#ffffff", 6 * unit_at_start(scenario))
    return [markers.shaded(dots, bits.clip(min=0) / max(bits.max(), 1e-9), "#30304080", "#f0e442")]


def _answer(scenario: CatalogueWorld, history: History) -> list[Any]:
    belief = history[topics.IDENTITY][-1].columns["probability"]
    text = f"{names_of(scenario)[belief.argmax()]}: {belief.max():.0%}"
    above = 0.4 * scenario.range_m * np.eye(3)[2]
    return [markers.label("answer", FRAME, above, text, "#ffffff", 15 * unit_at_start(scenario))]


DRAWINGS = (
    Drawing("outlook", (topics.OUTLOOK,), _outlook),
    Drawing("answer", (topics.IDENTITY,), _answer),
    *flight.drawings(FRAME),
)
