"""The shell, as a user's estimator meets it, and one estimator starting from another's result."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import proxnav
from proxnav import Verdict
from proxnav.component import Inbox
from proxnav.messages import NANOSECONDS, Odometry, Table, nanoseconds, topics
from proxnav.navigation.fdir.gating import Gate
from proxnav.onboard.model import OnboardModel
from proxnav.runtime.in_process import Stack, ticks

HEIGHT = topics.Topic("altimeter/height", Table)
STILL, LEVEL = np.zeros(3), np.array([0, 0, 0, 1.0])


class Heights(proxnav.Estimator):
    inputs = (HEIGHT,)

    def begin(self, stamp):
        self.taken, self.verdicts = [], []

    def take(self, topic, message):
        self.taken.append(message.stamp // NANOSECONDS)
        self.verdicts.append(self.gate("altimeter", message.columns["nis"][0], 1))

    def report(self, stamp):
        return {topics.ESTIMATE: Odometry(stamp, "world", "base_link", STILL, LEVEL, STILL, STILL)}


def feed(*steps):
    """Each step is its time and its readings, of a time and a NIS."""
    estimator, noise = Heights({}, OnboardModel(NANOSECONDS), None), np.random.default_rng(0)
    for time_s, *readings in steps:
        tables = [Table.of(nanoseconds(t), "", nis=nis, h=noise.normal()) for t, nis in readings]
        estimator.step(nanoseconds(time_s), Inbox((HEIGHT, table) for table in tables))
    return estimator


def test_messages_are_put_in_order_and_the_unusable_are_counted():
    estimator = feed((0, (0, 1)), (2, (2, 1), (1, 1)), (3, (2, 1), (9, 1)), (4, (1.5, 1), (4, 1)))
    assert estimator.taken == [0, 1, 2, 4]
    reasons = ("duplicate", "stamp in the future", "too late")
    assert estimator.counts == {f"altimeter/height: {reason}": 1 for reason in reasons}


def test_a_lone_sensors_clock_can_jump_back_and_its_readings_can_be_sparse():
    estimator = feed(*((t, (t, 1)) for t in (100, 101, 150, 400, 3, 4)))
    assert estimator.taken == [3, 4] and estimator.counts["reset: the clock jumped back"] == 1
    assert feed(*((t, (t, 1)) for t in (0, 50, 100))).taken == [0, 50, 100]


def test_the_filter_gives_way_to_a_new_sensor_but_not_to_a_trusted_one_that_jumps():
    fresh = feed(*((t, (t, 500)) for t in range(4)))
    assert fresh.verdicts == [Verdict.REJECT, Verdict.REJECT, Verdict.DIVERGED, Verdict.DIVERGED]
    trusted = feed(*((t, (t, 1 if t < 15 else 500)) for t in range(21)))
    assert trusted.verdicts == 15 * [Verdict.ACCEPT] + 6 * [Verdict.REJECT]
    assert trusted.counts["health: altimeter isolated"] == 1


@pytest.mark.parametrize("dof", [1, 3, 6, 128])
def test_the_gate_lies_where_an_honest_reading_comes_once_in_a_hundred_million(dof):
    limit = chi2.isf(1e-8, dof)
    assert Gate().verdict(0.99 * limit, dof) and not Gate().verdict(1.01 * limit, dof)


class Named(Heights):
    inputs = (topics.STAR_TRACKER,)

    def take(self, topic, message):
        assert self.prior["inertia"][0] == 3305.49
        assert self.extrinsics["imu"].translation.tolist() == [1, 2, 3]
        self.note(self.settings["name"], 2.0, 1, True)
        self.note("altimeter", 900.0, 1, False)


def test_a_users_estimator_gets_the_prior_and_the_extrinsics_and_may_name_any_sensor(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(proxnav, "_Named", Named, raising=False)
    name = '=SUM(1), "<b>ε</b>"'
    own = {"components.estimator": {"class": "proxnav:_Named", "settings": {"name": name}}}
    settings = own | {"duration_s": 50, "sensors.imu.mounting.position_m": [1, 2, 3]}
    metrics = proxnav.run("attitude_manoeuvres", overrides=settings, out=tmp_path / "run").metrics
    assert metrics["nis"] == {name: {"mean": 2.0, "dof": 1}}
    assert metrics["health"]["seconds"]["altimeter"]["disagreeing"] > 0
    page = proxnav.report(tmp_path / "run").read_text(encoding="utf-8")
    assert "<td>altimeter</td><td>disagreeing</td>" in page and "<b>ε" not in page


def hand_over(name, settings, after_steps, successor=None):
    """Fly with one estimator. Another starts from its posterior, and takes the same messages."""
    scenario = proxnav.load_scenario(name, settings, 1)
    heir = proxnav.load_scenario(name, settings | (successor or {}), 1)
    node, mail = next(node for node in scenario.nodes() if node.name == "estimator"), []
    first, kind = node.build(), next(n for n in heir.nodes() if n.name == "estimator").kind
    nodes = [
        replace(n, build=lambda: first) if n.name == "estimator" else n for n in scenario.nodes()
    ]
    stack, second = Stack(nodes, lambda *pair: mail.append(pair)), None
    for step, stamp in enumerate(ticks(nodes, scenario.duration)):
        mail.clear()
        stack.tick(stamp)
        if step == after_steps:
            onboard = replace(heir.onboard_model(), prior=first.posterior())
            second = kind(getattr(heir, "estimator", None), onboard, heir.random("heir"))
            mail[:] = [(topic, message) for topic, message in mail if not topics.is_reading(topic)]
        if second:
            report = second.step(stamp, Inbox(mail))
    last = dict(mail)
    return last[topics.TRUTH], last[topics.ESTIMATE], report[topics.ESTIMATE], onboard.prior


@pytest.mark.parametrize(
    ("name", "steps"), [("cruise", 20), ("tumbling_pose", 60), ("attitude_manoeuvres", 40)]
)
def test_an_estimator_that_starts_from_a_posterior_ends_where_the_first_does(name, steps):
    step_s = proxnav.load_scenario(name).step_s
    _, first, second, prior = hand_over(name, {"duration_s": 2 * steps * step_s}, steps)
    sigmas = np.sqrt(first.pose_covariance.diagonal())
    assert prior.time_s == steps * step_s
    assert (np.abs(second.position - first.position) <= 0.05 * sigmas[:3] + 1e-9).all()
    assert np.linalg.norm(second.pose.minus(first.pose)[3:]) < 0.5 * np.linalg.norm(sigmas[3:])
    np.testing.assert_allclose(second.pose_covariance.diagonal()[:3], sigmas[:3] ** 2, rtol=0.02)


def test_rfs_slam_hands_on_its_map():
    truth, _, second, prior = hand_over(
        "rfs_periodic", {"duration_s": 3000, "estimator.particles": 10}, 40
    )
    error = second.position - truth.position
    assert np.abs(np.linalg.norm(prior.map, axis=1) - 50).max() < 10 and len(prior.map) > 5
    assert error @ np.linalg.solve(second.pose_covariance[:3, :3], error) < 16


@pytest.mark.slow
def test_lidar_slam_starts_from_what_the_limbs_found():
    settings = {
        **{"step_s": 450, "duration_s": 54_000, "orbit.period_s": 130_000},
        "sensors": {
            "camera": {"pixels": [192, 192]},
            "lidar": {},
            "imu": {"gyro_sigma_deg_s": 1e-4},
        },
        "estimator": {"nodes": 60, "batch_images": 100},
    }
    successor = {"parts.estimator": "lidar_slam", "estimator": {"estimate_target": True}}
    truth, _, second, prior = hand_over("silhouette_orbit", settings, 100, successor)
    spin, covariance = prior.spin()
    assert np.degrees(np.sqrt(covariance.trace()) / np.linalg.norm(spin.rate)) < 2  # It was 7°.
    error = second.position - truth.position
    assert error @ np.linalg.solve(second.pose_covariance[:3, :3], error) < 30


def test_a_prior_names_the_block_that_it_lacks():
    prior = proxnav.Prior().with_block("position", [1, 2, 3], 4).with_block("gm", 5, 0.25)
    assert prior.covariance("gm", "position").diagonal().tolist() == [0.25, 4, 4, 4]
    with pytest.raises(proxnav.InputError, match=r"'velocity'.*position, gm"):
        prior["velocity"]
