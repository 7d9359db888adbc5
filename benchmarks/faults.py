"""Regenerate the tables in docs/faults.md: every estimator against every fault that applies to it.

Each run's outcome is kept in runs/faults.jsonl, so that a second call resumes.
"""

import argparse
import itertools
import statistics
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import common  # noqa: F401  It holds every library to one thread.
import numpy as np
from pages import Outcomes, Rows, Section
from scipy.sparse.csgraph import connected_components

import proxnav
from proxnav.analysis.health import episodes, unflagged
from proxnav.errors import InputWarning
from proxnav.health import NAVIGATION
from proxnav.messages import topics
from proxnav.runtime.run_folder import Recording
from proxnav.runtime.running import record_run

ROOT = Path(__file__).resolve().parents[1]
KINDS = "blackout", "frozen", "biased", "outliers", "late", "repeated"
NONE, WHOLE, HOUR = "none", "whole", "lidar blackout of an hour"

Values = dict[str, Any]


@dataclass(frozen=True)
class Subject:
    """An estimator, in a short run of a scenario. Times are in steps."""

    scenario: str
    sensors: Mapping[str, Values]
    """Each with its `offset`, where the default does not suit it."""
    start: int
    length: int
    steps: int
    overrides: Values = field(default_factory=dict)
    others: Mapping[str, tuple[Values, Values]] = field(default_factory=dict)
    """Further cases by name: a fault, and the settings that it needs."""

    def cases(self) -> Iterator[tuple[str, Values]]:
        step_s = proxnav.load_scenario(self.scenario, self.overrides).step_s
        base = self.overrides | {"duration_s": self.steps * step_s}
        window = {"start_s": self.start * step_s, "duration_s": self.length * step_s}
        yield NONE, base
        for sensor, offset in self.sensors.items():
            for kind in KINDS:
                sized = {"offset": offset} if kind in ("biased", "outliers") else {}
                fault = {"node": sensor, "kind": kind} | window | sized
                yield f"{sensor} {kind}", base | {"faults.it": fault}
        for name, (fault, settings) in self.others.items():
            yield name, base | settings | {"faults.it": window | fault}


WEAK = {"kind": "weak_thruster"}
DARK = {"node": "lidar", "kind": "blackout", "start_s": 1800, "duration_s": 3600}
DAY_S = 86400
TRANSFER = {
    "duration_s": 95_040_000,
    "step_s": 20 * DAY_S,
    "orbit": {"semi_major_axis_au": 2.8, "eccentricity": 0, "inclination_deg": 0},
    "orbit.perihelion_deg": 0,
    "transfer.fly": True,
    "transfer.orbit": {
        **{"semi_major_axis_au": 2.6, "eccentricity": 0.03, "inclination_deg": 1.5},
        **{"node_deg": 70, "mean_anomaly_deg": -83},
    },
}


def cruise(kind: str) -> Subject:
    measurements = {"deg": 0.01}
    return Subject(
        "cruise",
        {
            "sun_sensor": measurements,
            "planet_sensor": measurements,
            "star_tracker": {},
            "imu": {"deg_s": 1e-4},
        },
        *(14, 12, 48),
        {"estimator.filter": kind, "scoring.bound": False},
        {"weak thruster": (WEAK | {"start_s": 0, "duration_s": 400 * DAY_S}, TRANSFER)},
    )


