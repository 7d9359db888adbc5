"""From the runs in a folder to the CSV, the summary and the report."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from proxnav import __version__
from proxnav.analysis.campaign_report import campaign_report
from proxnav.analysis.ensemble import Ensemble
from proxnav.files import write_whole
from proxnav.runtime.campaign.folder import FORMAT, CampaignFolder
from proxnav.runtime.campaign.plan import Case, Plan, as_text
from proxnav.runtime.run_folder import write_json
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.documents import flattened

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True, eq=False)
class CampaignResult:
    """A campaign, as arrays."""

    scenario: Scenario
    """Before any variant or draw."""
    summary: dict[str, Any]
    """What `summary.json` holds."""
    runs: dict[str, np.ndarray]
    """The columns of `runs.csv`. A number that a run lacks is NaN."""
    folder: Path | None


def gather(folder: CampaignFolder, plan: Plan, write: bool) -> CampaignResult:
    """Sum up the runs that have ended, in the plan's order whatever the order of their ending."""
    ensembles = [Ensemble(plan.name(i), settings) for i, settings in enumerate(plan.variants)]
    cases = []
    for case in plan:
        if outcome := folder.outcome(case):
            ensembles[case.variant].add(case.seed, outcome)
            cases.append(case)
    summary = {
        "format": FORMAT,
        "version": __version__,
        "status": "complete" if len(cases) == len(plan) else "partial",
        "scenario": plan.scenario.name,
        "first_seed": plan.scenario.seed,
        "runs": plan.runs,
        "variants": [ensemble.summary(baseline=ensembles[0]) for ensemble in ensembles],
    }
    columns = _columns(plan, cases, ensembles)
    if write:
        file = folder.path.resolve() / "scenario.yaml"
        write_whole(folder.path / "runs.csv", _csv(columns))
        write_json(folder.path / "summary.json", summary)
        page = campaign_report(
            plan.scenario, summary, ensembles, lambda *case: plan.command(file, Case(*case))
        )
        write_whole(folder.path / "report.html", page)
    arrays = {name: _array(cells) for name, cells in columns.items()}
    return CampaignResult(plan.scenario, summary, arrays, folder.path if write else None)


def _columns(plan: Plan, cases: list[Case], ensembles: list[Ensemble]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "scenario": [plan.scenario.name] * len(cases),
        "variant": [ensembles[variant].name for variant, _ in cases],
        "seed": [seed for _, seed in cases],
        "status": [ensembles[variant].statuses[seed] for variant, seed in cases],
        "reason": [ensembles[variant].reasons.get(seed, "") for variant, seed in cases],
    }
    for row, case in enumerate(cases):
        for key, value in _chosen(plan, case):
            if key not in columns:
                columns[key] = [None] * len(cases)
            columns[key][row] = value
    names = dict.fromkeys(name for ensemble in ensembles for name in ensemble.metrics)
    for name in sorted(names, key=lambda name: name == "wall_s"):
        by_variant = [ensemble.metric(name) for ensemble in ensembles]
        columns[name] = [by_variant[variant].get(seed) for variant, seed in cases]
    return columns


def _chosen(plan: Plan, case: Case) -> Iterator[tuple[str, Any]]:
    """A case's varied settings, then its drawn ones with a column for each element."""
    for key, value in plan.variants[case.variant].items():
        yield f"vary.{key}", value if type(value) in (int, float, str) else as_text(value)
    if keys := plan.scenarios[case.variant].dispersions:
        for key, value in flattened(plan.scenario_of(case).values()):
            if key in keys and isinstance(value, list):
                yield from ((f"drawn.{key}[{i}]", element) for i, element in enumerate(value))
            elif key in keys:
                yield f"drawn.{key}", value


def _csv(columns: dict[str, list[Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""

    def inert(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(inert, columns))
    writer.writerows(map(inert, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _array(cells: list[Any]) -> np.ndarray:
    if any(isinstance(cell, str) for cell in cells):
        return np.array(cells, object)
    return np.array([np.nan if cell is None else cell for cell in cells])
