"""Nodes alone, as `ros2 run` starts them, against plain rclpy publishers."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import proxnav


@pytest.fixture
def node(start, probe, namespace, toy):
    def node(name, *arguments):
        ros = "--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={toy}"
        probe.needs.append(start("-m", "proxnav.ros", name, *ros, *arguments))
        return probe.needs[-1]

    return node


def test_a_node_obeys_parameters_and_remapping_and_takes_a_best_effort_driver(node, probe):
    from nav_msgs.msg import Odometry
    from rcl_interfaces.srv import GetParameters, SetParameters
    from rclpy.parameter import Parameter
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Imu

    estimator = node("estimator", "-r", "imu/data:=driver/imu", "-p", "gain:=0.0")
    driver = probe.node.create_publisher(Imu, "driver/imu", qos_profile_sensor_data)
    estimates = probe.collect(Odometry, "nav/odometry")

    def drive(seconds, until):
        def once():
            reading = Imu()
            reading.header.stamp.sec = next(seconds)
            driver.publish(reading)
            return until()

        probe.until(once)

    drive(itertools.count(1_900_000_000), lambda: estimates)
    assert estimates[0].header.stamp.sec >= 1_900_000_000
    assert estimates[0].pose.pose.position.x == 0.0
    drive(itertools.count(5), lambda: estimates[-1].header.stamp.sec < 1e9)
    assert "the clock jumped back" in estimator.output

    shown = probe.call(GetParameters, "estimator/get_parameters", names=["gain", "hold_s"]).values
    assert [value.double_value for value in shown] == [0.0, 0.2]
    change = Parameter("gain", value=2.0).to_parameter_msg()
    reply = probe.call(SetParameters, "estimator/set_parameters", parameters=[change])
    assert not reply.results[0].successful


def test_each_parameter_has_its_own_description_and_type(start, probe, namespace):
    from rcl_interfaces.msg import ParameterType
    from rcl_interfaces.srv import DescribeParameters, ListParameters

    given = "-p", "scenario:=tumbling_pose", "-p", "duration_s:=5"
    ros = "--ros-args", "-r", f"__ns:=/{namespace}", *given
    probe.needs.append(start("-m", "proxnav.ros", "star_tracker", *ros))
    names = probe.call(ListParameters, "star_tracker/list_parameters").result.names
    found = probe.call(DescribeParameters, "star_tracker/describe_parameters", names=names)
    ours = {one.name: one for one in found.descriptors if one.name != "use_sim_time"}
    assert ours.keys() == {*names} - {"use_sim_time"} and all(d.description for d in ours.values())
    assert ours["sensors.star_tracker.fov_deg"].type == ParameterType.PARAMETER_DOUBLE
    keys = "scenario", "duration_s", "hold_s", "seed", "sensors.star_tracker.sigma_deg"
    assert len({ours[key].description for key in keys}) == len(keys)


@pytest.mark.parametrize("reliability", ["RELIABLE", "BEST_EFFORT"])
def test_what_a_late_or_slow_reader_misses_and_a_restarted_driver_are_all_counted(
    probe, namespace, reliability
):
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from sensor_msgs.msg import PointCloud2

    from proxnav.formats.conversion import encode
    from proxnav.messages import Cloud, topics
    from proxnav.ros.link import connect

    qos, sent, taken = QoSProfile(depth=1, reliability=ReliabilityPolicy[reliability]), [], []
    driver = probe.node.create_publisher(PointCloud2, "lidar/points", qos)

    def send():
        sent.append(len(sent))
        driver.publish(encode(topics.LIDAR, Cloud(sent[-1], "lidar", np.ones((1, 3)))))

    def is_caught_up():
        send()
        link.spin(0.2)
        return taken[-1:] == sent[-1:]

    send()
    with connect("reader", ["--ros-args", "-r", f"__ns:=/{namespace}"]) as link:
        link.subscribe(topics.LIDAR, lambda _, cloud: taken.append(cloud.stamp))
        probe.until(is_caught_up)
        for _ in range(300):  # Three times what a node queues.
            send()
        probe.until(is_caught_up)
        missed, lost = link.missed["lidar/points"], link.rejected["lidar/points: lost on the way"]
        assert missed == taken[0] > 0 and lost >= 200 and missed + lost + len(taken) == len(sent)

        probe.node.destroy_publisher(driver)
        driver = probe.node.create_publisher(PointCloud2, "lidar/points", qos)
        probe.until(is_caught_up)
        assert link.rejected["lidar/points: its publisher restarted, or there are two"] == 1


def test_unusable_input_is_counted_on_diagnostics(node, probe):
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Odometry

    node("attitude_controller")
    reports = probe.collect(DiagnosticArray, "diagnostics")
    assert "waiting for" in probe.until(lambda: reports)[0].status[0].message
    publisher = probe.node.create_publisher(Odometry, "nav/odometry", 10)
    unsound = Odometry()
    unsound.pose.pose.orientation.w = 0.0

    def counted():
        publisher.publish(unsound)
        return {value.key: value.value for value in reports[-1].status[0].values}["rejected"] != "0"

    probe.until(counted)
    assert "nav/odometry: its quaternion is not a rotation" in reports[-1].status[0].message


def test_with_use_sim_time_the_simulator_follows_the_clock(node, probe):
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    node("truth", "-p", "use_sim_time:=true", "-r", "/clock:=clock")
    clock, now = probe.node.create_publisher(Clock, "clock", 10), Clock()
    poses = probe.collect(Odometry, "truth/odometry")
    now.clock.sec = 1000

    def heard():
        now.clock.sec += 1
        clock.publish(now)
        return poses and poses[-1].header.stamp.sec >= 1000

    probe.until(heard)
    assert poses[-1].header.stamp.sec <= now.clock.sec


@pytest.mark.parametrize(
    ("arguments", "told"),
    [(["estimator", "-p", "gian:=1"], "Did you mean gain"), (["planner"], "no node planner")],
)
def test_bad_input_is_status_2(node, arguments, told):
    program = node(*arguments)
    assert program.status() == 2
    assert told in program.output


def test_every_built_in_scenario_has_a_launch_file_a_layout_and_its_executables():
    root = Path(__file__).parents[2]
    for name in proxnav.list_scenarios():
        scenario = proxnav.load_scenario(name)
        assert f'describe("{name}")' in (root / "launch" / f"{name}.launch.py").read_text()
        assert (root / "rviz" / f"{scenario.view}.rviz").is_file()
        for node in scenario.nodes():
            assert (root / "resource" / "executables" / node.name).is_file()


def test_one_spin_takes_a_whole_backlog(probe, namespace):
    from rclpy.duration import Duration
    from sensor_msgs.msg import Imu

    from proxnav.messages import topics
    from proxnav.ros.link import connect

    driver, taken = probe.node.create_publisher(Imu, "imu/data", 100), []
    with connect("reader", ["--ros-args", "-r", f"__ns:=/{namespace}"]) as link:
        link.subscribe(topics.IMU, lambda _, reading: taken.append(reading))
        probe.until(lambda: driver.get_subscription_count() and link.hears(topics.IMU))
        for _ in range(50):
            driver.publish(Imu())
        probe.until(lambda: driver.wait_for_all_acked(Duration(seconds=1)))
        link.spin()
    assert len(taken) == 50


def test_a_node_alone_takes_other_types_and_names_a_drivers_faults(start, probe, namespace):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Imu

    ros = "--ros-args", "-r", f"__ns:=/{namespace}", "-p", "scenario:=attitude_manoeuvres"
    probe.needs.append(estimator := start("-m", "proxnav.ros", "estimator", *ros))
    stars = probe.node.create_publisher(PoseStamped, "star_tracker/attitude", 10)
    gyro = probe.node.create_publisher(Imu, "imu/data", 10)
    estimates = probe.collect(Odometry, "nav/odometry")
    probe.until(lambda: stars.get_subscription_count() and gyro.get_subscription_count())

    def drive():
        pose, imu = PoseStamped(), Imu()
        pose.header.stamp, imu.header.stamp = (probe.node.get_clock().now().to_msg() for _ in "ab")
        imu.header.stamp.sec += 37
        imu.header.frame_id = "xsens"
        stars.publish(pose)
        gyro.publish(imu)
        said = estimator.output
        return estimates and "It may be on TAI" in said and "'xsens' is tied to nothing" in said

    probe.until(drive)
    assert "imu/data: its stamps lie 37 s after their receipt" in estimator.output
