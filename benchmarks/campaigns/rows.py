"""How a campaign, and its rows in docs/results.md, are declared."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Measure = Callable[[Mapping[str, Any]], str]
"""From a variant's block of `summary.json` to the text of a cell."""


@dataclass(frozen=True)
class Row:
    what: str
    measure: Measure
    paper: str = "not reported"
    variant: Mapping[str, Any] = field(default_factory=dict)
    """The varied settings that pick its variant: by default, the first."""


@dataclass(frozen=True)
class Campaign:
    scenario: str
    runs: int
    rows: Sequence[Row]
    overrides: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)


def metric(name: str, statistic: str, unit: str = "", scale: float = 1.0) -> Measure:
    """The `mean`, `median`, `min` or `max` over runs, saying so if any run failed."""

    def measure(variant: Mapping[str, Any]) -> str:
        value = variant["metrics"].get(name, {}).get(statistic, math.nan)
        if math.isnan(value) and not variant["failed"]:
            return "not reached"
        failed = f" ({variant['failed']} runs failed)" if variant["failed"] else ""
        return f"{float(f'{value * scale:.3g}'):g} {unit}".rstrip() + failed

    return measure


def converged(variant: Mapping[str, Any]) -> str:
    return f"{variant['converged']} of {variant['runs']}"


def nees(variant: Mapping[str, Any]) -> str:
    test = variant["consistency"].get("nees")
    return "{mean:.3g} for {dof}, {verdict}".format(**test) if test else "untested"
