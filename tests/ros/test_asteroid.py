"""The real stack, on ROS."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import yaml

import proxnav
from proxnav.display.drawings import Drawings
from proxnav.formats.bag_reading import open_bag
from proxnav.messages import topics

ROOT = Path(__file__).parents[2]
TYPES = {
    "rviz_default_plugins/MarkerArray": ("visualization_msgs.msg", "MarkerArray"),
    "rviz_default_plugins/PointCloud2": ("sensor_msgs.msg", "PointCloud2"),
    "rviz_default_plugins/Image": ("sensor_msgs.msg", "Image"),
}


def subscribe_as_rviz(probe, display):
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    (module, name), topic = TYPES[display["Class"]], display["Topic"]
    qos = QoSProfile(
        depth=topic["Depth"],
        reliability=ReliabilityPolicy[topic["Reliability Policy"].upper().replace(" ", "_")],
        durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
    )
    return probe.collect(getattr(importlib.import_module(module), name), topic["Value"], qos)


def test_the_three_runners_agree_and_a_late_rviz_sees_every_display(launch, probe, tmp_path):
    from std_srvs.srv import SetBool, Trigger

    out, settings = tmp_path / "run", {"duration_s": 1500}
    stack = launch("asteroid_survey", "--set", "duration_s=1500", "--paused", "--bag", "--out", out)
    alone = proxnav.run("asteroid_survey", overrides=settings)
    probe.needs.append(stack)
    probe.until(lambda: probe.node.count_publishers(f"{probe.node.get_namespace()}/view/graph"))

    def step(count):
        probe.call(Trigger, "conductor/step")
        estimates = out / "estimate.tum"
        probe.until(lambda: estimates.exists() and estimates.read_text().count("\n") == count)

    layout = yaml.safe_load((ROOT / "rviz" / "asteroid.rviz").read_text())["Visualization Manager"]
    displays = {d["Name"]: d for d in layout["Displays"] if "Topic" in d}
    for count in range(1, 22):
        step(count)
    shown = {name: subscribe_as_rviz(probe, display) for name, display in displays.items()}
    probe.until(lambda: all(shown.values()))
    assert len(shown) == 9
    assert shown["Map"][-1].width > 10_000
    frames = {m.header.frame_id for m in shown["Pose graph"][-1].markers if m.action == m.ADD}
    assert frames == {shown["Map"][-1].header.frame_id} == {layout["Global Options"]["Fixed Frame"]}
    (label,) = (m for m in shown["Covariance"][-1].markers if m.type == m.TEXT_VIEW_FACING)
    assert 0.2 < label.scale.x / label.scale.z < 0.6, "RViz takes it for the width of a space"

    probe.call(SetBool, "conductor/pause", data=False)
    assert stack.status() == 0
    for other in (proxnav.open_run(out), proxnav.replay(out / "bag", out / "scenario.yaml")):
        np.testing.assert_array_equal(other.estimate.stamps, alone.estimate.stamps)
        np.testing.assert_allclose(other.estimate.position, alone.estimate.position, 0, 1e-6)
        np.testing.assert_allclose(other.map, alone.map, atol=1e-3)


def test_a_played_bag_gives_the_viewer_the_status_topics_and_echo_all_that_a_flight_does(
    start, probe, namespace, tmp_path
):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import Image
    from std_msgs.msg import Float64, String
    from visualization_msgs.msg import MarkerArray

    from proxnav.ros.link import ros_class

    fault = {"node": "star_tracker", "kind": "blackout", "start_s": 219, "duration_s": 99}
    flown = proxnav.run(
        "tumbling_shape",
        overrides={"duration_s": 240, "faults.dark": fault},
        out=tmp_path / "run",
        bag=True,
    )
    ros = "--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={flown.folder}/scenario.yaml"
    probe.needs.append(start("-m", "proxnav.ros", "viewer", *ros))
    echo = start("-m", "proxnav", "echo", f"{namespace}/nav/health", "--count", 81)
    with open_bag(flown.folder / "bag") as bag:
        names = [name for name in bag.kinds if not name.startswith("/tf")]
        player = {
            n: probe.node.create_publisher(ros_class(None, bag.kinds[n]), n[1:], 100) for n in names
        }
        drawn = Drawings(flown.scenario).topics
        readers = {f"/{topic.name}": 1 for topic in (*drawn, topics.INNOVATIONS)} | {
            "/nav/health": 2
        }
        probe.until(
            lambda: all(player[n].get_subscription_count() >= readers.get(n, 0) for n in names)
        )
        for name, _, payload in bag.rows(names):
            player[name].publish(bytes(payload))
    assert echo.status() == 0 and echo.output.endswith("star_tracker  silent\n---\n")

    latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    kinds = {"status/faults": String, "status/phase": String, "status/nis/camera": Float64}
    kinds |= {
        "status/three_sigma/position_m": Float64,
        "view/camera": Image,
        "view/body": MarkerArray,
    }
    late = {name: probe.collect(kind, name, latched) for name, kind in kinds.items()}
    sigmas = late["status/three_sigma/position_m"]
    probe.until(lambda: all(late.values()) and len(sigmas) == 81)
    probe.until(lambda: late["status/faults"][-1].data == "star_tracker silent")
    assert sigmas[-1].data == pytest.approx(
        3 * flown.estimate.pose_covariance[-1, :3, :3].trace() ** 0.5
    )
    body = late["view/body"][-1].markers[-1]
    assert (
        len(body.points) == 3 * len(body.colors) and len({colour.r for colour in body.colors}) > 3
    )


def test_plain_rclpy_programs_stand_in_for_the_lidar_and_the_controller(start, cube, namespace):
    for name in ("outside_lidar.py", "outside_controller.py"):
        assert "import proxnav" not in (ROOT / "examples" / name).read_text()
        start(ROOT / "examples" / name, "--ros-args", "-r", f"__ns:=/{namespace}")
    result = proxnav.launch(
        cube,
        overrides={"duration_s": 1200, "spacecraft.rate_deg_s": [0.0, 0.01, 0.0]},
        without=["lidar", "attitude_controller", "mapper", "viewer"],
        namespace=namespace,
        timeout_s=300,
    )
    errors = result.metrics["errors"]
    assert errors["position_m"]["max"] < 0.2
    assert errors["pointing_deg"]["final"] < 0.3, "left alone, it would be 12° off"
    assert result.metrics["match_edges"] > 0


def test_the_example_component_measures_the_distance_to_a_cube(cube, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    body = {"target.shape": cube.with_suffix(".obj"), "target.shape_units": "m"}
    settings = body | {"duration_s": 0, "target.gravity_degree": 2}
    proxnav.run(ROOT / "examples" / "altimeter.yaml", out=tmp_path / "run", overrides=settings)
    table = np.loadtxt(tmp_path / "run" / "log" / "nav.altitude.csv", delimiter=",", skiprows=1)
    assert table[1] == pytest.approx(1000 - 150, abs=0.1)
