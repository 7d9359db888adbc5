"""The topics. Names are relative, so that a namespace works."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from proxnav.messages.types import (
    Attitude,
    CameraInfo,
    Cloud,
    Image,
    Imu,
    Message,
    Odometry,
    PoseReading,
    Table,
    Trajectory,
    Transforms,
    Vector,
)

M_co = TypeVar("M_co", bound=Message, covariant=True)


@dataclass(frozen=True)
class Topic(Generic[M_co]):
    """A named stream of one kind of message.

    Its producer answers each tick at which it is due, with an empty message if it has nothing.
    A `latched` topic is the exception: it is published when it changes, its last message stands
    for the whole, and no component waits for it in lockstep.
    """

    name: str
    kind: type[M_co]
    latched: bool = False
    snapshot: bool = False
    """Not latched, yet each message that is not empty replaces all before it."""

    @property
    def node(self) -> str:
        """The first part of its name, which for a measurement is the sensor."""
        return self.name.partition("/")[0]

    def __hash__(self) -> int:
        return hash(self.name)


TRUTH = Topic("truth/odometry", Odometry)
TRUTH_TARGET = Topic("truth/target", Odometry)
TRUTH_IMU = Topic("truth/imu", Imu)
"""What a perfect IMU at `base_link` would read since the last tick."""
TRUTH_BUDGET = Topic("truth/budget", Table)
"""`propellant_kg`: what has been used so far."""
TRUTH_POINTS = Topic("truth/points", Table, latched=True)
"""`id x y z`: the features in `target`. `time` may follow: when each was first detected."""
TRUTH_BOUND = Topic("truth/bound", Table)
"""`x y z vx vy vz`: the Cramér-Rao bound of each, as a σ."""
TRUTH_WHEELS = Topic("truth/wheels", Table)
"""`x y z`: the angular momentum of the reaction wheels, in N·m·s."""
TRUTH_TORQUE = Topic("truth/torque", Table)
"""`x y z`: the torque that was last commanded, before the actuators' limit."""

LIDAR = Topic("lidar/points", Cloud)
LIDAR_INFO = Topic("lidar/camera_info", CameraInfo)
"""Read only where `lidar/points` holds depth images."""
IMU = Topic("imu/data", Imu)
STAR_TRACKER = Topic("star_tracker/attitude", Attitude)
POSE = Topic("pose_sensor/pose", PoseReading)
FEATURES = Topic("camera/features", Table)
"""`id u v`: tracked points, in pixels from the centre of the top left one."""
IMAGE = Topic("camera/image_raw", Image)
CAMERA_INFO = Topic("camera/camera_info", CameraInfo)
SUN = Topic("sun_sensor/direction", Vector)
"""The unit vector to the Sun, in `base_link`. All zeros: no reading."""
LIMB = Topic("limb_finder/points", Table)
"""`u v x y sigma`: points of the lit limb in pixels, their rays `(x, y, 1)` in the camera's optical
frame, and the σ of each across the limb, in radians."""
RANGE = Topic("range_finder/range", Table)
"""`id range`: from the camera to that tracked point, or for −1 to the target's mass centre."""
DETECTIONS = Topic("feature_sensor/detections", Table)
"""`u v range`: unlabelled features. `sigma_px sigma_range` may follow, in place of the settings',
and `lean`: an error in metres that they all share."""
SUN_ANGLES = Topic("sun_sensor/angles", Table)
PLANET_ANGLES = Topic("planet_sensor/angles", Table)
"""Both `body star_x star_y star_z angle sigma`: a NAIF number, a star in `world`, and radians."""
CHORDS = Topic("planet_sensor/chords", Table)
"""`body angle sigma`: a planet's angular radius."""
DOPPLER = Topic("sun_sensor/doppler", Table)
"""`range_rate sigma`: of the distance from the Sun."""
MOUNTINGS = Topic("tf_static", Transforms, latched=True)
"""Read by the estimator from drivers and recordings; it overrides the scenario's mountings."""

