"""The runs of one variant, gathered one at a time."""

from collections import defaultdict
from typing import Any

import numpy as np

from proxnav.analysis import statistics
from proxnav.analysis.outcome import SLOTS, Outcome, Samples, Status
from proxnav.arrays import Array

_LARGEST = 1e30
"""Stands for a value that is not finite, so that it stays above every percentile."""


class Bundle:
    """One series over many runs. Only the values are kept run by run; the rest are sums."""

    def __init__(self) -> None:
        self._values: list[Array] = []
        self._squares: dict[str, Array] = defaultdict(lambda: np.zeros(SLOTS + 1))
        self._counts = np.zeros(SLOTS + 1, int)

    def add(self, samples: Samples) -> None:
        slots, row = np.array(samples["slot"], int), np.full(SLOTS + 1, np.nan, np.float32)
        row[slots] = np.fmin(samples["value"], _LARGEST)
        self._values.append(row)
        self._counts[slots] += 1
        for name in samples.keys() - {"slot"}:
            self._squares[name][slots] += np.fmin(samples[name], _LARGEST) ** 2

    @property
    def runs(self) -> np.ndarray:
        """How many runs have a sample at each time."""
        return self._counts[self._counts > 0]

    @property
    def values(self) -> Array:
        """A row a run and a column a time, NaN where the run has no sample."""
        return np.array(self._values)[:, self._counts > 0]

    def rms(self, column: str) -> Array | None:
        """The root mean square over runs, if they have this column."""
        if column not in self._squares:
            return None
        return np.sqrt(self._squares[column][self._counts > 0] / self.runs)

    @property
    def time_s(self) -> Array:
        return np.sqrt(self._squares["time_s"][self._counts > 0] / self.runs)


class Ensemble:
    """A variant's metrics by seed, its series, and the runs that went wrong."""

    def __init__(self, name: str, settings: dict[str, Any]) -> None:
        self.name, self.settings = name, settings
        self.statuses: dict[int, Status] = {}
        self.reasons: dict[int, str] = {}
        self.errors: dict[str, Bundle] = defaultdict(Bundle)
        self.tests: dict[str, Bundle] = defaultdict(Bundle)
        self.metrics: dict[str, dict[int, float]] = defaultdict(dict)

    def add(self, seed: int, outcome: Outcome) -> None:
        self.statuses[seed] = outcome.status
        if outcome.status != "converged":
            self.reasons[seed] = outcome.reason
        for name, value in outcome.metrics.items():
            self.metrics[name][seed] = value
        for bundles, series in ((self.errors, outcome.errors), (self.tests, outcome.tests)):
            for name, samples in series.items():
                bundles[name].add(samples)

    def metric(self, name: str) -> dict[int, float]:
        """By seed. An event that a finished run never counted happened zero times."""
        values = self.metrics.get(name, {})
        if not name.startswith("counts."):
            return values
        return {s: values.get(s, 0) for s, status in self.statuses.items() if status != "failed"}

    def summary(self, baseline: "Ensemble") -> dict[str, Any]:
        """The variant's block of `summary.json`. It follows from the seeds alone."""
        names = [name for name in self.metrics if name != "wall_s" and not name.endswith(".dof")]
        tests = {
            name: statistics.consistency(
                self.metric(f"{name}.mean"), int(max(self.metric(f"{name}.dof").values()))
            )
            for name in self.tests
        }
        statuses = list(self.statuses.values())
        compared = [] if baseline is self else [name for name in names if baseline.metric(name)]
        return {
            "name": self.name,
            "settings": self.settings,
            "runs": len(statuses),
            **{status: statuses.count(status) for status in ("converged", "diverged", "failed")},
            "converged_share": statuses.count("converged") / max(len(statuses), 1),
            "verdict": statistics.gravest(test["verdict"] for test in tests.values()),
            "consistency": tests,
            "metrics": {name: statistics.spread(self.metric(name)) for name in names},
            "differences": {
                name: statistics.paired(self.metric(name), baseline.metric(name))
                for name in compared
            },
            "troubles": [
                {"seed": seed, "status": self.statuses[seed], "reason": reason}
                for seed, reason in self.reasons.items()
            ],
        }
