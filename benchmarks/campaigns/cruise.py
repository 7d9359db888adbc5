"""The cruise and the attitude manoeuvres, beside their four papers."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from campaigns.rows import Campaign, Measure, Row, metric, nees

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
YEAR_S = 31_558_196


def final_sigmas(variant: Mapping[str, Any]) -> str:
    axes = (metric(f"final_3_sigma_{axis}_m", "mean", "", 1e-3)(variant) for axis in "xyz")
    return ", ".join(axes) + " km"


def over_bound(variant: Mapping[str, Any]) -> str:
    """The RMS over all runs and steps."""
    rms, bound = (variant["metrics"][f"{block}.position_m.rms"] for block in ("errors", "bounds"))
    pooled = math.hypot(rms["mean"], rms["std"] * math.sqrt(1 - 1 / rms["runs"]))
    return f"{pooled / 1e3:.3g} km, {pooled / bound['mean']:.2f} times the bound"


def joined(*measures: Measure) -> Measure:
    return lambda variant: "; ".join(measure(variant) for measure in measures)


def filter_rows(paper: Mapping[str, str]) -> list[Row]:
    return [
        row
        for kind, said in paper.items()
        for row in (
            Row(f"{kind}: final 3σ", final_sigmas, said, {"estimator.filter": kind}),
            Row(f"{kind}: position RMS", over_bound, variant={"estimator.filter": kind}),
            Row(f"{kind}: position NEES, mean", nees, variant={"estimator.filter": kind}),
        )
    ]


def filters(runs: int, overrides: Mapping[str, Any], **paper: str) -> Campaign:
    return Campaign(
        "cruise", runs, filter_rows(paper), overrides, {"estimator.filter": list(paper)}
    )


def agents(axis_au: float, eccentricity: float, inclination: float, *names: str) -> Campaign:
    orbit = {
        "semi_major_axis_au": axis_au,
        "eccentricity": eccentricity,
        "inclination_deg": inclination,
    }
    measure = joined(
        metric("errors.position_m.rms", "mean", "km", 1e-3),
        metric("sigma_rms_m", "mean", "km", 1e-3),
        metric("rotation_deg", "mean", "turns", 1 / 360),
    )
    rows = [
        Row(
            f"{name}: position RMS; its own σ; rotation",
            measure,
            "plotted only",
            {"planner.agent": name},
        )
        for name in names
    ]
    overrides = {"orbit": orbit, "duration_s": round(2 * YEAR_S * axis_au**1.5)}
    return Campaign("cruise_active", 20, rows, overrides, {"planner.agent": list(names)})


def slews(overrides: Mapping[str, Any], runs: int, **paper: str) -> Campaign:
    measure = joined(
        metric("settle_s", "max", "minutes", 1 / 60),
        metric("errors.pointing_deg.final", "max", "degrees"),
        metric("largest_torque_n_m", "max", "N·m"),
    )
    what = "time to 1 degree; final error; largest torque; each the worst"
    rows = [
        Row(f"{name}: {what}", measure, said, {"manoeuvre": name}) for name, said in paper.items()
    ]
    return Campaign("attitude_manoeuvres", runs, rows, overrides, {"manoeuvre": list(paper)})


PAPER_SLEWS = {"T1A": "6 hours", "T1B": "15 hours", "T3A": "plotted only", "T3B": "plotted only"}
PARKING = {
    "semi_major_axis_au": 2.8,
    "eccentricity": 0.05,
    "inclination_deg": 15,
    "perihelion_deg": 270,
    "mean_anomaly_deg": 270,
}
TUMBLE_ROWS = [
    Row("T2: the tumble stops after", metric("stop_s", "max", "hours", 1 / 3600), "20 hours"),
    Row("T2: no torque could stop it before", metric("momentum_limit_s", "max", "hours", 1 / 3600)),
]
TRANSFER_ROWS = [
    Row("Miss at arrival, worst; tolerance 1,000 km", metric("arrival_m", "max", "km", 1e-3)),
    Row("Speed after it, worst; tolerance 5 m/s", metric("arrival_m_s", "max", "m/s")),
    Row("Propellant, most", metric("propellant_kg", "max", "kg")),
]

CAMPAIGNS = {
    "cruise": filters(
        50, {}, ekf="not reported", ukf="27.5, 22.7, 26.3 km", particle="43.6, 38.3, 33.8 km"
    ),
    "cruise_sun_only": filters(50, {"sensors.planet_sensor.planets": 0}, ukf="70.6, 43.8, 160 km"),
    "cruise_b": filters(50, {"orbit": PARKING, "duration_s": 5 * YEAR_S}, ukf="103, 135, 119 km"),
    "active_1": agents(1.2, 0.25, 50, "random", "engineering", "active", "value_iteration"),
    "active_2": agents(2.0, 0.125, 25, "engineering", "active"),
    "active_3": agents(2.8, 0, 0, "engineering", "active"),
    "transfer": Campaign(str(EXAMPLES / "transfer.yaml"), 50, TRANSFER_ROWS),
    "slews": slews({}, 50, **PAPER_SLEWS),
    "slews_paper": slews(
        {"attitude_controller.gains": "paper", "step_s": 60, "duration_s": 108_000},
        50,
        **PAPER_SLEWS,
    ),
    "detumble": Campaign(str(EXAMPLES / "detumble.yaml"), 50, TUMBLE_ROWS),
}
