from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.formats.conversion import TYPES, encode, ros_type
from proxnav.geometry import so3
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.messages import Odometry, Transform, Transforms, topics
from proxnav.messages.frames import TF
from proxnav.navigation.extrinsics import Extrinsics

ODD = Pose(so3.exp(np.array([0.4, -1.1, 2.0])), np.array([1.0, -2.0, 0.5]))
OPTICAL = CAMERA_FROM_OPTICAL


def seen_in(survey, frame, pose=OPTICAL):
    """The clouds in a frame that has this pose in the LIDAR's."""

    def change(cloud):
        return replace(cloud, frame=frame, points=pose.inverse().apply(cloud.points))

    return survey.changed(topics.LIDAR, change)


def links(row, topic, *each, stamp=0):
    message = Transforms(stamp, "", tuple(Transform.of(stamp, *one) for one in each))
    return row._replace(topic=topic, message=message)


@pytest.mark.parametrize(
    ("frame", "pose", "tree"),
    [
        ("eye", OPTICAL, [("base_link", "arm", ODD), ("arm", "eye", ODD.inverse() @ OPTICAL)]),
        ("eye", OPTICAL, [("lidar", "eye", OPTICAL)]),
        ("lidar", OPTICAL, [("base_link", "lidar", OPTICAL)]),
        ("bracket", ODD, [("bracket", "lidar", ODD.inverse())]),
        ("bracket", ODD, [("floor", "bracket", ODD @ ODD), ("floor", "base_link", ODD)]),
        (
            "sat/eye",
            OPTICAL,
            [("sat/base_link", "sat/eye", OPTICAL), ("map", "sat/base_link", ODD)],
        ),
        ("sat/lidar", Pose(), []),
        ("base_link", Pose(), []),
    ],
    ids=["chain", "below", "own", "above", "siblings", "prefixed", "prefix alone", "body"],
)
def test_static_transforms_hold_from_the_start_wherever_they_lead(survey, frame, pose, tree):
    rows = seen_in(survey, frame, pose)
    rows.append(links(rows[-8], topics.MOUNTINGS, *tree))
    survey.assert_as_plain(rows)


def test_a_turning_mounting_on_tf_is_interpolated(survey):
    first, rows = survey.rows[0].received, []

    def rolled(stamp):
        return Pose(so3.exp(np.array([0.5 + 1e-13 * (stamp - first), 0, 0])))

    for row in survey.rows:
        if row.topic == topics.LIDAR:
            points = rolled(row.received).inverse().apply(row.message.points)
            row = row._replace(message=replace(row.message, frame="head", points=points))
            for stamp in (row.received - 10**11, row.received + 10**11):
                link = ("base_link", "head", rolled(stamp))
                rows.append(links(row._replace(received=stamp), TF, link, stamp=stamp))
        rows.append(row)
    survey.assert_as_plain(rows, within=0.01)


def test_a_frame_that_is_tied_to_nothing_is_refused_with_its_mend(survey):
    rows = seen_in(survey, "os_sensor", Pose())
    refusal = survey.refusal(rows)
    assert "/lidar/points: its frame 'os_sensor' is tied to nothing" in refusal
    survey.assert_mends(rows, refusal)


def test_clouds_in_world_are_refused_though_tf_leads_there(survey):
    rows = seen_in(survey, "world", ODD)
    rows.append(links(rows[0], TF, ("world", "base_link", ODD.inverse())))
    assert "'world', which is no sensor's frame" in survey.refusal(rows)


@pytest.mark.parametrize("tree", [[], [("base_link", "lidar", Pose())]])
def test_optical_axes_under_our_own_name_are_remarked_on(survey, tree):
    rows = [links(survey.rows[0], topics.MOUNTINGS, *tree), *seen_in(survey, "lidar")]
    remarks = survey.replay(rows[:12])[1]
    assert "lie along z" in remarks
    survey.assert_mends(rows, remarks)


@pytest.mark.parametrize("tree", [[], [("camera_link", "eye", OPTICAL)]])
def test_the_mend_for_an_untied_optical_frame_allows_for_its_axes(survey, tree):
    rows = [links(survey.rows[0], topics.MOUNTINGS, *tree), *seen_in(survey, "eye")]
    survey.assert_mends(rows, survey.refusal(rows))


