"""What the first release, commit fb69a8f, wrote and offered. Never write the archive anew.

It holds a short run with its bag and a campaign for each family, without their reports; the
examples; and in interface.json the names, the topics, the nodes and every key with its default.
"""

import json
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml

import proxnav
from proxnav import messages
from proxnav.messages import topics
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.scenarios.documents import flattened

RUNS = [
    *("asteroid_explore", "attitude_manoeuvres", "cruise", "cruise_active", "identify"),
    *("rfs_periodic", "silhouette_orbit", "tumbling_lidar", "tumbling_pose", "tumbling_shape"),
]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).parent / "format_1.tar.xz") as archive:
        for member in (member for member in archive if member.isfile()):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


@pytest.fixture(scope="module")
def interface(released):
    return json.loads((released / "interface.json").read_text())


def settings_of(scenario):
    return dict(flattened(scenario.nominal.values()))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_folder_opens_with_its_settings_and_gives_its_report(released, name):
    folder = released / name / "run"
    run, stored = proxnav.open_run(folder), yaml.safe_load((folder / "scenario.yaml").read_text())
    assert dict(flattened(stored)).items() <= settings_of(run.scenario).items()
    assert run.scenario.fidelity == "ideal" and len(run.estimate) == len(run.truth) > 2
    page = proxnav.report(folder).read_text(encoding="utf-8")
    assert all(error in page for error in run.metrics["errors"])


def assert_within_a_tenth_of_a_sigma(then, now):
    sigmas = np.sqrt(then.pose_covariance.diagonal(axis1=1, axis2=2))
    np.testing.assert_array_equal(now.stamps, then.stamps)
    assert (np.abs(now.position - then.position) <= 0.1 * sigmas[:, :3] + 1e-6).all()


@pytest.mark.parametrize("name", RUNS)
def test_a_bag_replays_to_the_same_estimate(released, name):
    folder = released / name / "run"
    stored = folder / "bag", folder / "scenario.yaml"
    then, now = proxnav.open_run(folder), proxnav.replay(*stored)
    if name == "asteroid_explore":  # The smoother does better, and the pose graph as it did.
        errors = [np.abs(run.estimate.position - then.truth.position).max() for run in (now, then)]
        assert errors[0] < errors[1] and now.metrics["health"]["alarms"] == 0
        now = proxnav.replay(*stored, overrides={"estimator.back_end": "pose_graph"})
    assert_within_a_tenth_of_a_sigma(then.estimate, now.estimate)
    turns = (then.estimate.attitude.inv() * now.estimate.attitude).magnitude()
    assert (
        turns**2 < then.estimate.pose_covariance[:, 3:, 3:].trace(axis1=1, axis2=2) + 1e-12
    ).all()
    assert now.metrics["health"]["alarms"] == 0


@pytest.mark.parametrize("name", RUNS)
def test_its_scenario_file_flies_as_it_did(released, name):
    folder = released / name / "run"
    then, now = proxnav.open_run(folder), proxnav.run(folder / "scenario.yaml")
    paths = now.truth.position, then.truth.position
    if name == "identify":  # Six views tie for its first move, and rounding picks among them.
        paths = np.linalg.norm(paths, axis=2)
    np.testing.assert_allclose(*paths, rtol=1e-12, atol=1e-3)
    assert then.metrics.keys() <= now.metrics.keys()


@pytest.mark.parametrize("name", [*RUNS, "asteroid_survey"])
def test_a_campaign_gives_its_report_and_resumes_with_nothing_flown_again(released, name):
    folder = released / name / "campaign"
    stored = {path: path.read_bytes() for path in folder.glob("cases/*")}
    summary, manifest = (
        json.loads((folder / f"{n}.json").read_text()) for n in ("summary", "campaign")
    )
    assert proxnav.report(folder).is_file()
    vary = {key: [own[key] for own in manifest["variants"]] for key in manifest["variants"][0]}
    again = proxnav.campaign(folder / "scenario.yaml", runs=manifest["runs"], vary=vary, out=folder)
    then, now = (own["variants"][-1]["metrics"]["nees.mean"] for own in (summary, again.summary))
    assert now["mean"] == then["mean"]
    assert stored == {path: path.read_bytes() for path in folder.glob("cases/*")}


