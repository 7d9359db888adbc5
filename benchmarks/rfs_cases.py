"""Regenerate the table in docs/rfs.md: RFS-SLAM with each flaw alone, and with many together.

Outcomes are kept in runs/rfs_cases.jsonl, so that a second call resumes. Delete it to start anew.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from campaigns.rfs import HARD
from pages import Outcomes, Section

import proxnav

ROOT = Path(__file__).resolve().parents[1]
FIRST_SEED, PARTICLES = 101, 10
HEADER = ["Case", "Seeds", "Position, m", "Attitude, °", "Mean NEES, for 6", "Runs with an alarm"]
SENSOR = "sensors.feature_sensor"
JITTER = {"spacecraft.pointing_sigma_deg": 0.1}
TURNING = {"target.lvlh_rate_deg_s": [0.02, -0.03, 0.05], "onboard.target_rate_sigma_deg_s": 0.005}
LATE = {"faults.late": {"node": "feature_sensor", "kind": "late", "start_s": 1000}}
WEAK = "`rfs_manoeuvre`, whose engine gives half from 4,000 s"
CASES: dict[str, dict[str, Any]] = {
    "No flaw": {},
    "Pointing error 0.1°": JITTER,
    "White acceleration 10⁻⁴ m/s²": {"spacecraft.acceleration_sigma_m_s2": 1e-4},
    "Disturbance 10⁻⁶ m/s²": {"spacecraft.disturbance_m_s2": 1e-6},
    "Solar radiation pressure on 0.1 m²/kg, 10% off": {
        "spacecraft": {"area_m2": 300, "radiation_pressure_sigma_fraction": 0.1}
    },
    "J2 and the non-linear tide": {"planet": {"linear": False, "j2": 1.08263e-3}},
    "Misalignment 0.1°": {f"{SENSOR}.misalignment_sigma_deg": 0.1},
    "Focal length 0.3%": {f"{SENSOR}.focal_length_sigma_fraction": 0.003},
    "Distortion 0.5%": {f"{SENSOR}.distortion_sigma_fraction": 0.005},
    "Bias of one σ": {f"{SENSOR}.bias_sigma_fraction": 1},
    "Gauss-Markov error of one σ": {f"{SENSOR}.correlated_sigma_fraction": 1},
    "Frames 100 s late, which is an alarm": LATE,
    "Target turning at 0.06°/s, known to 0.005°/s": TURNING,
    "Realistic, with that turn and pointing error": {"fidelity": "realistic"} | JITTER | TURNING,
    "50 false readings, detection probability 0.7": HARD,
    "Pointing error 0.5°": {"spacecraft.pointing_sigma_deg": 0.5},
    WEAK: {"faults.weak": {"kind": "weak_thruster", "start_s": 4000}},
}


def flown(case: str, seed: int) -> dict[str, Any]:
    settings = CASES[case] | {"estimator.particles": PARTICLES}
    scenario = "rfs_manoeuvre" if case == WEAK else "rfs_periodic"
    metrics = proxnav.run(scenario, overrides=settings, seed=seed).metrics
    errors = [metrics["errors"][name]["settled"] for name in ("position_m", "attitude_deg")]
    outcome = {"errors": errors, "nees": metrics["nees"]["mean"]}
    return {"case": case, "seed": seed, "alarms": metrics["health"]["alarms"]} | outcome


def row(case: str, runs: list[dict[str, Any]]) -> list[str]:
    errors = np.sqrt(np.mean([np.square(run["errors"]) for run in runs], axis=0))
    figures = (f"{value:.3g}" for value in (*errors, np.mean([run["nees"] for run in runs])))
    return [case, str(len(runs)), *figures, str(sum(run["alarms"] > 0 for run in runs))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="seeds")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().runs)
    outcomes, rows = Outcomes(ROOT / "runs" / "rfs_cases.jsonl"), [HEADER]
    for case in CASES:
        for seed in seeds:
            if not any((run["case"], run["seed"]) == (case, seed) for run in outcomes):
                outcomes.keep(flown(case, seed))
        rows.append(row(case, [r for r in outcomes if r["case"] == case and r["seed"] in seeds]))
        print(" | ".join(rows[-1]), flush=True)
    Section(ROOT / "docs" / "rfs.md", "cases").write([rows])


if __name__ == "__main__":
    main()
