"""Write rviz/VIEW.rviz, each framed on the last built-in scenario that has that view."""

from pathlib import Path

import proxnav
from proxnav.display.drawings import Drawings
from proxnav.display.layout import layout

FOLDER = Path(__file__).resolve().parents[1] / "rviz"
HEAD = "# Written by scripts/layouts.py. A launch frames a layout of its own on its scenario.\n"


def layouts() -> dict[str, str]:
    scenarios = [proxnav.load_scenario(name) for name in proxnav.list_scenarios()]
    scenarios.append(proxnav.load_scenario("asteroid_survey", {"parts.mapper": None}))
    each = {scenario.view: scenario for scenario in scenarios}
    return {view: HEAD + layout(Drawings(scenario)) for view, scenario in each.items()}


if __name__ == "__main__":
    for view, text in layouts().items():
        (FOLDER / f"{view}.rviz").write_text(text, encoding="utf-8")
