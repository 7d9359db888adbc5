"""The Cramér-Rao bound of the cruise's position, from the node that follows truth with it.

Solar radiation pressure, and each sensor's bias and Gauss-Markov error, are states with their σ.
The looks are those that the scenario's planner takes.
"""

from proxnav.runtime.running import record_run


def bound(scenario) -> dict[str, float]:
    """Empty for a transfer, since the node knows of no burns."""
    scoring = scenario.scoring.model_copy(update={"bound": True})
    metrics = record_run(scenario.model_copy(update={"scoring": scoring})).result.metrics
    bounds = metrics.get("bounds", {})
    return {name: bounds[name]["settled"] for name in ["position_m"] if name in bounds}
