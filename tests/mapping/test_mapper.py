import numpy as np
import pytest

from proxnav.component import Inbox
from proxnav.geometry.pose import Pose
from proxnav.mapping.keyframe_feed import KeyframeFeed
from proxnav.mapping.mapper import Mapper, MapperSettings
from proxnav.mapping.point_map import PointMap
from proxnav.messages import topics


def test_a_voxel_keeps_its_first_point_which_moves_with_its_keyframe():
    shifted, points = Pose(translation=np.array([1.0, 0, 0])), PointMap(1.0)
    points.add(1, np.array([[0.2, 0.5, 0.5], [0.7, 0.5, 0.5], [1.5, 0.5, 0.5]]), {1: Pose()})
    points.add(2, np.array([[0.1, 0.5, 0.5], [1.1, 0.5, 0.5]]), {1: Pose(), 2: shifted})
    assert points.points({1: Pose(), 2: shifted})[:, 0] == pytest.approx([0.2, 1.5, 2.1])
    assert points.points({1: shifted, 2: Pose()})[:, 0] == pytest.approx([1.2, 2.5, 1.1])
    assert points.seen_from({1: shifted, 2: Pose()})[:, 0].tolist() == [1, 1, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_a_scan_is_handed_out_once_whether_it_comes_before_or_after_its_keyframe(flight, order):
    mail, feed, handed = flight.look_from([0, 1, 0]), KeyframeFeed(), []
    for topic in (topics.LIDAR, topics.KEYFRAMES)[::order] * 2:
        assert not feed.read(Inbox([(topic, mail.latest(topic))]))
        handed.append([stamp for stamp, _ in feed.new_scans()])
    ((stamp, pose),) = flight.poses.items()
    assert handed == [[], [stamp], [], []]
    np.testing.assert_allclose(feed.poses[stamp].matrix(), pose.matrix(), atol=1e-12)


def test_the_map_lies_on_the_ball_and_starts_afresh_with_the_estimator(flight):
    mapper = Mapper(MapperSettings(), None, None)
    assert Mapper(MapperSettings(), None, None).finish(0)[topics.MAP].points.shape == (0, 3)
    first = mapper.step(0, flight.look_from([1, 0, 0]))[topics.MAP].points
    np.testing.assert_allclose(np.linalg.norm(first, axis=1), flight.radius, atol=0.2)
    assert len(first) > 1000
    assert first[:, 0].min() > 0

    flight.look_from([-1, 0, 0])
    del flight.poses[min(flight.poses)]
    mapper.step(0, flight.look_from([-1, 0, 0]))
    assert mapper.finish(0)[topics.MAP].points[:, 0].max() < 0
