"""Regenerate the tables of docs/tumbling.md and docs/capture.md: satellites unlike their models.

Campaigns are kept in runs/satellites/, so that a second call resumes.
"""

import argparse
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import common
from credibility import ROOT, flown, number, rms, verdict
from pages import Section

import proxnav
from proxnav.formats.ply import write_ply

FOLDER, SPACECRAFT = ROOT / "runs" / "satellites", common.SHARED / "data" / "spacecraft"
FILES = {"Hubble": "HST", "CloudSat": "CloudSat"}
PANELS = {
    "Hubble": [[2.75, -6.6, 0.2], [5.9, 6.6, 1.2]],
    "CloudSat": [[-1.1, -0.1, 0.98], [1.15, 1.1, 3.5]],
}
"""The box about one solar panel."""
Runs = list[dict[str, Any]]


class Table(NamedTuple):
    page: str
    scenario: str
    cases: Callable[[], dict[str, tuple[int, dict[str, Any]]]]
    """By title: how many seeds, and the settings."""
    columns: dict[str, Callable[[Runs], str]]


def values(runs: Runs, key: str) -> list[float]:
    return [run[key] for run in runs if math.isfinite(run.get(key, math.nan))]


def count(key: str) -> Callable[[Runs], str]:
    return lambda runs: f"{sum(value > 0 for value in values(runs, key))} of {len(runs)}"


def extreme(key: str, which: Callable[..., float] = max) -> Callable[[Runs], str]:
    return lambda runs: number(which(values(runs, key), default=math.nan))


def typical(key: str) -> Callable[[Runs], str]:
    return lambda runs: number(rms(values(runs, key)))


def nees(runs: Runs) -> str:
    tests = values(runs, "nees.mean")
    mean = sum(tests) / len(tests)
    return f"{number(mean)}, {verdict(mean, 6, len(tests))}"


def too_large(name: str) -> str:
    """A file of the mesh, 2% larger than it is."""
    mesh, path = proxnav.read_mesh(SPACECRAFT / f"{FILES[name]}.obj", "m"), FOLDER / f"{name}.ply"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        write_ply(path, 1.02 * mesh.vertices, mesh.faces)
    return str(path)


def tracking_cases() -> dict[str, tuple[int, dict[str, Any]]]:
    cases = {}
    for name, file in FILES.items():
        for fidelity in ("ideal", "realistic"):
            base = common.spacecraft(file) | {"fidelity": fidelity}
            panel = {"target.appendage_box_m": PANELS[name], "target.appendage_deg": 10}
            cases[f"{name}, model 2% too large, {fidelity}"] = base | {
                "onboard.model": too_large(name)
            }
            cases[f"{name}, panel turned 10°, {fidelity}"] = base | panel
    cases["Generated, wing turned 60°, realistic"] = {
        "fidelity": "realistic",
        "target.appendage_deg": 60,
    }
    return {title: (10, settings) for title, settings in cases.items()}


def building_cases() -> dict[str, tuple[int, dict[str, Any]]]:
    base = {"fidelity": "realistic", "estimator.build_s": 240, "duration_s": 482}
    return {
        "Hubble": (10, base | {"target.shape": str(SPACECRAFT / "HST.obj")}),
        "Generated": (10, base),
    }


def capture_cases() -> dict[str, tuple[int, dict[str, Any]]]:
    hubble = {"target.shape": str(SPACECRAFT / "HST.obj"), "onboard.catalogue": str(SPACECRAFT)}
    hubble |= {"target.appendage_box_m": PANELS["Hubble"]}
    dark = {
        "faults.dark": {"node": "lidar", "kind": "blackout", "start_s": 345, "duration_s": 30},
        "dispersions.faults.dark.start_s.uniform": 20,
    }
    return {
        "Generated": (20, {}),
        "Hubble": (20, hubble),
        "Generated, 30 s blackout": (10, dark),
        "Hubble, 30 s blackout": (10, hubble | dark),
    }


ATTITUDE = {
    "Attitude, °": typical("errors.attitude_deg.settled"),
    "Worst, °": extreme("errors.attitude_deg.settled"),
}
TABLES = {
    "tracking": Table(
        "tumbling",
        "tumbling_lidar",
        tracking_cases,
        {"Acquired": count("acquired")}
        | ATTITUDE
        | {"Position, m": typical("errors.position_m.settled"), "Mean NEES, for 6": nees}
        | {"Runs with an alarm": count("health.alarms")},
    ),
    "building": Table(
        "tumbling",
        "tumbling_lidar",
        building_cases,
        {"Within 10 cm, least": extreme("model_near_fraction", min), "RMS, m": typical("model_m")}
        | {"Coverage, least": extreme("model_coverage", min)}
        | ATTITUDE
        | {"Mean NEES, for 6": nees},
    ),
    "capture": Table(
        "capture",
        "satellite_capture",
        capture_cases,
        {
            "Captured": count("captured"),
            "Collided": count("collision"),
            "Worst `capture_m`": extreme("capture_m"),
            "Least clearance, m": extreme("clearance_m", min),
            "Latest capture, s": extreme("captured_s"),
            "Backed away": count("retreats"),
            "From the fixture then, at most, m": extreme("retreat_m"),
            "Least `drift_clearance_m`": extreme("drift_clearance_m", min),
            "Mean NEES, for 6": nees,
        },
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; default: all")
    parser.add_argument("--overwrite", action="store_true", help="start anew, as the code changed")
    parser.add_argument("--workers", type=int, help="local processes; default: one a core")
    options = vars(parser.parse_args())
    for name in options.pop("tables") or TABLES:
        if name not in TABLES:
            parser.error(f"no table '{name}'. Choose from: {', '.join(TABLES)}.")
        table = TABLES[name]
        section = Section(ROOT / "docs" / f"{table.page}.md", name)
        for title, (seeds, settings) in table.cases().items():
            folder = FOLDER / "-".join([name, *re.findall(r"\w+", title.lower())])
            runs = flown(table.scenario, settings, seeds, folder, **options)
            cells = [column(runs) for column in table.columns.values()]
            section.update([[["Case", *table.columns], [title, *cells]]], [1])


if __name__ == "__main__":
    main()