SUBJECTS = {
    "survey": Subject(
        "asteroid_survey",
        {"lidar": {}, "star_tracker": {}, "imu": {}},
        *(14, 12, 40),
        others={"weak thruster": (WEAK, {}), HOUR: (DARK, {"duration_s": 11 * 3600})},
    ),
    "explore": Subject(
        "asteroid_explore",
        {},
        *(14, 12, 50),
        others={"weak thruster": (WEAK, {}), HOUR: (DARK, {"duration_s": 6000})},
    ),
    "tumbling_pose": Subject("tumbling_pose", {"pose_sensor": {}, "star_tracker": {}}, 40, 20, 90),
    "tumbling_lidar": Subject("tumbling_lidar", {"lidar": {}, "star_tracker": {}}, 16, 12, 45),
    "tumbling_shape": Subject(
        "tumbling_shape", {"camera": {}, "range_finder": {}, "star_tracker": {}}, 70, 12, 100
    ),
    "rfs": Subject("rfs_periodic", {"feature_sensor": {"m": 100}}, 20, 12, 55),
    "cruise_ekf": cruise("ekf"),
    "cruise_ukf": cruise("ukf"),
    "cruise_particle": cruise("particle"),
    "attitude": Subject(
        "attitude_manoeuvres",
        {"star_tracker": {}, "imu": {}},
        *(30, 20, 100),
        others={"weak thruster": (WEAK, {})},
    ),
    "silhouette": Subject(
        "silhouette_orbit",
        {"camera": {}, "star_tracker": {}, "sun_sensor": {"deg": 20}},
        *(26, 8, 42),
        {"sensors.camera.pixels": [128, 128], "estimator": {"nodes": 40, "batch_images": 14}},
    ),
    "identify": Subject(
        "identify",
        {"lidar": {"m": 5}, "star_tracker": {}},
        *(14, 12, 60),
        {"recogniser.learning": {"members": 2, "views": 20}, "recogniser.confidence": 1},
        {"weak thruster": (WEAK, {})},
    ),
}
WHOLE_SEEDS = {
    **dict.fromkeys(["asteroid_survey", "asteroid_explore", "cruise_active", "tumbling_shape"], 1),
    **dict.fromkeys(["tumbling_pose", "tumbling_lidar", "rfs_periodic", "rfs_ellipse"], 2),
    **dict.fromkeys(["cruise", "attitude_manoeuvres"], 4),
}
"""Built-in scenarios that are also flown as they stand, for false alarms, on at most so many."""


def runs_of(name: str, seed: int) -> Iterator[tuple[str, str, Values]]:
    """Each case, with its scenario and settings."""
    if name in SUBJECTS:
        yield from ((case, SUBJECTS[name].scenario, o) for case, o in SUBJECTS[name].cases())
    if seed < WHOLE_SEEDS.get(name, 0):
        yield WHOLE, name, {}


def fly(scenario: str, overrides: Values, seed: int) -> Values:
    loaded = proxnav.load_scenario(scenario, overrides, seed)
    try:
        run = record_run(loaded)
    except Exception as error:
        return {"failed": repr(error)}
    estimates = run.log[topics.ESTIMATE] + run.log[topics.TARGET]
    numbers = [v for m in estimates for v in vars(m).values() if isinstance(v, np.ndarray)]
    if not all(np.isfinite(values).all() for values in numbers):
        return {"failed": "not finite"}
    spells, missed = episodes(run.log), unflagged(run.log, run.score)
    alarms = [spell for spell in spells if spell.name != NAVIGATION]
    start_s = min((fault.start_s for fault in loaded.faults.values()), default=0.0)
    return {
        "alarm": f"{alarms[0].name} {alarms[0].state.word}" if alarms else None,
        "delay": (alarms[0].start_s - start_s) / loaded.step_s if alarms else None,
        "recovered": all(spell.end_s is not None for spell in spells),
        "unflagged": len(missed),
        "worst": max(missed.values(), default=0.0),
        "steps": len(run.log[topics.HEALTH]),
    } | (after_blackout(run) if overrides.get("faults.it") == DARK else {})


def after_blackout(run: Recording) -> Values:
    """The map is whole again if scan matches alone lead from its first keyframe to its last."""
    edges, error = run.log[topics.EDGES][-1].columns, run.score.errors["position_m"]
    matched = edges["kind"] != topics.EDGE_KINDS.index("inertial")
    links = np.zeros((int(max(edges["end"].max(), edges["start"].max())) + 1,) * 2)
    links[edges["start"][matched].astype(int), edges["end"][matched].astype(int)] = 1
    parts = connected_components(links, directed=False)[1]
    radii = [float(np.linalg.norm(truth.position)) for truth in run.log[topics.TRUTH]]
    return {
        "regained": bool(parts[0] == parts[-1]),
        "max_m": error.summary()["max"],
        "final_m": error.summary()["final"],
        "nearest_m": min(radii),
        "farthest_m": max(radii),
    }


