"""Spacecraft navigation near unmapped bodies.

The public interface is the names listed here, with `proxnav.messages` and its `topics`. They load
on first use, which keeps `import proxnav` and the command line quick.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "CampaignResult": "runtime.campaign.results",
    "Component": "component",
    "Estimator": "navigation.estimator",
    "Inbox": "component",
    "InputError": "errors",
    "Prior": "onboard.prior",
    "RunError": "errors",
    "Result": "runtime.run_folder",
    "Verdict": "navigation.fdir.gating",
    "campaign": "runtime.campaign.running",
    "launch": "ros.launching",
    "list_scenarios": "scenarios.documents",
    "load_scenario": "scenarios.loading",
    "open_run": "runtime.run_folder",
    "read_mesh": "formats.mesh_io",
    "register": "registration.matching",
    "replay": "runtime.replay",
    "report": "runtime.reporting",
    "run": "runtime.running",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'proxnav' has no attribute '{name}'")
    return getattr(importlib.import_module(f"proxnav.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
