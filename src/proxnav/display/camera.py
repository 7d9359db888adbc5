"""What a camera saw, with the limb or the features that were found in it."""

import numpy as np
from PIL import Image, ImageDraw

from proxnav.display import shapes
from proxnav.display.scene import Drawing, Scene
from proxnav.display.shapes import Picture, Shape
from proxnav.messages import topics

SIDE = 360
_MARKS = (topics.LIMB, topics.FEATURES, topics.DETECTIONS)


def _picture(scene: Scene) -> list[Shape]:
    history = scene.history
    marks = next((topic for topic in _MARKS if history[topic]), None)
    table = history[marks][-1] if marks else None
    if images := history[topics.IMAGE]:
        # Its marks come after an image. They are shown with their own, or not at all.
        image = next((one for one in images if table and one.stamp == table.stamp), images[-1])
        table = table if table and table.stamp == image.stamp else None
        pixels = image.pixels * (255 / max(float(image.pixels.max()), 1.0))
    else:
        pixels = np.zeros(scene.scenario.datasheets[marks.node].pixels[::-1] if marks else (1, 1))
    scale = SIDE / max(pixels.shape)
    size = round(scale * pixels.shape[1]) or 1, round(scale * pixels.shape[0]) or 1
    canvas = Image.fromarray(pixels.astype(np.uint8)).resize(size).convert("RGB")
    pen, reach = ImageDraw.Draw(canvas), 1.5 if marks == topics.LIMB else 3.0
    for u, v in scale * (table.stacked("u", "v") + 0.5) if table else ():
        if np.isfinite([u, v]).all():
            pen.ellipse((u - reach, v - reach, u + reach, v + reach), shapes.SCAN)
    return [Picture("camera", shapes.SCAN, np.asarray(canvas))]


DRAWINGS = tuple(
    Drawing("camera", "Camera", (topic,), _picture, kind="image", optional=_MARKS)
    for topic in (topics.IMAGE, topics.FEATURES, topics.DETECTIONS)
)
"""A scenario shows the first that it has the topic for."""
