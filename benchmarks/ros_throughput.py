"""Do large clouds at 10 Hz reach the estimator node, and does it keep up?

    python benchmarks/ros_throughput.py [--pixels 256 128] [--seconds 60] [--best-effort]

A flight is simulated first. Then this process, standing in for the drivers, publishes its sensor
messages on the wall clock to an estimator node in another process, and times the answers.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import proxnav
from proxnav.formats.bag_reading import open_bag
from proxnav.ros.environment import middleware_variables

STEP_S, WARM_UP_STEPS, SILENCE_S = 0.1, 20, 30.0
SENSORS = ("/imu/data", "/star_tracker/attitude", "/lidar/points", "/cmd/torque")


def record(folder: Path, pixels: int, seconds: float) -> list[dict[str, bytes]]:
    """Each step's messages. A fast spin moves the ground as far in a step as the survey's does."""
    settings = {
        "step_s": STEP_S,
        "duration_s": seconds + (WARM_UP_STEPS - 1) * STEP_S,
        "sensors.lidar.pixels": [pixels, pixels],
        "sensors.lidar.dropout_fraction": 0,
        "target.spin_rate_deg_s": -5.0,
    }
    proxnav.run("asteroid_survey", out=folder, overrides=settings, bag=True)
    steps: dict[int, dict[str, bytes]] = {}
    with open_bag(folder / "bag") as bag:
        for name, stamp, payload in bag.rows(SENSORS):
            steps.setdefault(stamp, {})[name] = payload
    return list(steps.values())


def play(steps: list[dict[str, bytes]], namespace: str, best_effort: bool) -> str:
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Imu, PointCloud2

    node = rclpy.create_node("drivers", namespace=namespace)
    qos = qos_profile_sensor_data if best_effort else 100
    kinds = zip(SENSORS, (Imu, QuaternionStamped, PointCloud2, Vector3Stamped), strict=True)
    publishers = {name: node.create_publisher(kind, name[1:], qos) for name, kind in kinds}
    sent, answered, diagnosed = {}, {}, {}

    def note_answer(estimate: Odometry) -> None:
        stamp = estimate.header.stamp
        answered[round((stamp.sec + stamp.nanosec * 1e-9) / STEP_S)] = time.monotonic()

    def note_diagnostics(array: DiagnosticArray) -> None:
        diagnosed.update({value.key: value.value for value in array.status[0].values})

    def spin(until: float, done=lambda: False) -> None:
        while not done() and (left := until - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=min(left, 0.05))

    node.create_subscription(Odometry, "nav/odometry", note_answer, 1000)
    node.create_subscription(DiagnosticArray, "diagnostics", note_diagnostics, 10)
    spin(
        time.monotonic() + 120.0,
        lambda: diagnosed and all(p.get_subscription_count() for p in publishers.values()),
    )
    for index, messages in enumerate(steps):
        if index <= WARM_UP_STEPS:  # Compiled code loads in the first steps: let them end.
            spin(time.monotonic() + SILENCE_S, lambda: len(answered) >= len(sent))
            zero = time.monotonic() - index * STEP_S
        spin(zero + index * STEP_S)
        sent[index] = time.monotonic()
        for name, payload in messages.items():
            publishers[name].publish(payload)
    spin(time.monotonic() + SILENCE_S, lambda: len(steps) - 1 in answered)
    spin(time.monotonic() + 1.5)
    node.destroy_node()

    timed = range(WARM_UP_STEPS, len(steps))
    latency_ms = [1e3 * (answered[index] - sent[index]) for index in timed if index in answered]
    median, high, most = np.percentile(latency_ms, [50, 99, 100])
    return (
        f"{len(steps[-1]['/lidar/points']) / 1e3:.0f} kB a cloud; "
        f"{len(steps) - int(diagnosed['received lidar/points'])} of {len(steps)} lost; "
        f"{len(latency_ms)} of {len(timed)} timed steps answered; "
        f"{diagnosed['rejected']} rejected; "
        f"latency {median:.0f} ms median, {high:.0f} ms at 99%, {most:.0f} ms at most"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, nargs="+", default=[256, 128])
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--best-effort", action="store_true")
    options = parser.parse_args()
    os.environ.update(middleware_variables(network=False))
    import rclpy

    rclpy.init()
    for pixels in options.pixels:
        with tempfile.TemporaryDirectory() as scratch:
            folder, namespace = Path(scratch) / "run", f"/throughput_{os.getpid()}_{pixels}"
            steps = record(folder, pixels, options.seconds)
            command = [sys.executable, "-m", "proxnav.ros", "estimator", "--ros-args"]
            command += ["-r", f"__ns:={namespace}", "-p", f"scenario:={folder / 'scenario.yaml'}"]
            with subprocess.Popen(command) as estimator:
                try:
                    print(f"{pixels} × {pixels}: {play(steps, namespace, options.best_effort)}")
                finally:
                    estimator.terminate()


if __name__ == "__main__":
    main()
