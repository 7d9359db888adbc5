"""Regenerate the table in docs/estimator.md: LIDAR SLAM in worlds that differ from its model.

Each run's outcome is kept in runs/robustness.jsonl, so that a second call resumes.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

import common
import numpy as np
from campaigns.asteroid import BENNU, EROS
from credibility import FIRST_SEED, number, verdict
from pages import Outcomes, Rows, Section, markdown

import proxnav
from proxnav.arrays import Array
from proxnav.errors import InputWarning
from proxnav.formats.ply import write_ply
from proxnav.geometry.pose import Pose
from proxnav.simulation.sensors.lidar import Lidar

ROOT = Path(__file__).resolve().parents[1]
ELLIPSOID = ROOT / "runs" / "ellipsoid.ply"

Values = dict[str, Any]
Scanner = Callable[[Lidar, Pose], Array]
flash: Scanner = Lidar.scan


def warped(change: Callable[[Array, Array, Array], tuple[Array, Array, Array]]) -> Scanner:
    """A flash LIDAR whose returns are moved: by their range, and their tangents over the edge's."""

    def scan(lidar: Lidar, pose: Pose) -> Array:
        points, edge = (
            flash(lidar, pose).astype(float),
            math.tan(math.radians(lidar.settings.fov_deg) / 2),
        )
        ranges, y, z = change(
            np.linalg.norm(points, axis=1), *(points[:, 1:] / points[:, :1] / edge).T
        )
        rays = np.column_stack([np.ones(len(y)), edge * y, edge * z])
        return (rays * (ranges / np.linalg.norm(rays, axis=1))[:, None]).astype(np.float32)

    return scan


def rosette(lidar: Lidar, pose: Pose) -> Array:
    """Two Risley prisms, with the flash LIDAR's view, count of returns, noise and listed flaws."""
    settings, flaws = lidar.settings, lidar.calibration
    times = lidar.random.uniform(0, 1e4) + np.arange(math.prod(settings.pixels)) / 100
    aims = np.exp(2j * np.pi * 0.7294 * times) + np.exp(-2j * np.pi * 0.4664 * times)
    aims = aims / 2 * math.tan(math.radians(settings.fov_deg) / 2)
    true = (
        aims
        * (1 + flaws["distortion"] * np.abs(aims / settings.pinhole.corner) ** 2)
        / (1 + flaws["focal_length"])
    )
    rays = np.stack(
        [np.column_stack([np.ones(len(own)), own.real, own.imag]) for own in (aims, true)]
    )
    nominal, actual = rays / np.linalg.norm(rays, axis=2, keepdims=True)
    ranges, normals = lidar.target.surface.strikes(pose.translation, actual @ pose.rotation.T)
    ranges += flaws["range_walk"] * (
        1 - np.abs(np.einsum("ni,ni->n", actual, normals @ pose.rotation))
    )
    ranges += lidar.random.normal(flaws["range_bias"], settings.range_sigma_m, len(ranges))
    return (nominal * ranges[:, None])[np.isfinite(ranges)].astype(np.float32)


def write_ellipsoid() -> None:
    """Of Didymos's size, from a table of every 2° of latitude and longitude."""
    latitude, longitude = np.radians(np.mgrid[-90:91:2, 0:360:2])
    ring = np.cos(latitude)
    vertices = np.dstack(
        [409 * ring * np.cos(longitude), 400 * ring * np.sin(longitude), 302 * np.sin(latitude)]
    )
    here = np.arange(ring.size).reshape(ring.shape)
    east = np.roll(here, -1, axis=1)
    lower, upper = (
        np.dstack([here[1:-1], east[1:-1], east[2:]]),
        np.dstack([here[:-2], east[1:-1], here[1:-1]]),
    )
    write_ply(ELLIPSOID, vertices.reshape(-1, 3).round(6), np.vstack([lower, upper]).reshape(-1, 3))


@dataclass(frozen=True)
class Case:
    overrides: Values = field(default_factory=dict)
    seeds: int = 10
    scenario: str = "asteroid_survey"
    scanner: Scanner = flash


REALISTIC, ITOKAWA = {"fidelity": "realistic"}, common.shape("itokawa")
SHORT = ITOKAWA | {
    **{"duration_s": 36_000, "step_s": 300, "sensors.lidar.range_sigma_m": 0.02},
    **{"sensors.imu.gyro_sigma_deg_s": 0.001, "spacecraft.velocity_m_s": [0, 0.0396, 0.0278]},
}
"""Like the shared recordings: ten hours on an orbit inclined by 35°."""
KNOWN_START = (
    REALISTIC
    | SHORT
    | {
        "onboard": {"position_sigma_m": 0, "velocity_sigma_m_s": 0},
        **{
            f"onboard.{key}": 0
            for key in ("pole_sigma_deg", "spin_rate_sigma_fraction", "gm_sigma_fraction")
        },
        **{"estimator.estimate_target": False, "sensors.lidar.range_sigma_m": 0.1},
    }
)
SMOOTH = {
    "target": {
        "shape": str(ELLIPSOID),
        "shape_units": "m",
        "gm_m3_s2": 35.4,
        "spin_rate_deg_s": 0.0442,
    },
    **{"spacecraft.position_m": [1500, 0, 0], "duration_s": 5400},
}
FLAWS = {
    "range bias 0.2 m": ("lidar.range_bias_sigma_m", 0.2),
    "misalignment 0.1°": ("lidar.misalignment_sigma_deg", [0.1] * 3),
    "focal length 0.3%": ("lidar.focal_length_sigma_fraction", 0.003),
    "distortion 0.5%": ("lidar.distortion_sigma_fraction", 0.005),
    "accelerometer bias 1e-5 m/s²": ("imu.accel_bias_sigma_m_s2", [1e-5] * 3),
}


