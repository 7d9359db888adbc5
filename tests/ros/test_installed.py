"""The nodes that colcon installed, started as `ros2 run` starts them. `.ci/ros` runs this."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import proxnav

PREFIX = Path(os.environ.get("PROXNAV_COLCON_PREFIX", ""))
pytestmark = pytest.mark.skipif(not PREFIX.name, reason="needs the colcon install of .ci/ros")


def test_ament_finds_the_package_and_its_files():
    from ament_index_python import get_package_share_path

    share = get_package_share_path("proxnav")
    assert share.is_relative_to(PREFIX)
    assert Path(proxnav.__file__).is_relative_to(PREFIX)
    for name in ("launch/asteroid_survey.launch.py", "rviz/asteroid.rviz", "config/fastdds.xml"):
        assert (share / name).is_file()


def launched(file, *arguments):
    script, path = (
        Path(__file__).with_name("launch_file.py"),
        PREFIX / "share" / "proxnav" / "launch" / file,
    )
    done = subprocess.run(
        [sys.executable, "-S", script, path, *arguments], capture_output=True, text=True
    )
    return json.loads(done.stdout) if done.returncode == 0 else done.stderr


def test_a_launch_file_needs_none_of_our_dependencies_and_takes_values_with_spaces():
    assert subprocess.run(
        [sys.executable, "-S", "-c", "import pydantic"], capture_output=True
    ).returncode
    changes = "set:=description=it's my run target.rate_deg_s=[1, 2, 3]"
    nodes = launched("tumbling_pose.launch.py", changes, "seed:=3", "rate:=60", "without:=viewer")
    assert [*nodes][:-1] == ["conductor", "truth", "pose_sensor", "star_tracker", "estimator"]
    assert nodes["truth"]["set"] == [
        "description=it's my run",
        "target.rate_deg_s=[1, 2, 3]",
        "seed=3",
    ]
    assert (
        nodes["truth"]["token"] == nodes["conductor"]["token"] and nodes["conductor"]["rate"] == 60
    )
    assert "Did you mean duration_s" in launched("cruise.launch.py", "set:=durtion_s=1")
    assert [*launched("view.launch.py", "scenario:=attitude_manoeuvres")][:-1] == [
        "viewer",
        "rviz2",
    ]


@pytest.mark.parametrize(
    ("exits", "endings"),
    [
        ("rviz2:0 viewer:1 conductor:0", ["nothing", "nothing", "shutdown"]),
        ("conductor:0 rviz2:0", ["nothing", "shutdown"]),
        ("imu:-9", ["the run failed: imu ended with status -9."]),
        ("conductor:1", ["the run failed: conductor ended with status 1."]),
    ],
)
def test_the_launch_fails_with_its_run_and_outlasts_its_viewers(exits, endings):
    nodes = launched("attitude_manoeuvres.launch.py", "rviz:=true", f"exits:={exits}")
    assert nodes["endings"] == endings


def test_ctrl_c_to_every_node_at_once_keeps_their_last_words(
    toy, start, probe, namespace, tmp_path
):
    out, program = tmp_path / "run", PREFIX / "lib" / "proxnav" / "node"
    ros = ["--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={toy}"]
    ros += ["-p", "token:=ours", "-p", "duration_s:=1e6"]
    nodes = [start(program, n.name, *ros, python=False) for n in proxnav.load_scenario(toy).nodes()]
    nodes.append(start(program, "conductor", *ros, "-p", f"out:={out}", python=False))
    probe.until(lambda: (out / "estimate.tum").exists() and (out / "estimate.tum").stat().st_size)
    for node in nodes * 2:
        node.send_signal(signal.SIGINT)
    assert not any(node.status() or "Traceback" in node.output for node in nodes)
    result = proxnav.open_run(out)
    assert len(result.map) and result.metrics["counts"]["estimator"]["readings"]
    assert "0% of 1,000,000 s" in nodes[-1].output and "interrupted" in nodes[-1].output


def test_a_node_finds_the_python_that_built_it(tmp_path):
    (tmp_path / "lib" / "proxnav").mkdir(parents=True)
    node = shutil.copy(PREFIX / "lib" / "proxnav" / "node", tmp_path / "lib" / "proxnav")

    def told():
        return subprocess.run(
            [sys.executable, "-S", node, "imu"], capture_output=True, text=True
        ).stderr

    assert "has no pydantic. Activate the environment" in told()
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "proxnav").write_text(f"#!{sys.executable}\n")
    assert "name a scenario" in told()


def test_the_installed_nodes_fly_and_publish_their_frames(start, probe, cube, namespace, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_srvs.srv import SetBool
    from tf2_msgs.msg import TFMessage

    # A blind LIDAR spares this fresh install the compiling of the scan matcher.
    settings = {
        "duration_s": 300,
        "sensors.lidar.dropout_fraction": 1,
        "sensors.lidar.mounting.position_m": [1.0, 2.0, 3.0],
    }
    ros = ["--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={cube}"]
    ros += [word for key, value in settings.items() for word in ("-p", f"{key}:={value}")]
    scenario, out = proxnav.load_scenario(cube, settings), tmp_path / "run"
    alone = proxnav.run(scenario)

    def run(name, *more):
        probe.needs.append(start(PREFIX / "lib" / "proxnav" / name, *ros, *more, python=False))
        return probe.needs[-1]

    conductor = run("conductor", "-p", f"out:={out}", "-p", "paused:=true", "-p", "token:=ours")
    for node in scenario.nodes():
        run(node.name, "-p", "token:=ours")
    run("viewer")
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    moving, fixed = probe.collect(TFMessage, "tf"), probe.collect(TFMessage, "tf_static", latched)
    lidar = next(t for t in probe.until(lambda: fixed)[0].transforms if t.child_frame_id == "lidar")
    assert (lidar.header.frame_id, lidar.transform.translation.y) == ("base_link", 2.0)
    probe.until(lambda: probe.node.count_publishers(f"/{namespace}/tf") == 2)

    probe.call(SetBool, "conductor/pause", data=False)
    assert conductor.status() == 0
    probe.needs.remove(conductor)
    flown = proxnav.open_run(out)
    np.testing.assert_allclose(flown.estimate.position, alone.estimate.position, 0, 1e-6)

    def last_frames():
        frames = {t.child_frame_id: t for m in moving for t in m.transforms}
        return sum(t.header.stamp.sec == 300 for t in frames.values()) == 4 and frames

    frames = probe.until(last_frames)
    assert frames.keys() == {"base_link", "target", "truth/base_link", "truth/target"}
    assert frames["base_link"].transform.translation.x == flown.estimate.position[-1, 0]
    assert frames["truth/base_link"].transform.translation.x == flown.truth.position[-1, 0]


def test_a_drivers_mounting_is_used_and_outlasts_a_reset(toy, start, probe, namespace):
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import TransformStamped
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import Imu
    from std_srvs.srv import Trigger
    from tf2_msgs.msg import TFMessage

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    mounting = TFMessage(transforms=[TransformStamped(child_frame_id="imu")])
    probe.node.create_publisher(TFMessage, "tf_static", latched).publish(mounting)
    ros = "--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={toy}"
    probe.needs.append(start(PREFIX / "lib" / "proxnav" / "estimator", *ros, python=False))
    reports = probe.collect(DiagnosticArray, "diagnostics")
    imu = probe.node.create_publisher(Imu, "imu/data", 10)

    def shown(key):
        return {v.key: v.value for report in reports[-1:] for v in report.status[0].values}.get(key)

    probe.until(lambda: imu.publish(Imu()) or shown("mountings"))
    assert probe.call(Trigger, "estimator/reset").success
    reports.clear()
    probe.until(lambda: imu.publish(Imu()) or len(reports) > 2)
    assert shown("mountings") == shown("received tf_static") == "1"


def test_a_depth_camera_on_a_gimbal_is_flown_recorded_and_replayed(
    start, cube, namespace, tmp_path
):
    start(
        Path(__file__).with_name("gimballed_camera.py"), "--ros-args", "-r", f"__ns:=/{namespace}"
    )
    options = {"namespace": namespace, "timeout_s": 300, "out": tmp_path / "run", "bag": True}
    without = ["lidar", "mapper", "viewer"]
    live = proxnav.launch(cube, overrides={"duration_s": 1200}, without=without, **options)
    replayed = proxnav.replay(live.folder / "bag", live.folder / "scenario.yaml")
    for result in (live, replayed):
        assert result.metrics["errors"]["position_m"]["max"] < 0.3
        assert result.metrics["match_edges"] > 0
        assert not result.metrics["health"]["alarms"]
    assert "problems" not in replayed.metrics
