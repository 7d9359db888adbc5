"""Regenerate the table in docs/results.md, which sets our results beside each paper's.

Campaigns are kept in runs/results/, so that a second call resumes. The rows of a campaign that is
not chosen keep what the table says of them.
"""

import argparse
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from common import shape

import proxnav
from proxnav.cli.display import progress_bar

ROOT = Path(__file__).resolve().parents[1]
BEGIN, END = "<!-- results: begin -->", "<!-- results: end -->"
UNMEASURED = "not yet measured"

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
    shape: str | None = None
    """A real shape model."""
    overrides: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)


def metric(name: str, statistic: str, unit: str = "", scale: float = 1.0) -> Measure:
    """The `mean`, `median`, `min` or `max` over runs, saying so if any run failed."""

    def measure(variant: Mapping[str, Any]) -> str:
        value = variant["metrics"].get(name, {}).get(statistic, math.nan)
        failed = f" ({variant['failed']} runs failed)" if variant["failed"] else ""
        return f"{float(f'{value * scale:.3g}'):g} {unit}".rstrip() + failed

    return measure


def converged(variant: Mapping[str, Any]) -> str:
    return f"{variant['converged']} of {variant['runs']}"


def nees(variant: Mapping[str, Any]) -> str:
    test = variant["consistency"].get("nees")
    return "{mean:.3g} for {dof}, {verdict}".format(**test) if test else "untested"


def navigation(position: str, velocity: str = "not reported") -> list[Row]:
    """The rows that every flight near an asteroid has, given what the paper says."""
    return [
        Row("Position error, worst", metric("errors.position_m.max", "max", "m"), position),
        Row("Position error, mean RMS", metric("errors.position_m.rms", "mean", "m")),
        Row(
            "Velocity error, worst", metric("errors.velocity_m_s.max", "max", "mm/s", 1e3), velocity
        ),
        Row("Pointing error, worst RMS", metric("errors.pointing_deg.rms", "max", "degrees")),
        Row("Pose NEES, mean", nees),
        Row("Coverage, least", metric("coverage", "min")),
        Row("Runs that converged", converged),
    ]


def without_feedback(what: str, measure: Measure, paper: str) -> Row:
    return Row(f"E8, no scan feedback: {what}", measure, paper, {"estimator.scan_feedback": False})


def exploration() -> list[Row]:
    return [
        *navigation("under 40 m", "plotted only"),
        Row("Propellant, most", metric("propellant_kg", "max", "kg"), "at most 25 kg"),
        Row("Closest approach; keep out 700 m", metric("closest_approach_m", "min", "m")),
        Row("Map points within 0.5 m, least", metric("map_accurate_fraction", "min")),
        Row("Volume error, lowest", metric("volume_error_fraction", "min", "%", 100)),
        Row("Volume error, highest", metric("volume_error_fraction", "max", "%", 100)),
        Row("Sites that are truly safe, least", metric("sites_safe_fraction", "min")),
        Row("Safe ground that they hold, least", metric("safe_ground_found_fraction", "min")),
    ]


def trade_off(variant: Mapping[str, Any]) -> str:
    parts = ("coverage", ""), ("errors.position_m.rms", "m"), ("propellant_kg", "kg")
    return "; ".join(metric(name, "mean", unit)(variant) for name, unit in parts)


KAPPAS = [0.1, 0.25, 0.5, 0.75, 0.9, "adaptive", "orbit"]
TRADE_OFF = "mean coverage; position RMS; propellant"
UNKNOWN_SPIN = {
    "estimator.estimate_target": True,
    "onboard": {"pole_error_deg": 10, "spin_rate_error_fraction": 0.1, "gm_error_fraction": 0.3},
}
SPIN_ROWS = [
    Row("Pole at the end, worst", metric("errors.pole_deg.final", "max", "degrees"), "is told it"),
    Row(
        "Spin rate at the end, worst",
        metric("errors.spin_rate_fraction.final", "max", "%", 100),
        "is told it",
    ),
    Row("μ at the end, worst", metric("errors.gm_fraction.final", "max", "%", 100), "is told it"),
    Row("Position error, worst", metric("errors.position_m.max", "max", "m")),
    Row("Pose NEES, mean", nees),
]

