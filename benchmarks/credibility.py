"""Regenerate the table in docs/fidelity.md: every built-in scenario, ideal and realistic.

Campaigns are kept in runs/credibility/, so that a second call resumes.
"""

import argparse
import math
from pathlib import Path
from typing import Any

from bounds import bound_of
from pages import Section
from scipy.stats import chi2

import proxnav
from proxnav.cli.display import progress_bar

ROOT = Path(__file__).resolve().parents[1]
FIRST_SEED, FIDELITIES = 101, ("ideal", "realistic")
ERRORS, BOUND_SEEDS = ("position_m", "attitude_deg"), 3
BOUNDED = (
    *("attitude_manoeuvres", "cruise", "identify", "rfs_ellipse", "rfs_periodic"),
    *("tumbling_pose", "tumbling_shape"),
)
Bounds = list[dict[str, float]]
HEADER = [
    "Scenario",
    "Fidelity",
    "Seeds",
    "Position, m",
    "Attitude, °",
    "Over the bound",
    "Mean NEES",
    "Covariance",
    "Runs with an alarm",
]


def verdict(nees: float, dof: int, seeds: int) -> str:
    """Honest is within a factor 1.5, or inside the 99% χ² interval for so many seeds."""
    low, high = chi2.ppf([0.005, 0.995], dof * seeds) / seeds
    if nees > max(high, 1.5 * dof):
        return "**overconfident**"
    return "**cautious**" if nees < min(low, dof / 1.5) else "honest"


def number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}" if math.isfinite(value) else "none"


def rms(values: list[float]) -> float:
    return math.sqrt(sum(v * v for v in values) / len(values)) if values else math.nan


def bounds_of(name: str, fidelity: str) -> Bounds:
    """Of the realistic world, for the first seeds. They differ little from seed to seed."""
    seeds = range(
        FIRST_SEED, FIRST_SEED + BOUND_SEEDS * (name in BOUNDED and fidelity == "realistic")
    )
    return [bound_of(proxnav.load_scenario(name, {"fidelity": fidelity}, seed)) for seed in seeds]


def row(name: str, fidelity: str, runs: list[dict[str, Any]], bounds: Bounds) -> list[str]:
    """Errors are the RMS over the seeds of each run's second half."""

    def column(key: str) -> list[float]:
        return [run[key] for run in runs if math.isfinite(run.get(key, math.nan))]

    errors = {name: rms(column(f"errors.{name}.settled")) for name in ERRORS}
    ratios = [errors[name] / rms([own.get(name, math.nan) for own in bounds]) for name in ERRORS]
    ratio = "; ".join(f"{r:.2f}" if math.isfinite(r) else "none" for r in ratios)

    tests, failed = column("nees.mean"), sum(run["status"] == "failed" for run in runs)
    nees, judged = "none", "no estimate"
    if tests:
        mean, dof = sum(tests) / len(tests), int(column("nees.dof")[0])
        nees, judged = f"{number(mean)} for {dof}", verdict(mean, dof, len(tests))
    gaps = {"failed": failed, "with no estimate": len(runs) - failed - len(tests)}
    seeds = ", ".join([str(len(runs)), *(f"{n} {what}" for what, n in gaps.items() if n)])
    alarmed = sum(alarms > 0 for alarms in column("health.alarms"))
    return [
        f"`{name}`",
        fidelity,
        seeds,
        *map(number, errors.values()),
        ratio if any(bounds) else "none",
        nees,
        judged,
        str(alarmed),
    ]


def flown(
    name: str, settings: dict[str, Any], runs: int, folder: Path, **options: Any
) -> list[dict[str, Any]]:
    """The metrics of each run."""
    settings = settings | {"seed": FIRST_SEED}
    with progress_bar(folder.name, folder) as progress:
        result = proxnav.campaign(
            name, runs=runs, out=folder, overrides=settings, progress=progress, **options
        )
    each = zip(*result.runs.values(), strict=True)
    return [dict(zip(result.runs, cells, strict=True)) for cells in each]


def measured(name: str, fidelity: str, runs: int, **options: Any) -> list[str]:
    folder = ROOT / "runs" / "credibility" / f"{name}-{fidelity}"
    table = flown(name, {"fidelity": fidelity}, runs, folder, **options)
    return row(name, fidelity, table, bounds_of(name, fidelity))


def main() -> None:
    parser, names = argparse.ArgumentParser(description=__doc__), list(proxnav.list_scenarios())
    parser.add_argument("names", nargs="*", help="default: every built-in scenario")
    parser.add_argument("--fidelity", choices=FIDELITIES, help="default: both")
    parser.add_argument("--runs", type=int, default=10, help="seeds")
    parser.add_argument("--overwrite", action="store_true", help="start anew, as the code changed")
    parser.add_argument("--workers", type=int, help="local processes; default: one a core")
    options = vars(parser.parse_args())
    chosen, fidelity = options.pop("names") or names, options.pop("fidelity")
    if unknown := [name for name in chosen if name not in names]:
        parser.error(f"no scenario '{unknown[0]}'. Choose from: {', '.join(names)}.")
    section = Section(ROOT / "docs" / "fidelity.md", "credibility")
    for name in chosen:
        for own in [fidelity] if fidelity else FIDELITIES:
            try:
                section.update([[HEADER, measured(name, own, **options)]], [2])
            except proxnav.InputError as error:
                parser.exit(2, f"{name}: {error}\n")


if __name__ == "__main__":
    main()
