"""Survey and exploration, beside Nakath, Clemens and Rachuy (2019)."""

import math
from collections.abc import Mapping
from typing import Any

from common import shape

from campaigns.rows import Campaign, Measure, Row, converged, metric, nees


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


BENNU = shape("bennu") | {
    "target.gm_m3_s2": 4.892,
    "target.spin_rate_deg_s": 0.02327,
    "spacecraft.position_m": [1000, 0, 0],
}
EROS = shape("eros") | {
    "target.gm_m3_s2": 4.4628e5,
    "target.spin_rate_deg_s": 0.018975,
    "spacecraft.position_m": [50_000, 0, 0],
    "spacecraft.velocity_m_s": [0, -math.sqrt(4.4628e5 / 50_000), 0],  # Retrograde.
    "sensors.lidar.range_sigma_m": 0.05,
}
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
        "asteroid_survey",
        runs=5,
        overrides=shape("itokawa"),
        rows=navigation("under 40 m", "plotted only"),
    ),
    "survey_bennu": Campaign(
        "asteroid_survey",
        runs=2,
        overrides=BENNU,
        rows=navigation("not reported"),
    ),
    "survey_eros": Campaign(
        "asteroid_survey",
        runs=2,
        overrides=EROS,
        rows=navigation("not reported"),
    ),
    "explore": Campaign("asteroid_explore", runs=10, rows=exploration()),
    "explore_itokawa": Campaign(
        "asteroid_explore", runs=10, overrides=shape("itokawa"), rows=exploration()
    ),
    "conditions": Campaign(
        "asteroid_explore",
        runs=2,
        overrides=shape("itokawa"),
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
        "asteroid_explore", runs=10, overrides=shape("itokawa") | UNKNOWN_SPIN, rows=SPIN_ROWS
    ),
}
