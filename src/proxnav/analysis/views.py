"""Finds the module that scores and draws a scenario: `analysis/<view>.py`.

Its `score(scenario, log)` measures a run, whole or partial, with or without truth, and its
`views(scenario, log)` gives its own figures for the report, by title. It may also have
`write_files(scenario, log, folder)`, for files of its own in the folder.
"""

import importlib
from types import ModuleType

from proxnav.scenarios.base import Scenario


def analysis_of(scenario: Scenario) -> ModuleType:
    return importlib.import_module(f"proxnav.analysis.{scenario.view}")
