"""Finds the module that scores and draws a scenario: `analysis/<view>.py`."""

import importlib
from typing import TYPE_CHECKING, Any, Protocol, cast

from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score
from proxnav.scenarios.base import Scenario

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Analysis(Protocol):
    """It may also have `write_files(scenario, log, folder)`, for files of its own in the folder."""

    def score(self, scenario: Any, log: Log) -> Score:
        """Measure a run, whole or partial, with or without truth."""

    def views(self, scenario: Any, log: Log) -> "dict[str, Figure]":
        """Its own figures for the report, by title."""


def analysis_of(scenario: Scenario) -> Analysis:
    return cast(Analysis, importlib.import_module(f"proxnav.analysis.{scenario.view}"))
