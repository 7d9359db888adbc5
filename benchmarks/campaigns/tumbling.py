"""A tumbling target, beside Schumacher (2006) and Volpe, Sabatini and Palmerini (2017)."""

from collections.abc import Mapping
from typing import Any

from common import spacecraft

from campaigns.rows import Campaign, Row, converged, metric, nees

NEW = "not attempted"
RATIOS_OFF = {"estimator.estimate_inertia": True, "onboard.inertia_error_fraction": [0, 0.2, -0.2]}
VERDICTS = [Row("Pose NEES, mean", nees), Row("Runs that converged", converged)]


def sparse(step_s: float, period_s: float, *sensors: str) -> dict[str, float]:
    """Every measurement is used as usual, and the estimate is reported less often."""
    periods = {f"sensors.{name}.period_s": period_s for name in ("star_tracker", *sensors)}
    return {"step_s": step_s} | periods


def settled(what: str, error: str, unit: str, scale: float = 1.0, paper: str = NEW) -> Row:
    return Row(
        f"{what}, worst RMS of the second half",
        metric(f"errors.{error}.settled", "max", unit, scale),
        paper,
    )


def final(what: str, error: str, unit: str, scale: float = 1.0, paper: str = NEW) -> Row:
    return Row(
        f"{what} at the end, worst", metric(f"errors.{error}.final", "max", unit, scale), paper
    )


def share(name: str) -> Any:
    def measure(variant: Mapping[str, Any]) -> str:
        return f"{round(variant['metrics'][name]['mean'] * variant['runs'])} of {variant['runs']}"

    return measure


POSE = sparse(10, 1, "pose_sensor")
POSE_ROWS = [
    settled("Attitude", "attitude_deg", "degrees", paper="1 degree"),
    settled("Rate", "rate_deg_s", "degrees a second", paper="0.02 degrees a second"),
    settled("Position", "position_m", "cm", 100, "3 cm"),
    settled("Mass centre's offset", "offset_m", "cm", 100, "starts within 0.5 cm"),
    settled("Attitude predicted 60 s ahead", "predicted_attitude_deg", "degrees"),
    *VERDICTS,
]
BLACKOUT = {"faults.dark": {"node": "lidar", "kind": "blackout", "start_s": 40, "duration_s": 60}}
LIDAR_ROWS = [
    Row("Runs that acquired", share("acquired"), NEW),
    Row("Runs ambiguous at the end", share("ambiguous"), NEW),
    settled("Attitude", "attitude_deg", "degrees"),
    settled("Position", "position_m", "cm", 100),
    *VERDICTS,
]
SHAPE = sparse(30, 3, "camera", "range_finder")
OCCLUDED = {"sensors.camera.occlusion": True, "sensors.camera.false_match_fraction": 0.05}


def shape_rows(*paper: str) -> list[Row]:
    figures = (
        ("Points", "points_m", "cm", 100),
        ("Rate", "rate_deg_s", "degrees a second", 1),
        ("Position", "position_m", "cm", 100),
        ("Velocity", "velocity_m_s", "mm/s", 1000),
        ("Attitude", "attitude_deg", "degrees", 1),
        ("Inertia ratios", "inertia_ratio_fraction", "%", 100),
    )
    return [final(*f, said) for f, said in zip(figures, paper or 6 * [NEW], strict=True)] + VERDICTS


CAMPAIGNS = {
    "pose": Campaign("tumbling_pose", 50, POSE_ROWS, POSE),
    "pose_inertial": Campaign(
        "tumbling_pose",
        50,
        POSE_ROWS,
        POSE
        | {"orbit.context": "inertial"}
        | {"spacecraft": {"position_m": [-15, 0, -5], "velocity_m_s": [-0.2, 0, 0]}},
    ),
    "pose_starts": Campaign(
        "tumbling_pose",
        300,
        [
            settled("Attitude", "attitude_deg", "degrees", paper="few converge beyond 35 degrees"),
            settled("Rate", "rate_deg_s", "degrees a second", paper="or 1 degree a second"),
            settled("Position", "position_m", "cm", 100),
        ],
        POSE
        | {
            "duration_s": 120,
            "onboard": {"attitude_error_deg": [0, 0, 0], "rate_error_deg_s": [0, 0, 0]},
            "dispersions.onboard.attitude_error_deg.uniform": 180,
            "dispersions.onboard.rate_error_deg_s.uniform": 5,
            "converged_below": {"attitude_deg": 1.0, "rate_deg_s": 0.02},
        },
    ),
    "pose_inertia": Campaign(
        "tumbling_pose",
        50,
        [final("Inertia ratios", "inertia_ratio_fraction", "%", 100), POSE_ROWS[0], *VERDICTS],
        POSE | RATIOS_OFF,
    ),
    "lidar_hst": Campaign("tumbling_lidar", 20, LIDAR_ROWS, spacecraft("HST") | BLACKOUT),
    "lidar_cloudsat": Campaign("tumbling_lidar", 20, LIDAR_ROWS, spacecraft("CloudSat") | BLACKOUT),
    "lidar_cubesat": Campaign(
        "tumbling_lidar", 20, LIDAR_ROWS[:2], spacecraft("Cubesat_6U") | {"duration_s": 40}
    ),
    "shape": Campaign(
        "tumbling_shape",
        50,
        shape_rows(
            "24 cm", "0.009 degrees a second", "2.9 cm", "0.05 mm/s", "3.3 degrees", "0.8 %"
        ),
        SHAPE,
    ),
    "shape_inertia": Campaign("tumbling_shape", 50, shape_rows(), SHAPE | RATIOS_OFF),
    "shape_occluded": Campaign("tumbling_shape", 50, shape_rows(), SHAPE | OCCLUDED),
}