def test_links_with_zero_stamps_move_at_their_receipt(survey):
    rows = []
    for number, row in enumerate(survey.rows):
        if row.topic == topics.LIDAR:
            rolled = Pose(so3.exp(np.array([0.01 * number, 0, 0])))
            points = rolled.inverse().apply(row.message.points)
            row = row._replace(message=replace(row.message, frame="head", points=points))
            rows.append(links(row, TF, ("base_link", "head", rolled)))
        rows.append(row)
    stamped = [
        links(row, TF, ("base_link", "head", row.message.transforms[0].pose), stamp=row.received)
        if row.topic == TF
        else row
        for row in rows
    ]
    (result, remarks), (control, none) = survey.replay(rows), survey.replay(stamped)
    assert "/tf: its stamps are zero" in remarks and not none
    np.testing.assert_allclose(result.estimate.position, control.estimate.position, 0, 1e-3)
    assert result.metrics["errors"]["position_m"]["max"] < 1


def test_truth_of_a_marker_in_a_room_is_carried_to_the_body_in_world(survey):
    def marked(truth):
        pose = ODD.inverse() @ truth.pose @ OPTICAL @ ODD
        own = {"position": pose.translation, "attitude_xyzw": so3.to_xyzw(pose.rotation)}
        return replace(truth, frame="mocap", child_frame="marker", **own)

    rows = survey.changed(topics.TRUTH, marked)
    assert "/truth/odometry: its frame 'mocap' is tied to nothing" in survey.replay(rows[:12])[1]
    tree = ("world", "mocap", ODD), ("base_link", "marker", OPTICAL @ ODD)
    survey.assert_as_plain([links(rows[0], topics.MOUNTINGS, *tree), *rows])


@pytest.mark.parametrize(("frame", "child"), [("j2000", None), ("head", None), ("j2000", "head")])
def test_star_readings_are_carried_to_the_body_in_world(survey, frame, child):
    def turned(star):
        attitude = so3.from_xyzw(star.xyzw)
        attitude = ODD.rotation.T @ attitude if frame == "j2000" else attitude
        xyzw = so3.to_xyzw(attitude @ OPTICAL.rotation if "head" in (frame, child) else attitude)
        if not child:
            return replace(star, frame=frame, xyzw=xyzw)
        odometry = Odometry(star.stamp, frame, child, np.zeros(3), xyzw, *np.zeros((2, 3)))
        return TYPES.deserialize_cdr(encode(topics.TRUTH, odometry), ros_type(topics.TRUTH))

    rows = survey.changed(topics.STAR_TRACKER, turned)
    tree = ("world", "j2000", ODD), ("base_link", "head", OPTICAL)
    survey.assert_as_plain([links(rows[0], topics.MOUNTINGS, *tree), *rows])


def test_a_frame_with_two_parents_is_named(survey):
    each = [links(survey.rows[0], topics.MOUNTINGS, (n, "base_link", Pose())) for n in "ab"]
    survey.assert_as_plain([*each, *survey.rows], "'base_link' has two parents")


def test_images_in_a_camera_s_body_frame_take_its_optical_one(flyby):
    rows = flyby.changed(topics.IMAGE, lambda m: replace(m, frame="cam"))
    tree = ("base_link", "cam", Pose()), ("cam", "cam_optical", OPTICAL)
    flyby.assert_as_plain(
        [links(rows[0], topics.MOUNTINGS, *tree), *rows], "'cam_optical' is taken"
    )


def test_a_frame_that_changes_in_flight_is_dropped_and_counted(survey):
    last = survey.rows[-1].received
    rows = survey.changed(
        topics.LIDAR, lambda m: replace(m, frame="other") if m.stamp == last else m
    )
    result, remarks = survey.replay(rows)
    assert "'other'" in remarks and result.metrics["problems"] == [remarks]
    assert result.metrics["counts"]["bag"] == {"lidar/points: its frame is tied to nothing": 1}


def test_flight_code_never_guesses_a_frame_and_survives_a_cycle():
    tree = Extrinsics({"lidar": ODD})
    tree.learn(
        [Transforms(0, "", (Transform.of(0, "a", "b", ODD), Transform.of(0, "b", "a", ODD)))]
    )
    assert tree["lidar"] is ODD
    with pytest.raises(proxnav.InputError, match="nothing ties the frame 'a'"):
        tree.body_from("a", "lidar")