ESTIMATE = Topic("nav/odometry", Odometry)
ATTITUDE = Topic("nav/attitude", Odometry)
"""The attitude and rate alone, for a controller that steps more often than the estimator."""
TARGET = Topic("nav/target", Odometry)
PREDICTED = Topic("nav/predicted/odometry", Odometry)
PREDICTED_TARGET = Topic("nav/predicted/target", Odometry)
"""Both as they will be `estimator.prediction_s` after the stamp."""
MASS_CENTRE = Topic("nav/mass_centre", Table)
"""`x y z sigma_x sigma_y sigma_z`: in `target`."""
INERTIA = Topic("nav/inertia", Table)
"""`least middle sigma_least sigma_middle qx qy qz qw`: the smaller principal moments over the
largest, and the principal axes in `target`, from least to largest. Empty unless estimated."""
TRACKING = Topic("nav/tracking", Table)
"""`state poses agreement scale sigma_scale age_s`: a `TRACKING_STATES` index, how many poses fit
all that has been seen, the share of the last scan that lies on the model, the body's size over the
model's, and the time since the estimate last took in a scan."""
POINTS = Topic("nav/points", Table)
"""`id x y z sigma`: the estimated features, in `target`, each with the σ of its distance.
Where features have no labels, `id` is −1."""
ORBIT_COVARIANCE = Topic("nav/covariance", Table, snapshot=True)
"""`x y z vx vy vz`: the six rows of the orbit's covariance, in `world`."""
GRAVITY = Topic("nav/gravity", Table)
"""`gm sigma`: the target's μ, in m³/s²."""
INNOVATIONS = Topic("nav/innovations", Table)
"""`sensor nis dof accepted`: each measurement's normalised innovation squared."""
HEALTH = Topic("nav/health", Table)
"""What the health monitor makes of each sensor and of navigation: docs/faults.md has its fields."""
SENSORS = Topic("nav/sensors", Table, latched=True)
"""`sensor.NAME …`: the number of each sensor that is not among `INNOVATION_SENSORS`."""
ITERATIONS = Topic("nav/iterations", Table, latched=True)
"""`misfit points time x y z wx wy wz radius_0 …`: the batch after each iteration. The RMS of the
limbs' residual, the last image's time and position, the spin in `world`, and the nodes' radii."""
STATE_COVARIANCE = Topic("nav/state_covariance", Table, latched=True)
"""`x y z vx vy vz tilt_x tilt_y spin bulge radius_0 …`: the rows of the whole covariance."""
IDENTITY = Topic("nav/identity", Table)
"""`class probability views`: each class by its place in the catalogue, and −1 for none of them."""
OUTLOOK = Topic("nav/outlook", Table, snapshot=True)
"""`x y z information`: directions in `world`, and the bits that a view from each should give."""
KEYFRAMES = Topic("nav/keyframes", Table, snapshot=True)
"""`sec nanosec x y z qx qy qz qw`: the LIDAR in `target` at each keyframe. Empty if unchanged."""
MAP_ORIGIN = Topic("nav/map_origin", Table)
"""`x y z qx qy qz qw`: the middle of the first keyframe, in `target`. The whole map moves with it
as the centre of mass is found. Empty if unchanged."""
CALIBRATION = Topic("nav/calibration", Table)
"""`NAME sigma_NAME …`: each key of `estimator.calibration`, and its σ. Empty if unchanged."""
EDGES = Topic("nav/edges", Table, latched=True)
"""`start end kind`: rows of `nav/keyframes`, and an `EDGE_KINDS` index."""
SMOOTHED = Topic("nav/smoothed", Trajectory, latched=True)
MAP = Topic("map/points", Cloud, latched=True)
VIEWS = Topic("map/views", Table, snapshot=True)
"""`x y z information localisation reach`: view points in `target`, always in one order, their
gains from 0 to 1, and the farthest mapped point's distance from the origin. Empty if unchanged.
`xx xy xz yy yz zz` may follow: the second moments of the body's mass, per unit mass, in m²."""
GRID = Topic("map/grid", Table, latched=True)
"""`x y z unknown size`: the cubes of `target` where the grid's unknown mass lies open to view."""
SHAPE = Topic("map/shape", Cloud, latched=True)
"""The closed shape model: three points a facet, anticlockwise from outside."""
RADII = Topic("map/radii", Table, latched=True)
"""`x y z radius sigma draw_0 …`: the shape along unit vectors of `target`, and shapes drawn from
its covariance."""
SHAPE_SUMMARY = Topic("map/shape_summary", Table, latched=True)
"""`volume_m3 area_m2 seen_fraction`: of the shape model."""
SITES = Topic("map/sites", Table, latched=True)
"""`site x y z nx ny nz area_m2 clearance_m roughness_m slope_deg`: from the best, number 1."""
SITE_GROUND = Topic("map/site_ground", Table, latched=True)
"""`site x y z`: the safe touchdown points that make up each site."""

PLAN = Topic("plan/trajectory", Table, snapshot=True)
"""`time x y z vx vy vz`: the leg to fly, in `world`, in seconds from the stamp. Empty: carry on."""
DECISIONS = Topic("plan/decisions", Table)
"""`kappa value fallback`: a row for each new leg."""
CANDIDATES = Topic("plan/candidates", Table, latched=True)
"""`path x y z kind`: the last choice's paths in `target`. Kind: geodesic, optimised, chosen."""
APPROACH = Topic("plan/approach", Table)
"""`phase class keep_out_m corridor_m hold_m x y z nx ny nz`: an `APPROACH_PHASES` index, the
model's place in the catalogue or −1, the radii of the keep-out sphere and of the corridor, and the
hold point's distance from the fixture, whose place and axis in `target` follow."""
AIM = Topic("plan/aim", Table)
"""`x y z vx vy vz roll_rate`: where in `world` to keep the boresight, and the rate about it."""
ATTITUDE_GOAL = Topic("plan/attitude", Attitude)
SUBSTEP = Topic("plan/substep", Table)
"""`after_s`: asks for a sub-step so long after the stamp. Empty: sleep until the next step."""
LOOKS = Topic("plan/looks", Table)
"""`sun planet`: a row for each new look. Whether it takes in the Sun, and which planet, or 0."""
TRANSFER = Topic("plan/transfer", Table, latched=True)
"""`time x y z vx vy vz`: when each burn is planned, where, and its change of velocity."""

BURN = Topic("cmd/burn", Table)
"""`time x y z`: changes of velocity in `world`, each so many seconds after the stamp."""
TORQUE = Topic("cmd/torque", Vector)
FORCE = Topic("cmd/force", Vector)

EDGE_KINDS = ("match", "loop", "inertial")
PATH_KINDS = ("geodesic", "optimised", "chosen")
TRACKING_STATES = ("searching", "tracking", "ambiguous", "coasting")
APPROACH_PHASES = (
    *("closing", "observing", "synchronising", "approaching", "holding"),
    *("retreating", "departing", "drifting"),
)
INNOVATION_SENSORS = (
    *("star_tracker", "lidar", "pose_sensor", "camera", "range_finder", "feature_sensor"),
    *("sun_sensor", "planet_sensor", "imu"),
)


def is_reading(topic: Topic[Message]) -> bool:
    """Whether it carries a sensor's measurements."""
    others = ("truth/", "nav/", "map/", "plan/", "cmd/")
    return not (topic.name.startswith(others) or topic.latched or topic.kind is CameraInfo)
