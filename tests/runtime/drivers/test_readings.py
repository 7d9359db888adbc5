from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.formats.conversion import TYPES, encode, ros_type
from proxnav.geometry import so3
from proxnav.geometry.depth_render import pixel_rays
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.geometry.voxels import voxel_means
from proxnav.messages import CameraInfo, Cloud, Transform, Transforms, topics
from proxnav.messages.topics import Topic
from proxnav.runtime.drivers.misses import Misses

MILLIMETRES = np.outer(*[np.repeat([1e3, 1], 3)] * 2)
ABSENT = np.full(3, np.nan)


def twin(topic, message):
    return TYPES.deserialize_cdr(encode(topic, message), ros_type(topic))


def with_points(recorded, change):
    return recorded.changed(topics.LIDAR, lambda m: replace(m, points=change(m.points)))


def as_image(points, pinhole):
    depths = np.full((pinhole.rows, pinhole.columns), np.nan, np.float32)
    depths[*np.rint(pinhole.project(points)).astype(int).T[::-1]] = points[:, 0]
    return depths


@pytest.mark.parametrize(("times", "unit"), [(1e3, "milli"), (1e2, "centi"), (1e-3, "kilo")])
def test_clouds_in_another_unit_are_refused_with_their_mend(survey, times, unit):
    rows = with_points(survey, lambda points: points.astype(float) * times)
    refusal = survey.refusal(rows)
    assert f"{times:,g} times" in refusal and f"{unit}metres" in refusal
    survey.assert_mends(rows, refusal)


@pytest.mark.parametrize(
    ("kind", "decimals", "within"), [("range", 9, 1e-3), ("range", 2, 0.02), ("depth", 9, 1e-3)]
)
def test_a_shell_of_misses_is_dropped(survey, kind, decimals, within):
    pinhole = survey.scenario.sensors.lidar.pinhole

    def filled(points):
        rays = pixel_rays(*pinhole)[np.isnan(as_image(points, pinhole)).ravel()]
        sizes = np.linalg.norm(rays, axis=1, keepdims=True) if kind == "range" else 1
        return np.vstack([points, (2000 * rays / sizes).round(decimals)]).astype(np.float32)

    survey.assert_as_plain(with_points(survey, filled), f"greatest {kind}, 2000 m", within)


@pytest.mark.parametrize("fov_deg", [1, 4, 60])
def test_a_flat_wall_is_no_shell(fov_deg):
    rays, said = pixel_rays(64, 64, np.radians(fov_deg) / 64), []
    wall = Cloud(0, "lidar", (10 * rays).round(3))
    assert Misses(said.append).dropped(wall) is wall and not said


@pytest.mark.parametrize(
    ("topic", "change", "said"),
    [
        (topics.IMU, lambda m: replace(m, rate=np.degrees(m.rate)), "a factor of 57"),
        (topics.STAR_TRACKER, lambda m: replace(m, xyzw=np.roll(m.xyzw, 1)), "scenario's start"),
        (topics.STAR_TRACKER, lambda m: replace(m, xyzw=m.xyzw * [1, 1, 1, -1]), "opposite senses"),
    ],
    ids=["degrees", "scalar first", "conjugated"],
)
def test_another_convention_is_named_with_its_mend(survey, topic, change, said):
    rows = survey.changed(topic, change)
    remarks = survey.replay(rows[:20])[1]
    assert said in remarks and remarks.startswith(f"/{topic.name}: ")
    survey.assert_mends(rows, remarks)


def test_an_accelerometer_that_reads_gravity_is_named_and_not_used(survey):
    rows = survey.changed(topics.IMU, lambda m: replace(m, specific_force=np.array([0, 0, 9.81])))
    survey.assert_as_plain(rows, "reads 9.8 m/s²", within=0.01)


def test_each_quantity_of_an_imu_may_be_absent(survey):
    gyros = survey.changed(topics.IMU, lambda m: replace(m, specific_force=ABSENT))
    written = twin(topics.IMU, next(row.message for row in gyros if row.topic == topics.IMU))
    assert written.linear_acceleration_covariance[0] == written.orientation_covariance[0] == -1
    assert written.angular_velocity_covariance[0] == pytest.approx(np.radians(0.0002) ** 2)
    survey.assert_as_plain(gyros, within=0.01)
    metrics = survey.replay(survey.changed(topics.IMU, lambda m: replace(m, rate=ABSENT)))[
        0
    ].metrics
    assert metrics["errors"]["position_m"]["max"] < 1 and metrics["nees"]["mean"] < 12
    assert metrics["counts"] == {"estimator": {"imu/data: no reading of the gyro": 13}}


