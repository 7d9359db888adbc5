from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.geometry import so3
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.messages import Transform, Transforms, topics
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


def test_optical_axes_under_our_own_name_are_remarked_on(survey):
    assert "lie along z" in survey.replay(seen_in(survey, "lidar")[:12])[1]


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