def cell(runs: list[Values]) -> str:
    """The commonest first alarm with its median delay, and then all that went amiss."""
    flown = [run for run in runs if "failed" not in run]
    alarms, parts = [run for run in flown if run["alarm"]], []
    if alarms:
        delay = statistics.median_low(run["delay"] for run in alarms)
        parts.append(f"{statistics.mode(run['alarm'] for run in alarms)}, {delay:.0f}")
    if len(alarms) < len(flown):
        parts.append(f"no alarm in {len(flown) - len(alarms)}")
    if lasting := sum(not run["recovered"] for run in flown):
        parts.append(f"still flagged in {lasting}")
    if missed := [run for run in flown if run["unflagged"]]:
        steps, worst = sum(run["unflagged"] for run in missed), max(run["worst"] for run in missed)
        parts.append(f"**unflagged in {len(missed)}: {steps} steps, to {worst:.1f}σ**")
    if len(flown) < len(runs):
        parts.append(f"**failed in {len(runs) - len(flown)}**")
    return "; ".join(parts)


def fault_tables(outcomes: list[Values]) -> list[Rows]:
    grid = [["Estimator", "Sensor", *KINDS]]
    rest = [["Estimator", "Fault", "Outcome"]]
    totals = [["Estimator", "Seeds", "Runs", "Crash or NaN", "Runs with an unflagged error"]]
    for name, subject in SUBJECTS.items():
        mine = [run for run in outcomes if run["subject"] == name and run["case"] != WHOLE]
        if not mine:
            continue
        cells = {c: cell([run for run in mine if run["case"] == c]) for c, _ in subject.cases()}
        for sensor in subject.sensors:
            own = (cells[f"{sensor} {kind}"].removeprefix(f"{sensor} ") for kind in KINDS)
            grid.append([name, sensor, *own])
        rest += [[name, case, cells[case]] for case in (NONE, *subject.others)]
        seeds, failed = {run["seed"] for run in mine}, sum("failed" in run for run in mine)
        missed = sum(bool(run.get("unflagged")) for run in mine)
        totals.append([name, *map(str, (len(seeds), len(mine), failed, missed))])
    return [totals, grid, rest]


def blackout_table(outcomes: list[Values]) -> Rows:
    sizes = "Largest error, m", "Final error, m", "Nearest, m", "Farthest, m"
    rows = [["After an hour's blackout", "Map regained", *sizes]]
    for name in SUBJECTS:
        if runs := [run for run in outcomes if run["subject"] == name and "regained" in run]:
            keys = ("max_m", ".2f"), ("final_m", ".2f"), ("nearest_m", ".0f"), ("farthest_m", ".0f")
            spans = (
                f"{min(r[key] for r in runs):{form}} to {max(r[key] for r in runs):{form}}"
                for key, form in keys
            )
            rows.append([name, f"{sum(run['regained'] for run in runs)} of {len(runs)}", *spans])
    return rows


def whole_table(outcomes: list[Values]) -> Rows:
    rows = [["Whole scenario, no fault", "Seeds", "Steps a run", "Outcome"]]
    for name in WHOLE_SEEDS:
        if runs := [run for run in outcomes if (run["subject"], run["case"]) == (name, WHOLE)]:
            rows.append([name, str(len(runs)), f"{runs[0].get('steps', 0):,}", cell(runs)])
    return rows


def main() -> None:
    names = list(SUBJECTS | WHOLE_SEEDS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=10, help="0 writes the tables alone")
    parser.add_argument("--store", type=Path, default=ROOT / "runs" / "faults.jsonl")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "faults.md")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in names]:
        parser.error(f"no estimator '{unknown[0]}'. Choose from: {', '.join(names)}.")
    warnings.simplefilter("ignore", InputWarning)

    outcomes = Outcomes(options.store)
    done = {(run["subject"], run["case"], run["seed"]) for run in outcomes}
    for seed, name in itertools.product(range(options.seeds), options.names or names):
        for case, scenario, overrides in runs_of(name, seed):
            if (name, case, seed) not in done:
                run = {"subject": name, "case": case, "seed": seed}
                outcomes.keep(run | fly(scenario, overrides, seed))
        print(f"seed {seed}: {name}, after {time.process_time():.0f} s", flush=True)

    tables = *fault_tables(outcomes), blackout_table(outcomes), whole_table(outcomes)
    Section(options.page, "faults").update(tables, [1, 2, 2, 1, 1])


if __name__ == "__main__":
    main()
