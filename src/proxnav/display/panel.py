"""The status block and the legend as a picture, since RViz has no text that stays on its screen."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from proxnav.display import shapes
from proxnav.display.scene import Key
from proxnav.display.status import Error, Status, faults_text
from proxnav.health import Health

WIDTH, HEIGHT = 360, 490
_MARGIN, _LINE, _FAINT, _RULE = 12, 21, "#9aa3b5", "#2a3042"
_WELL = "#14532d"
_HEALTH_COLOURS = {Health.OK: shapes.GOOD, Health.DEGRADED: shapes.DOUBTFUL}


def panel(title: str, status: Status, legend: Sequence[Key], news: str = "") -> np.ndarray:
    """`news` says why the status may no longer hold."""
    page = _Page(HEIGHT + _LINE * (len(legend) + len(status.health)))
    page.row(title, size=21)
    page.row(status.phase, _time_text(status.time_s), size=17)
    if any(error.size == math.inf for error in status.errors):
        page.banner("FAULT: the estimate is not finite", shapes.FAULT)
    elif faults := faults_text(status.health):
        page.banner(f"FAULT: {faults}", shapes.FAULT)
    elif news or not status.health:
        page.banner(news or "no report of health", _RULE)
    else:
        page.banner("no fault", _WELL)
    for error in status.errors:
        _error_rows(page, error)
    if status.propellant_kg is not None:
        page.row("propellant used", f"{status.propellant_kg:.3g} kg")
    page.rule()
    for name, state in status.health.items():
        page.row(name, state.word, key=_HEALTH_COLOURS.get(state, shapes.FAULT))
    page.rule()
    for colours, text in legend:
        page.row(text, key=colours)
    return np.asarray(page.image)[: max(page.top + _MARGIN, HEIGHT)]


def _error_rows(page: "_Page", error: Error) -> None:
    def text(value: float) -> str:
        return shapes.length_text(value) if error.unit == "m" else f"{float(f'{value:.2g}'):g}°"

    if math.isnan(error.size):
        page.row(f"{error.name}, 3 sigma", text(error.three_sigma))
        return
    page.row(f"{error.name} error", f"{text(error.size)}  (3 sigma {text(error.three_sigma)})")
    share = error.size / error.three_sigma if error.three_sigma > 0 else float(error.size > 0)
    page.bar(min(share, 1.0), shapes.GOOD if share < 1 else shapes.FAULT)


def _time_text(seconds: float) -> str:
    if seconds < 600:
        return f"t = {seconds:.1f} s"
    if seconds < 3 * 86_400:
        return f"t = {seconds // 3600:.0f} h {seconds % 3600 // 60:02.0f} min"
    return f"t = {seconds / 86_400:.1f} days"


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)


class _Page:
    """Written from the top down."""

    def __init__(self, height: int) -> None:
        self.image = Image.new("RGB", (WIDTH, height), shapes.BACKGROUND)
        self._pen, self.top = ImageDraw.Draw(self.image), _MARGIN

    def row(
        self, left: str, right: str = "", size: int = 15, key: str | tuple[str, ...] = ()
    ) -> None:
        colours, start = (key,) if isinstance(key, str) else key, _MARGIN + 34 * bool(key)
        if colours:
            strip = (255 * shapes.ramp(np.linspace(0, 1, 26), colours)[:, :3]).astype(np.uint8)
            self.image.paste(Image.fromarray(np.tile(strip, (12, 1, 1))), (_MARGIN, self.top + 3))
        room = WIDTH - _MARGIN - start - self._pen.textlength(f"{right}", _font(size))
        self._pen.text((start, self.top), left, shapes.TEXT, self._fitting(left, size, room - 4))
        self._pen.text((WIDTH - _MARGIN, self.top), right, _FAINT, _font(size), "ra")
        self.top += _LINE * size // 15

    def banner(self, text: str, colour: str) -> None:
        top, self.top = self.top + 4, self.top + 42
        self._pen.rounded_rectangle((_MARGIN, top, WIDTH - _MARGIN, top + 30), 5, colour)
        font = self._fitting(text, 18, WIDTH - 3 * _MARGIN)
        self._pen.text((WIDTH / 2, top + 15), text, shapes.TEXT, font, "mm")

    def bar(self, share: float, colour: str) -> None:
        for length, fill in ((1.0, _RULE), (share, colour)):
            right = _MARGIN + length * (WIDTH - 2 * _MARGIN)
            self._pen.rectangle((_MARGIN, self.top, right, self.top + 5), fill)
        self.top += 13

    def rule(self) -> None:
        self._pen.line((_MARGIN, self.top + 4, WIDTH - _MARGIN, self.top + 4), _RULE)
        self.top += 12

    def _fitting(self, text: str, size: int, room: float) -> Any:
        length = self._pen.textlength(text, _font(size))
        return _font(size if length <= room else max(int(size * room / length), 7))
