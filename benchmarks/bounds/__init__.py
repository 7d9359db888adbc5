"""Cramér-Rao bounds: each module's `bound(scenario)` is the RMS over a run's second half."""

import importlib
import importlib.util

from proxnav.scenarios.base import Scenario


def bound_of(scenario: Scenario) -> dict[str, float]:
    """By the name of the error. Empty where none is worked out."""
    name = f"{__name__}.{scenario.view}"
    return importlib.import_module(name).bound(scenario) if importlib.util.find_spec(name) else {}
