"""RFS-SLAM with no prior map, beside Schlenker (2019)."""

from common import SHARED, shape

from campaigns.rows import Campaign, Row, metric, nees

POSITION = [
    Row(
        "Position RMS, median",
        metric("errors.position_m.rms", "median", "m"),
        "a few metres, with a prior map",
    ),
    Row("Position RMS, worst", metric("errors.position_m.rms", "max", "m")),
    Row("Pose NEES, mean", nees, "does not bound its error"),
]
ROWS = [
    *POSITION,
    Row("Attitude RMS, median", metric("errors.attitude_deg.rms", "median", "degrees")),
    Row("Final OSPA, worst", metric("errors.ospa_m.final", "max", "m")),
    Row("Final count's error, worst", metric("count_error", "max"), "fills with clutter"),
]
CLOUD_ROWS = [
    *POSITION,
    Row("Position RMS, mean", metric("errors.position_m.rms", "mean", "m")),
    Row("The same when coasting", metric("coasting_position_m", "mean", "m")),
]
HARD = {"sensors.feature_sensor": {"clutter": 50, "detection_probability": 0.7}}
CLOUDS = {"features_from": "clouds", "seed": 101}
HST = {"target.shape": str(SHARED / "data" / "spacecraft" / "HST.obj"), "sensors.lidar.fov_deg": 6}
ITOKAWA = shape("itokawa") | {"target.radius_m": 50}

CAMPAIGNS = {
    "rfs_periodic": Campaign("rfs_periodic", 20, ROWS),
    "rfs_ellipse": Campaign("rfs_ellipse", 20, ROWS),
    "rfs_periodic_hard": Campaign("rfs_periodic", 20, ROWS, HARD),
    "rfs_ellipse_hard": Campaign("rfs_ellipse", 20, ROWS, HARD),
    "rfs_hst": Campaign("rfs_periodic", 10, CLOUD_ROWS, CLOUDS | HST),
    "rfs_itokawa": Campaign("rfs_periodic", 10, CLOUD_ROWS, CLOUDS | ITOKAWA),
    "rfs_thesis": Campaign("rfs_periodic", 20, ROWS, {"estimator.method": "thesis"}),
}
