"""A short flight's recording, which a test may change as a real driver would have."""

import re
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer

import proxnav
from proxnav.errors import InputWarning
from proxnav.formats.conversion import TYPES, encode, ros_type
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack, ticks
from proxnav.scenarios.documents import parse_assignments

EPOCH = 1_893_456_000 * 10**9
SURVEY = {
    "step_s": 300,
    "duration_s": 3600,
    "sensors.lidar": {"pixels": [64, 64], "fov_deg": 30},
    "sensors.imu.gyro_sigma_deg_s": 0.0002,
}
CAMERA = (topics.IMAGE, topics.CAMERA_INFO, topics.SUN)
SENSED = (*CAMERA, topics.IMU, topics.STAR_TRACKER, topics.LIDAR, topics.POSE, topics.TRUTH)


class Row(NamedTuple):
    """`message` is one of ours, or of `rosbags`."""

    topic: object
    received: int
    message: object


class Recorded:
    def __init__(self, scenario, folder):
        self.scenario, self.folder, self.rows = scenario, folder, []

        def listen(topic, message):
            if topic in SENSED:
                message = replace(message, stamp=message.stamp + EPOCH)
                self.rows.append(Row(topic, message.stamp, message))

        stack = Stack(scenario.nodes(), listen)
        for stamp in ticks(scenario.nodes(), scenario.duration):
            stack.tick(stamp)
        self.plain, self.remarks = self.replay(self.rows)

    def changed(self, topic, change):
        return [r._replace(message=change(r.message)) if r.topic == topic else r for r in self.rows]

    def write(self, rows):
        path = self.folder / f"bag_{len(list(self.folder.iterdir()))}"
        with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
            links = {}
            for topic, received, message in sorted(rows, key=lambda row: row.received):
                kind = getattr(message, "__msgtype__", None)
                payload = TYPES.serialize_cdr(message, kind) if kind else encode(topic, message)
                if topic not in links:
                    name, kind = f"/{topic.name}", kind or ros_type(topic)
                    links[topic] = writer.add_connection(name, kind, typestore=TYPES)
                writer.write(links[topic], received, payload)
        return path

    def replay(self, rows, **options):
        """The result, and all that was said of the bag."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            result = proxnav.replay(self.write(rows), self.scenario, **options)
        return result, "\n".join(str(w.message) for w in caught if w.category is InputWarning)

    def refusal(self, rows):
        with pytest.raises(proxnav.InputError) as refusal:
            self.replay(rows)
        return str(refusal.value)

    def assert_as_plain(self, rows, said="", within=1e-3, **options):
        result, remarks = self.replay(rows, **options)
        assert (said in remarks) if said else not remarks
        np.testing.assert_allclose(
            result.estimate.position, self.plain.estimate.position, 0, within
        )
        assert result.metrics["errors"]["position_m"] == pytest.approx(
            self.plain.metrics["errors"]["position_m"], abs=within
        )

    def assert_mends(self, rows, message):
        """The last settings that a message offers give the plain result, with no remark."""
        offered = re.findall(r"(?:--set \S+ )*--set \S+", message)[-1].rstrip(".;").split()[1::2]
        self.assert_as_plain(rows, overrides=parse_assignments(offered), within=0.01)


@pytest.fixture(scope="session")
def record(tmp_path_factory):
    def record(name, overrides):
        return Recorded(proxnav.load_scenario(name, overrides), tmp_path_factory.mktemp(name))

    return record


@pytest.fixture(scope="session")
def survey(record):
    return record("asteroid_survey", SURVEY)


@pytest.fixture(scope="session")
def satellite(record):
    return record("tumbling_lidar", {"duration_s": 8})


@pytest.fixture(scope="session")
def bench(record):
    return record("laboratory", {"duration_s": 1})


@pytest.fixture(scope="session")
def flyby(record):
    return record("silhouette_orbit", {"duration_s": 5400})