CAMPAIGNS = {
    "survey": Campaign(
        "asteroid_survey",
        runs=20,
        vary={"estimator.scan_feedback": [True, False]},
        rows=[
            *navigation("under 40 m", "plotted only"),
            without_feedback(
                "position error, worst", metric("errors.position_m.max", "max", "m"), "not reported"
            ),
            without_feedback(
                "velocity error, worst",
                metric("errors.velocity_m_s.max", "max", "mm/s", 1e3),
                "grows without bound",
            ),
            without_feedback("pose NEES, mean", nees, "not reported"),
        ],
    ),
    "survey_itokawa": Campaign(
        "asteroid_survey", runs=5, shape="itokawa", rows=navigation("under 40 m", "plotted only")
    ),
    "survey_bennu": Campaign(
        "asteroid_survey",
        runs=2,
        shape="bennu",
        overrides={
            "target.gm_m3_s2": 4.892,
            "target.spin_rate_deg_s": 0.02327,
            "spacecraft.position_m": [1000, 0, 0],
        },
        rows=navigation("not reported"),
    ),
    "survey_eros": Campaign(
        "asteroid_survey",
        runs=2,
        shape="eros",
        overrides={
            "target.gm_m3_s2": 4.4628e5,
            "target.spin_rate_deg_s": 0.018975,
            "spacecraft.position_m": [50_000, 0, 0],
            "spacecraft.velocity_m_s": [0, -math.sqrt(4.4628e5 / 50_000), 0],  # Retrograde.
            "sensors.lidar.range_sigma_m": 0.05,
        },
        rows=navigation("not reported"),
    ),
    "explore": Campaign("asteroid_explore", runs=10, rows=exploration()),
    "explore_itokawa": Campaign("asteroid_explore", runs=10, shape="itokawa", rows=exploration()),
    "conditions": Campaign(
        "asteroid_explore",
        runs=2,
        shape="itokawa",
        vary={"planner.kappa": KAPPAS},
        rows=[
            Row(
                f"E{number}, κ {kappa}: {TRADE_OFF}",
                trade_off,
                "plotted only",
                {"planner.kappa": kappa},
            )
            for number, kappa in enumerate(KAPPAS, start=1)
        ],
    ),
    "unknown_spin": Campaign("asteroid_explore", runs=10, overrides=UNKNOWN_SPIN, rows=SPIN_ROWS),
    "unknown_spin_itokawa": Campaign(
        "asteroid_explore", runs=10, shape="itokawa", overrides=UNKNOWN_SPIN, rows=SPIN_ROWS
    ),
}


def measured(name: str, folder: Path, **options: Any) -> dict[str, str]:
    """Run or resume a campaign, and return the cell of each of its rows."""
    campaign = CAMPAIGNS[name]
    overrides = {**(shape(campaign.shape) if campaign.shape else {}), **campaign.overrides}
    with progress_bar(name, folder) as progress:
        result = proxnav.campaign(
            campaign.scenario,
            runs=campaign.runs,
            out=folder,
            overrides=overrides,
            vary=campaign.vary,
            progress=progress,
            **options,
        )
    variants = result.summary["variants"]
    return {
        row.what: row.measure(
            next(v for v in variants if row.variant.items() <= v["settings"].items())
        )
        for row in campaign.rows
    }


def rewrite(page: Path, fresh: Mapping[str, Mapping[str, str]]) -> None:
    """Put the cells of these campaigns in the page's table, and keep the others'."""
    head, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    table, end, tail = rest.partition(END)
    if not end:
        raise SystemExit(f"{page} has lost its markers, {BEGIN} and {END}.")
    old = [line.strip("| ").split(" | ") for line in table.strip().splitlines()]
    kept = {tuple(cells[:3]): cells[3] for cells in old if len(cells) > 3}
    lines = [["Campaign", "Seeds", "Figure", "proxnav", "Paper"], ["---"] * 5]
    for name, campaign in CAMPAIGNS.items():
        for row in campaign.rows:
            key = (f"`{name}`", str(campaign.runs), row.what)
            ours = fresh[name][row.what] if name in fresh else kept.get(key, UNMEASURED)
            lines.append([*key, ours, row.paper])
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    page.write_text(f"{head}{BEGIN}\n\n{table}\n{END}{tail}", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(CAMPAIGNS)}")
    parser.add_argument("--table-only", action="store_true", help="run nothing; add new rows")
    parser.add_argument("--overwrite", action="store_true", help="start anew, as the code changed")
    parser.add_argument("--workers", type=int, help="local processes; default: one a core")
    parser.add_argument("--scheduler", help="the address of a Dask cluster")
    options, page = vars(parser.parse_args()), ROOT / "docs" / "results.md"
    names = options.pop("names") or list(CAMPAIGNS)
    if unknown := [name for name in names if name not in CAMPAIGNS]:
        parser.error(f"no campaign '{unknown[0]}'. Choose from: {', '.join(CAMPAIGNS)}.")
    rewrite(page, {})
    for name in [] if options.pop("table_only") else names:
        try:
            rewrite(page, {name: measured(name, ROOT / "runs" / "results" / name, **options)})
        except proxnav.InputError as error:
            parser.exit(2, f"{name}: {error}\n")
        print(f"{name}: written to {page}")


if __name__ == "__main__":
    main()
