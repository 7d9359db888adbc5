import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import proxnav
from proxnav.ros import environment


def rows(folder, name="estimate.tum"):
    path = folder / name
    return path.read_text().splitlines() if path.exists() else []


def children(program):
    """Each node's process, by the node's name."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int((folder / "stat").read_text().rpartition(")")[2].split()[1]) == program.pid:
                found[(folder / "cmdline").read_text().split("\0")[3]] = int(folder.name)
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
def test_two_stacks_side_by_side_each_repeat_their_own_run(
    toy, start, launch, probe, namespace, tmp_path
):
    from std_srvs.srv import SetBool

    stacks = {}
    for seed in (1, 2):
        own = "--namespace", f"{namespace}/probe_{seed}", "--out", tmp_path / str(seed)
        left_out = ["--without=viewer", *["--without=truth"] * (seed == 2), "--timeout", 300]
        stacks[seed] = launch(toy, "--seed", seed, "--paused", *left_out, *own)
    lone = "-r", f"__ns:=/{namespace}/probe_2", "-p", f"scenario:={toy}", "-p", "seed:=2"
    start("-m", "proxnav.ros", "truth", "--ros-args", *lone)  # It joins the second stack.
    probe.needs += stacks.values()
    for seed in stacks:
        probe.call(SetBool, f"probe_{seed}/conductor/pause", data=True)
    for seed in stacks:
        probe.call(SetBool, f"probe_{seed}/conductor/pause", data=False)
    for seed, stack in stacks.items():
        assert stack.status() == 0
        launched, alone = proxnav.open_run(tmp_path / str(seed)), proxnav.run(toy, seed=seed)
        np.testing.assert_array_equal(launched.estimate.position, alone.estimate.position)
        np.testing.assert_allclose(launched.map, alone.map, rtol=1e-6)
        assert launched.metrics["counts"] == alone.metrics["counts"]


def test_services_and_diagnostics_and_a_second_stack_in_the_namespace(toy, launch, probe, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from std_srvs.srv import SetBool, Trigger

    out, diagnostics = tmp_path / "run", probe.collect(DiagnosticArray, "diagnostics")
    stack = launch(toy, "--paused", "--without=viewer", "--out", out)
    probe.needs.append(stack)
    for _ in range(3):
        reply = probe.call(Trigger, "conductor/step")
    assert reply.message == "to 2 s"
    probe.until(lambda: len(rows(out)) == 3)

    def estimator_has_counted():
        statuses = [status for array in diagnostics for status in array.status]
        mine = [{v.key: v.value for v in s.values} for s in statuses if "estimator" in s.name]
        return mine and mine[-1].get("readings") == "7" and mine[-1]

    values = probe.until(estimator_has_counted)
    assert values.keys() >= {"rate_hz", "latency_ms", "rejected", "received imu/data"}

    left_out = [f"--without={name}" for name in ("imu", "mapper", "estimator", "viewer")]
    left_out.append("--without=attitude_controller")
    second = launch(toy, "--out", tmp_path / "second", *left_out)
    assert second.status() == 2
    assert "another stack is running" in second.output
    assert len(rows(out)) == 3

    assert probe.call(Trigger, "conductor/reset").success
    probe.call(SetBool, "conductor/pause", data=False)
    assert stack.status() == 0
    proxnav.run(toy, out=tmp_path / "alone")
    assert rows(out) == rows(tmp_path / "alone")


@pytest.mark.parametrize("stall_s", [0, 2])
def test_a_rate_paces_the_same_run_and_says_if_it_falls_behind(toy, launch, tmp_path, stall_s):
    options = "--rate", 10, "--set", f"stall_s={stall_s}", "--without=viewer"
    stack = launch(toy, *options, "--out", tmp_path / "run")
    assert stack.status() == 0
    paced, alone = proxnav.open_run(tmp_path / "run"), proxnav.run(toy)
    np.testing.assert_array_equal(paced.estimate.position, alone.estimate.position)
    assert paced.metrics["counts"] == alone.metrics["counts"] and paced.metrics["wall_s"] > 1
    assert not stall_s or "times real time, not 10" in stack.output


def test_faster_than_real_time_the_clock_waits_for_an_outside_node_that_answers(
    toy, start, namespace
):
    ros = "--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={toy}", "-p", "stall_s:=1.0"
    start("-m", "proxnav.ros", "estimator", *ros)
    options = {
        "namespace": namespace,
        "timeout_s": 300,
        "without": ["estimator", "viewer", "mapper"],
    }
    result = proxnav.launch(toy, rate=50, **options)
    np.testing.assert_array_equal(result.estimate.position, proxnav.run(toy).estimate.position)


@pytest.mark.parametrize(("rate", "stall_s"), [(1, 0), (10, 2)])
def test_beside_a_silent_outside_node_every_reading_arrives_and_the_clock_waits_for_a_stall(
    toy, probe, namespace, rate, stall_s
):
    from geometry_msgs.msg import Vector3Stamped

    probe.node.create_publisher(Vector3Stamped, "sun_sensor/direction", 10)
    settings = {"stall_s": stall_s, "components.sun.class": "toy_family:Silent"}
    options = {"namespace": namespace, "without": ["sun", "viewer", "mapper"]}
    result = proxnav.launch(toy, overrides=settings, rate=rate, **options)
    assert result.metrics["counts"] == {"estimator": {"readings": 34}}
    assert result.estimate.stamps[-1] == 9_900_000_000
    np.testing.assert_array_equal(result.truth.stamps, proxnav.run(toy).truth.stamps)


@pytest.mark.parametrize("pace", [[], ["--rate", 5]], ids=["lockstep", "rate"])
def test_a_node_that_is_killed_and_restarted_is_named(
    toy, start, launch, probe, namespace, tmp_path, pace
):
    out, ros = (
        tmp_path / "run",
        ["--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"scenario:={toy}"],
    )
    first = start("-m", "proxnav.ros", "estimator", *ros)
    left_out = [f"--without={name}" for name in ("estimator", "mapper", "viewer")]
    stack = launch(toy, "--set", "duration_s=1e6", "--timeout", 300, "--out", out, *left_out, *pace)
    probe.until(lambda: len(rows(out)) > 3)
    first.kill()
    first.wait()
    done = len(rows(out))
    start("-m", "proxnav.ros", "estimator", *ros)
    told = "estimator was restarted, and lost its state"
    probe.until(lambda: told in stack.output)
    if pace:
        probe.until(lambda: len(rows(out)) > done + 10)
        stack.send_signal(signal.SIGINT)
    assert stack.status() == (130 if pace else 1)
    assert proxnav.open_run(out).metrics["counts"]["conductor"][told] == 1


def test_waiting_for_nodes_that_never_come_names_their_topics(toy, launch, namespace, tmp_path):
    left_out = [f"--without={name}" for name in ("imu", "estimator", "mapper", "viewer")]
    stack = launch(toy, "--timeout", 0.5, "--out", tmp_path / "run", *left_out)
    assert stack.status() == 1
    assert f"/{namespace}/imu/data, /{namespace}/nav/odometry" in stack.output
    assert "Traceback" not in stack.output


def test_a_component_that_raises_is_named(toy, start, namespace, tmp_path):
    options = {"namespace": namespace, "without": ["viewer", "mapper"]}
    with pytest.raises(proxnav.RunError, match=r"estimator failed: ZeroDivisionError\('as asked"):
        proxnav.launch(toy, out=tmp_path / "run", overrides={"fail_at_s": 3}, **options)
    assert len(proxnav.open_run(tmp_path / "run").estimate) == 3


@pytest.mark.parametrize(
    ("victim", "number", "status", "told"),
    [
        (None, signal.SIGINT, 130, "interrupted"),
        ("imu", signal.SIGKILL, 1, "imu died"),
        (None, signal.SIGKILL, -signal.SIGKILL, ""),
    ],
)
def test_every_process_stops_and_the_run_can_be_read(
    toy, launch, probe, tmp_path, victim, number, status, told
):
    out = tmp_path / "run"
    stack = launch(toy, "--set", "duration_s=1e6", "--without=mapper", "--out", out)
    probe.needs.append(stack)
    probe.until(lambda: len(rows(out)) > 3)
    nodes = children(stack)
    assert len(nodes) == 5
    done = len(rows(out))
    os.kill(nodes["viewer"], signal.SIGKILL)  # Nothing waits for the viewer.
    probe.until(lambda: len(rows(out)) > done + 10)

    os.kill(nodes[victim] if victim else stack.pid, number)
    assert stack.status() == status
    assert told in stack.output
    assert "Traceback" not in stack.output
    probe.needs.clear()
    probe.until(lambda: not any(map(is_running, nodes.values())))
    assert json.loads((out / "metrics.json").read_text())["status"] == "partial"
    expected = proxnav.run(toy).estimate.position[:6]
    np.testing.assert_array_equal(proxnav.open_run(out).estimate.position[:6], expected)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"without": ["imo"]}, "Did you mean imu"),
        ({"rate": 0}, "rate: it should be greater than 0"),
        ({"rate": float("nan")}, "rate"),
        ({"timeout_s": -1}, "timeout_s"),
        ({"namespace": "two words"}, "--namespace"),
        ({"overrides": {"components.again.class": "toy_family:Sensor"}}, "both publish imu/data"),
        ({"overrides": {"components.viewer.class": "toy_family:Sensor"}}, "name is taken"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(toy, start, tmp_path, options, told):
    with pytest.raises(proxnav.InputError, match=told):
        proxnav.launch(toy, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_without_rclpy_the_message_says_what_to_install(toy, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(proxnav.InputError, match=r"proxnav\[ros\]"):
        proxnav.launch(toy)


def test_only_the_switch_opens_discovery(monkeypatch):
    name = "ROS_AUTOMATIC_DISCOVERY_RANGE"
    monkeypatch.setenv(name, "SUBNET")  # As ROS's setup file does. No node starts here.
    with environment.exported(environment.node_variables(network=False)):
        assert os.environ[name] == "LOCALHOST"
    assert os.environ[name] == "SUBNET"
    monkeypatch.setenv(name, "LOCALHOST")
    assert environment.node_variables(network=True)[name] == "SUBNET"


def test_peers_on_other_machines_are_dropped_unless_discovery_is_opened(monkeypatch):
    """No node starts here."""
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1;rover.example")
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", ";localhost:11811")
    closed, opened = (environment.node_variables(network) for network in (False, True))
    assert closed["ROS_STATIC_PEERS"] == "" and "ROS_DISCOVERY_SERVER" not in closed
    assert "ROS_STATIC_PEERS" not in opened


def test_a_launch_that_discovery_could_not_hold_is_warned_of(probe):
    """The probe is a process of this domain already."""
    assert "finds only about 32" in environment.crowding(32, network=False)
    assert environment.crowding(10, network=False) is environment.crowding(32, network=True) is None


def test_an_rviz_that_cannot_start_is_named_and_the_run_goes_on(
    toy, start, namespace, tmp_path, monkeypatch
):
    (tmp_path / "rviz2").write_text(
        '#!/bin/sh\ngrep -q view/status "$2" && echo no screen >&2; exit 3'
    )
    (tmp_path / "rviz2").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.warns(UserWarning, match="RViz ended with status 3. no screen"):
        result = proxnav.launch(toy, rviz=True, namespace=namespace, without=["viewer", "mapper"])
    assert result.metrics["status"] == "complete"


def test_a_launch_that_fails_before_it_records_keeps_the_run_that_was_there(tmp_path, monkeypatch):
    from proxnav.ros import launching

    def fail(*_):
        raise proxnav.RunError("no node starts")

    short = {"overrides": {"duration_s": 1}, "out": tmp_path, "overwrite": True}
    proxnav.run("tumbling_pose", **short)
    before = rows(tmp_path)
    monkeypatch.setattr(launching, "spawned", fail)
    with pytest.raises(proxnav.RunError, match="no node starts"):
        proxnav.launch("tumbling_pose", **short)
    assert before and rows(tmp_path) == before
