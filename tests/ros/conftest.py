"""Each test has a namespace of its own. Waits end on a condition: their limit only stops a hang."""

import importlib
import os
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

TOY = Path(__file__).parent / "toy"
LIMIT_S = 300


@pytest.fixture(scope="session", autouse=True)
def private_domain():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
        patch.delenv("ROS_STATIC_PEERS", raising=False)
        yield


@pytest.fixture
def namespace():
    return f"test_{uuid.uuid4().hex[:8]}"


@pytest.fixture
def toy(monkeypatch):
    """The toy scenario's file, with its family known here and in child processes."""
    from proxnav.scenarios.parts import WORLDS

    monkeypatch.setitem(WORLDS, "toy", "toy_family:Toy")
    monkeypatch.syspath_prepend(TOY)
    monkeypatch.setenv("PYTHONPATH", str(TOY), prepend=os.pathsep)
    importlib.import_module("toy_family")
    return TOY / "toy.yaml"


@pytest.fixture
def cube(tmp_path):
    """A scenario whose body takes no time to make."""
    corners = [f"v {x} {y} {z}" for x in (-150, 150) for y in (-150, 150) for z in (-150, 150)]
    faces = [f"f {' '.join(face)}" for face in ("1243", "5786", "1562", "3487", "1375", "2684")]
    (tmp_path / "cube.obj").write_text("\n".join(corners + faces))
    path = tmp_path / "cube.yaml"
    path.write_text(
        "extends: asteroid_survey\ntarget: {shape: cube.obj, shape_units: m, gravity_degree: 2}"
    )
    return path


class Program(subprocess.Popen):
    """A child process, with its output in a file."""

    def __init__(self, arguments, log):
        self.log = log
        with log.open("wb") as file:
            super().__init__(list(map(str, arguments)), stdout=file, stderr=subprocess.STDOUT)

    @property
    def output(self):
        return self.log.read_text()

    def status(self):
        return self.wait(LIMIT_S)


@pytest.fixture
def start(tmp_path):
    """Starts a program, by default with this Python, and stops it after the test."""
    pytest.importorskip("rclpy")
    programs = []

    def start(*arguments, python=True):
        command = [sys.executable, *arguments] if python else arguments
        programs.append(Program(command, tmp_path / f"output-{len(programs)}.txt"))
        return programs[-1]

    yield start
    for program in programs:
        program.terminate()
    for program in programs:
        try:
            program.wait(30)
        except subprocess.TimeoutExpired:
            program.kill()
        print(program.args, program.output, sep="\n")


@pytest.fixture
def launch(start, namespace):
    """Starts `proxnav launch` in the test's namespace, unless told another."""
    return lambda *arguments: start("-m", "proxnav", "launch", "--namespace", namespace, *arguments)


class Probe:
    """A plain rclpy node, as any user's."""

    def __init__(self, node):
        from rclpy.executors import SingleThreadedExecutor

        self.node, self.executor = node, SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)
        self.needs = []
        """Programs whose end would leave a wait with no hope."""

    def until(self, condition):
        deadline = time.monotonic() + LIMIT_S
        while not (result := condition()):
            assert time.monotonic() < deadline
            assert all(program.poll() is None for program in self.needs)
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def collect(self, kind, topic, qos=100):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()


@pytest.fixture
def probe(namespace):
    rclpy = pytest.importorskip("rclpy")
    context = rclpy.Context()
    context.init(["--ros-args", "--disable-external-lib-logs"])
    node = rclpy.create_node("probe", namespace=namespace, context=context)
    yield Probe(node)
    node.destroy_node()
    context.shutdown()