def test_attitude_and_truth_may_be_poses(survey):
    def posed(row):
        if row.topic not in (topics.STAR_TRACKER, topics.TRUTH):
            return row
        own, kinds = twin(row.topic, row.message), TYPES.types
        if row.topic == topics.TRUTH:
            pose = own.pose.pose
        else:
            pose = kinds["geometry_msgs/msg/Pose"](
                kinds["geometry_msgs/msg/Point"](0, 0, 0), own.quaternion
            )
        return row._replace(message=kinds["geometry_msgs/msg/PoseStamped"](own.header, pose))

    survey.assert_as_plain(list(map(posed, survey.rows)))


def test_the_orientation_of_a_turned_imu_stands_in_for_the_stars(survey):
    turn = so3.exp(np.array([0.3, 1.0, -2.0]))
    stars = {r.received: r.message.xyzw for r in survey.rows if r.topic == topics.STAR_TRACKER}

    def oriented(imu):
        own = {"rate": imu.rate @ turn, "specific_force": imu.specific_force @ turn}
        xyzw = so3.to_xyzw(so3.from_xyzw(stars[imu.stamp]) @ turn)
        return replace(imu, frame="ahrs", orientation_xyzw=xyzw, **own)

    rows = [row for row in survey.changed(topics.IMU, oriented) if row.topic != topics.STAR_TRACKER]
    link = Transforms(0, "", (Transform.of(0, "base_link", "ahrs", Pose(turn)),))
    rows.append(rows[0]._replace(topic=topics.MOUNTINGS, message=link))
    survey.assert_as_plain(rows, "taken from Imu.orientation")


@pytest.mark.parametrize("calibrated", [True, False])
def test_depth_images_serve_as_clouds(survey, calibrated):
    pinhole, rows = survey.scenario.sensors.lidar.pinhole, []
    depth, info = Topic("depth/image", CameraInfo), Topic("depth/camera_info", CameraInfo)
    frame = "eye" if calibrated else "lidar"
    for row in survey.rows:
        if row.topic == topics.LIDAR:
            head = twin(row.topic, replace(row.message, frame=frame)).header
            data = as_image(row.message.points, pinhole).ravel().view(np.uint8)
            image = TYPES.types["sensor_msgs/msg/Image"](head, 64, 64, "32FC1", 0, 256, data)
            camera = CameraInfo(row.received, frame, 64, 64, pinhole.matrix)
            rows += [row._replace(topic=info, message=camera)] * calibrated
            row = row._replace(topic=depth, message=image)
        rows.append(row)
    link = Transforms(0, "", (Transform.of(0, "base_link", "eye", CAMERA_FROM_OPTICAL),))
    rows.append(rows[0]._replace(topic=topics.MOUNTINGS, message=link))
    options = {"remap": {"/depth/image": "/lidar/points"}, "within": 0.01}
    survey.assert_as_plain(rows, "" if calibrated else "no camera_info", **options)


def floored(points):
    rays = pixel_rays(128, 128, 2 * np.tan(np.radians(15)) / 128)[-13 * 128 :]
    return np.vstack([points, rays * 0.35 * np.median(points[:, 0]) / -rays[:, 2:]])


@pytest.mark.parametrize(
    "change",
    [
        lambda points: voxel_means(points, 0.2)[0],
        lambda p: p[np.round(p[:, 2] / p[:, 0] / np.tan(np.radians(15)) * 64 + 63.5) % 2 == 0],
        floored,
    ],
    ids=["voxels", "oblong pixels", "floor"],
)
def test_a_satellite_is_found_in_thinned_and_cluttered_scans(satellite, change):
    result, remarks = satellite.replay(with_points(satellite, change))
    assert not remarks and not result.metrics["counts"]
    assert result.metrics["errors"]["position_m"]["max"] < 0.3


