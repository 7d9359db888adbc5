"""Calling IPOPT."""

from typing import Any

import casadi


def ipopt(name: str, problem: dict[str, Any], **options: Any) -> Any:
    """A solver that prints nothing."""
    quiet: Any = {"ipopt": {"print_level": 0, "sb": "yes", **options}, "print_time": False}
    return casadi.nlpsol(name, "ipopt", problem, quiet)


def solve(solver: Any, **arguments: Any) -> dict[str, Any] | None:
    """The solution, or `None` if none was found."""
    found, outcome = solver(**arguments), solver.stats()
    if outcome["return_status"] == "NonIpopt_Exception_Thrown":
        raise KeyboardInterrupt  # CasADi catches Ctrl-C, and this is its only trace.
    return dict(found) if outcome["success"] else None
