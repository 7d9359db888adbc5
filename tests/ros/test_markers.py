import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.display.drawings import Drawings
from proxnav.messages import Odometry, Table, topics

markers = pytest.importorskip("proxnav.ros.markers")


def drawn(name, *mail):
    drawings = Drawings(proxnav.load_scenario("asteroid_explore"))
    for topic, message in mail:
        drawings.hear(topic, message)
    drawing = next(drawing for drawing in drawings.due() if drawing.name == name)
    wipe, *rest = markers.message_of(drawing, drawings.draw(drawing), drawings.scene).markers
    assert wipe.action == wipe.DELETEALL
    return {marker.ns: marker for marker in rest}


def xyz(point):
    return np.array([point.x, point.y, point.z])


def test_an_ellipsoid_keeps_its_pose_and_its_size():
    turn, still = Rotation.from_euler("z", 90, degrees=True).as_quat(), np.zeros(3)
    place, covariance = np.array([1000.0, 0, 0]), np.diag([0.02, 0.01, 0.005, 0, 0, 0]) ** 2
    found = drawn(
        "covariance",
        (topics.ESTIMATE, Odometry(0, "", "", place, turn, still, still, covariance)),
        (topics.TARGET, Odometry(0, "", "", still, turn, still, still)),
    )
    pose, times = found["ellipsoid"].pose, int(found["magnification"].text.split("x")[1])
    axes = Rotation.from_quat([*xyz(pose.orientation), pose.orientation.w]).as_matrix()
    half_widths = np.abs(axes) @ xyz(found["ellipsoid"].scale) / 2
    np.testing.assert_allclose(half_widths / times, [0.03, 0.06, 0.015])
    np.testing.assert_allclose(xyz(pose.position), [0, -1000, 0], atol=1e-9)


def test_lines_keep_their_points_and_their_colours():
    found = drawn(
        "graph",
        (topics.KEYFRAMES, Table.of(0, "", x=[0, 1, 2], y=[0, 0, 0], z=[0, 0, 0])),
        (topics.EDGES, Table.of(1, "", start=[0, 1, 0, 2], end=[1, 2, 2, 3], kind=[0, 0, 1, 2])),
    )
    assert [point.x for point in found["match"].points] == [0, 1, 1, 2]
    assert [point.x for point in found["loop"].points] == [0, 2]
    assert found["match"].color != found["loop"].color and "inertial" not in found


def test_dots_keep_a_colour_each():
    views = Table.from_rows(0, "target", "x y z information", [[1, 0, 0, 0], [2, 0, 0, 1]])
    dots = drawn("views", (topics.VIEWS, views))["information"]
    assert [point.x for point in dots.points] == [2, 1]
    assert [round(255 * colour.r) for colour in dots.colors] == [0xA0, 0x3A]