def test_a_released_campaign_is_not_resumed_with_a_flaw_turned_on(released):
    folder, flaw = released / "tumbling_pose" / "campaign", {"target.damping_s": 100}
    with pytest.raises(proxnav.InputError, match=r"target\.damping_s = null, not 100"):
        proxnav.campaign(folder / "scenario.yaml", runs=2, overrides=flaw, out=folder)


def test_every_key_keeps_its_default(interface, tmp_path):
    for name, then in interface["built_in"].items():
        assert then.items() <= settings_of(proxnav.load_scenario(name)).items(), name
    for family, then in interface["families"].items():
        (tmp_path / "bare.yaml").write_text(f"family: {family}\nduration_s: 100\nstep_s: 1\n")
        assert then.items() <= settings_of(proxnav.load_scenario(tmp_path / "bare.yaml")).items()


def test_names_topics_and_nodes_are_kept(interface):
    assert all(getattr(proxnav, name) for name in interface["names"])
    assert all(getattr(messages, name) for name in interface["messages"])
    for name, then in interface["topics"].items():
        topic = getattr(topics, name)
        assert [topic.name, topic.kind.__name__, topic.latched] == then
    assert list(topics.INNOVATION_SENSORS) == interface["innovation_sensors"]
    for name, wiring in interface["wiring"].items():
        nodes = {node.name: node.kind.outputs for node in proxnav.load_scenario(name).nodes()}
        for node, then in wiring.items():
            now = [topic.name for topic in nodes[node]]
            assert now[0] == then[0] and set(then) <= set(now), (name, node)


def test_the_examples_load_and_their_components_fly(released, small_survey, monkeypatch):
    monkeypatch.syspath_prepend(released / "examples")
    monkeypatch.setitem(sys.modules, "own_estimator", None)  # So that it is forgotten afterwards.
    del sys.modules["own_estimator"]
    for path in (released / "examples").rglob("*.yaml"):
        assert proxnav.load_scenario(path).nodes()
    slew = proxnav.run(released / "examples" / "own_estimator.yaml", overrides={"duration_s": 1500})
    assert slew.metrics["errors"]["pointing_deg"]["final"] < 1
    survey = proxnav.run(released / "examples" / "altimeter.yaml", overrides=small_survey)
    assert survey.metrics["status"] == "complete"


class Counter(SequentialEstimator):
    """As the manual had it, and with names of its own that the shell has since taken up."""

    inputs = measurements = (topics.STAR_TRACKER,)
    outputs = (topics.ESTIMATE, topics.INNOVATIONS)

    def __init__(self, settings, random):
        self.settings = settings
        super().__init__(5 * messages.NANOSECONDS, {})
        self.prior = self.gate = self.time_s = self._now = self._first = None

    def begin(self, stamp):
        self.xyzw = None

    def take(self, topic, message):
        self.xyzw = message.xyzw
        self.note("star_tracker", self.settings["nis"], 3, not self.health.guards("imu"))

    def report(self, stamp):
        still = np.zeros(3)
        estimate = messages.Odometry(stamp, "world", "base_link", still, self.xyzw, still, still)
        return {topics.ESTIMATE: estimate}


def test_an_estimator_on_the_first_shell_still_flies(monkeypatch):
    monkeypatch.setattr(proxnav, "_Counter", Counter, raising=False)
    own = {"class": "proxnav:_Counter", "settings": {"nis": 2.5}}
    result = proxnav.run(
        "attitude_manoeuvres", overrides={"duration_s": 50, "components.estimator": own}
    )
    assert result.metrics["nis"]["star_tracker"] == {"mean": 2.5, "dof": 3}
    assert len(result.estimate) == 11 and result.metrics["health"]["alarms"] == 0