def flawed(key: str, told: Any, times: float) -> Case:
    declared = "estimator.calibration." + key.replace(".", "_").replace("_sigma", "")
    return Case(
        SHORT | {f"sensors.{key}": times * float(np.max(told)), f"{declared}.sigma": told}, 3
    )


def wobbling(degrees: float) -> Case:
    return Case(SHORT | {"target.wobble_deg": degrees, "estimator.estimate_target": True}, 3)


def dark(start_s: float, duration_s: float) -> Values:
    return {
        "faults.dark": {
            "node": "lidar",
            "kind": "blackout",
            "start_s": start_s,
            "duration_s": duration_s,
        }
    }


CASES = {
    "survey, realistic, Itokawa": Case(REALISTIC | ITOKAWA),
    "survey, realistic, Bennu": Case(REALISTIC | BENNU),
    "survey, realistic, Eros": Case(REALISTIC | EROS | {"sensors.lidar.range_sigma_m": 0.1}),
    "explore, realistic, generated": Case(REALISTIC, scenario="asteroid_explore"),
    "explore, realistic, Itokawa": Case(REALISTIC | ITOKAWA, scenario="asteroid_explore"),
    **{f"alone: {name}": flawed(*flaw, 1) for name, flaw in FLAWS.items()},
    "alone: wobble 2°": wobbling(2),
    **{f"ten times: {name}": flawed(*flaw, 10) for name, flaw in FLAWS.items()},
    "ten times: wobble 2°": wobbling(20),
    "unlisted: none": Case(KNOWN_START),
    "unlisted: aspect 0.1%": Case(KNOWN_START, scanner=warped(lambda r, y, z: (r, 1.001 * y, z))),
    "unlisted: range ramp 5 cm": Case(
        KNOWN_START, scanner=warped(lambda r, y, z: (r + 0.025 * y, y, z))
    ),
    "unlisted: range ripple 2 cm": Case(
        KNOWN_START, scanner=warped(lambda r, y, z: (r + 0.02 * np.sin(5 * y + 3 * z), y, z))
    ),
    "rosette": Case(KNOWN_START, scanner=rosette),
    "smooth body": Case(SMOOTH),
    "smooth body, dead reckoning": Case(SMOOTH | dark(0, 1e6)),
    "six hours dark": Case(REALISTIC | SHORT | {"duration_s": 86_400} | dark(7200, 21_600)),
}


def fly(name: str, seed: int) -> Values:
    warnings.simplefilter("ignore", InputWarning)
    case, run = CASES[name], {"case": name, "seed": seed}
    try:
        with patch.object(Lidar, "scan", case.scanner):
            return run | proxnav.run(case.scenario, overrides=case.overrides, seed=seed).metrics
    except Exception as error:
        return run | {"failed": repr(error)}


def row(name: str, runs: list[Values]) -> list[str]:
    flown = [run for run in runs if "failed" not in run]
    seeds = f"{len(runs)}" + (
        f", **{len(runs) - len(flown)} failed**" if len(flown) < len(runs) else ""
    )

    def worst(error: str, statistic: str) -> str:
        return number(
            max(
                (r["errors"][error][statistic] for r in flown if error in r["errors"]),
                default=math.nan,
            )
        )

    nees = float(np.mean([run["nees"]["mean"] for run in flown] or math.nan))
    within = [run[key] for run in flown if (key := "calibration_within_3_sigma_fraction") in run]
    return [
        *(name, seeds, worst("position_m", "settled"), worst("position_m", "final")),
        *(
            worst("surface_position_m", "settled"),
            f"{number(nees)}, {verdict(nees, 6, max(len(flown), 1))}",
        ),
        f"{np.mean(within):.1%}" if within else "none",
        str(sum(run["health"]["alarms"] > 0 for run in flown)),
        str(sum(run["health"]["unflagged_steps"] for run in flown)),
    ]


def table(outcomes: list[Values]) -> Rows:
    header = ["Case", "Seeds", "Second half, m", "At the end, m", "On the map, m", "NEES, for 6"]
    header += ["Calibration in 3σ", "Runs with an alarm", "Unflagged steps"]
    each = {name: [run for run in outcomes if run["case"] == name] for name in CASES}
    return [header, *(row(name, runs) for name, runs in each.items() if runs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="fly the cases whose names hold any of these")
    parser.add_argument("--seeds", type=int, default=10, help="at most; 0 writes the table alone")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, help="local processes; default: one a core")
    parser.add_argument("--store", type=Path, default=ROOT / "runs" / "robustness.jsonl")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "estimator.md")
    options = parser.parse_args()
    ELLIPSOID.parent.mkdir(exist_ok=True)
    write_ellipsoid()
    outcomes = Outcomes(options.store)
    done = {(run["case"], run["seed"]) for run in outcomes}
    wanted = [
        (name, options.first_seed + count)
        for count in range(options.seeds)
        for name, case in CASES.items()
        if count < case.seeds and any(word in name for word in options.words or [""])
    ]
    with ProcessPoolExecutor(options.workers) as pool:
        for future in [pool.submit(fly, *run) for run in wanted if run not in done]:
            outcomes.keep(future.result())
    print(markdown(table(outcomes)))
    Section(options.page, "robustness").update([table(outcomes)], [1])


if __name__ == "__main__":
    main()