def test_a_satellite_in_millimetres_is_never_found_and_both_are_said(satellite):
    result, remarks = satellite.replay(with_points(satellite, lambda points: 1000 * points))
    assert "too large for the model" in remarks and "scale=0.001" in remarks
    assert "the target was never found" in result.metrics["counts"]["estimator"]


@pytest.mark.parametrize("family", ["satellite", "flyby"])
@pytest.mark.parametrize("change", [lambda q: np.roll(q, 1), lambda q: q * [1, 1, 1, -1]])
def test_another_convention_is_named_with_no_gyro_to_show_it(request, family, change):
    recorded = request.getfixturevalue(family)
    rows = recorded.changed(topics.STAR_TRACKER, lambda m: replace(m, xyzw=change(m.xyzw)))
    assert not recorded.remarks
    recorded.assert_mends(rows, recorded.replay(rows)[1])


def test_conjugation_is_found_though_the_flight_starts_at_rest(record):
    slew = record("attitude_manoeuvres", {"duration_s": 400})
    rows = slew.changed(topics.STAR_TRACKER, lambda m: replace(m, xyzw=m.xyzw * [1, 1, 1, -1]))
    assert not slew.remarks and "conjugated=true" in slew.replay(rows)[1]


@pytest.mark.parametrize(
    ("topic", "change"),
    [
        (topics.IMU, lambda m: replace(m, rate=np.degrees(m.rate))),
        (topics.IMU, lambda m: replace(m, specific_force=m.specific_force / 9.80665)),
        (topics.LIDAR, lambda m: replace(m, points=1000 * m.points.astype(float))),
    ],
    ids=["degrees", "g", "millimetres"],
)
def test_units_are_checked_on_a_bench(bench, topic, change):
    remarks = bench.replay(rows := bench.changed(topic, change))[1]
    assert not bench.remarks and remarks.startswith(f"/{topic.name}: ")
    bench.assert_mends(rows, remarks)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: replace(m, attitude_xyzw=np.roll(m.attitude_xyzw, 1)),
        lambda m: replace(m, position=1e3 * m.position, covariance=m.covariance * MILLIMETRES),
    ],
    ids=["scalar first", "millimetres"],
)
def test_a_pose_sensor_s_conventions_are_named_and_mended(record, change):
    tracked = record("tumbling_pose", {"duration_s": 5})
    rows = tracked.changed(topics.POSE, change)
    assert not tracked.remarks
    tracked.assert_mends(rows, tracked.replay(rows)[1])


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(
    ("change", "key", "value"),
    [
        (lambda m: replace(m, position=m.position / 1e3), "scale", 1000),
        (lambda m: replace(m, attitude_xyzw=np.roll(m.attitude_xyzw, 1)), "scalar_first", True),
    ],
)
def test_truth_s_conventions_are_named_and_mended(survey, in_file, change, key, value):
    rows, options = survey.changed(topics.TRUTH, change), {}
    if in_file:
        poses = (row.message for row in rows if row.topic == topics.TRUTH)
        table = [[pose.stamp / 1e9, *pose.position, *pose.attitude_xyzw] for pose in poses]
        np.savetxt(options.setdefault("truth", survey.folder / "truth.tum"), table, "%.12f")
    remarks = survey.replay(rows[:16], **options)[1]
    assert f"--set drivers.truth.{key}={str(value).lower()}" in remarks
    survey.assert_as_plain(rows, overrides={f"drivers.truth.{key}": value}, **options)


def test_a_driver_s_setting_that_would_do_nothing_is_refused():
    with pytest.raises(proxnav.InputError, match=r"drivers\.lidar\.conjugated: it serves only"):
        proxnav.load_scenario("asteroid_survey", {"drivers.lidar.conjugated": True})


def test_a_camera_that_is_not_calibrated_is_named(flyby):
    rows = flyby.changed(topics.CAMERA_INFO, lambda m: replace(m, matrix=np.zeros((3, 3))))
    assert "/camera/camera_info: it gives no rays" in flyby.replay(rows)[1]


def test_an_imu_under_another_name_is_pointed_out(bench):
    other = replace(topics.IMU, name="imu")
    rows = [row._replace(topic=other) if row.topic == topics.IMU else row for row in bench.rows]
    assert "--remap /imu:=/imu/data" in bench.replay(rows)[1]
    bench.assert_as_plain(rows, remap={"/imu": "/imu/data"})
