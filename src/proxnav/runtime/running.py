"""`proxnav run`: fly a scenario in this process."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from proxnav.runtime.in_process import Listener, Stack, ticks
from proxnav.runtime.live_view import live_view
from proxnav.runtime.run_folder import Recording, Result
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.loading import load_scenario

Progress: TypeAlias = Callable[[float], None]
"""Called as the work goes on, with the share that is done."""


def run(
    scenario: str | Path | Scenario,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    bag: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    view: bool = False,
) -> Result:
    """Fly a built-in scenario or a file. Nothing is written unless `out` names a folder.

    With `bag`, every topic is recorded there too. With `view`, a browser shows the flight.
    """
    scenario = load_scenario(scenario, overrides, seed)
    with live_view(scenario, view) as listener:
        return record_run(scenario, out, bag, overwrite, progress, listener).result


def record_run(
    scenario: Scenario,
    out: str | Path | None = None,
    bag: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    listener: Listener | None = None,
) -> Recording:
    """Fly a loaded scenario to its end."""
    scenario.check_world()
    nodes, stamp = scenario.nodes(), 0
    recording = Recording(scenario, "run", out, overwrite, bag, listener)
    stack = Stack(nodes, recording.record)
    with recording:
        try:
            for stamp in ticks(nodes, scenario.duration):
                stack.tick(stamp)
                if progress:
                    progress(stamp / max(scenario.duration, 1))
        finally:
            stack.finish(stamp)
            recording.counts = stack.counts
    return recording
