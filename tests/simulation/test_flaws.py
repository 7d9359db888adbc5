"""Every setting of `fidelity: realistic` does something, and no drawn flaw reaches flight code."""

import dataclasses

import numpy as np
import pytest

import proxnav
from proxnav.messages import Table, Vector, topics
from proxnav.runtime.in_process import Stack, ticks
from proxnav.scenarios import presets
from proxnav.scenarios.documents import flattened
from proxnav.simulation.flaws import Flaws

SMALL = {
    "asteroid_survey": {},
    "attitude_manoeuvres": {},
    "cruise": {"scoring.bound": False},
    "rfs_periodic": {"estimator.particles": 5},
    "silhouette_orbit": {"sensors.camera.pixels": [160, 160], "estimator.nodes": 20},
    "tumbling_pose": {},
    "tumbling_lidar": {"sensors.lidar.pixels": [64, 64]},
    "tumbling_shape": {"sensors.camera.occlusion": True, "sensors.range_finder.aim": "surface"},
}
CASES = {
    "sensors.star_tracker.sun_exclusion_deg": {
        "sensors.star_tracker.mounting.attitude_xyzw": [0, 0, 0, 1]
    },
    "sensors.star_tracker.blinding_fraction": {"sensors.star_tracker.fov_deg": 5},
    "sensors.star_tracker.mounting.attitude_xyzw": {"sensors.star_tracker.roll_sigma_deg": 1},
    "sensors.imu.gyro_random_walk_deg_sqrt_s": {"sensors.imu.gyro_sigma_deg_s": None},
    "spacecraft.radiation_pressure_sigma_fraction": {"spacecraft.area_m2": 5},
    "actuators.least_impulse_n_s": {"step_s": 1},
}
"""What a flaw needs in order to show."""
SEEN_BY = {"target.scale_sigma_fraction": "lidar", "target.appendage_deg": "lidar"}
TOLD = "onboard.target_damping_sigma_per_s"
"""No flaw is drawn by it: it is the σ that flight code is told for `target.damping_s`."""


def small_body(name, small_survey):
    near_asteroid = name.startswith(("asteroid", "silhouette"))
    return {k: v for k, v in small_survey.items() if k.startswith("target.") and near_asteroid}


def flaws_of(name):
    """The keys that the realistic set has for a built-in, with their values."""
    scenario = proxnav.load_scenario(name)
    return presets.realistic(scenario.parts["world"], dict(flattened(scenario.values())))


def first_cases():
    """Each flaw of each kind of sensor and of the world, in the first scenario that has it."""
    found = {}
    for name in SMALL:
        scenario = proxnav.load_scenario(name)
        now = dict(flattened(scenario.values()))
        for key, value in flaws_of(name).items():
            sensor = key.split(".")[1] if key.startswith("sensors.") else None
            flying = {None, *scenario.datasheets} - scenario.idle()
            differs = value != now[key] or key.endswith("correlated_readings")
            if differs and SEEN_BY.get(key, sensor) in flying and not key.startswith("estimator."):
                found.setdefault((key, type(scenario.datasheets.get(sensor))), (name, key, value))
    return list(found.values())


def numbers(value):
    """All that a message or a model holds, as one row."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return np.concatenate([np.empty(0), *map(numbers, value.values())])
    return np.empty(0) if isinstance(value, str) else np.ravel(value).astype(float)


def simulated(name, settings, node):
    """What a node of the simulator sends over three steps, under fixed commands."""
    scenario, sent = proxnav.load_scenario(name, settings, 1), []
    if node == "prior":
        belief = scenario.onboard_model().prior.belief
        return numbers(belief.mean.blocks())
    if node == "prior's σ":
        return scenario.onboard_model().prior.belief.covariance.diagonal()
    nodes = [own for own in scenario.nodes() if not own.flight]
    outputs = next(own for own in nodes if own.name == node).kind.outputs
    stack = Stack(nodes, lambda topic, message: topic in outputs and sent.append(numbers(message)))
    for stamp in ticks(nodes, 2 * scenario.period()):
        stack.tick(stamp)
        if name == "asteroid_survey":
            stack.publish(topics.TORQUE, Vector(stamp, "base_link", np.array([0.1, 0.0, 0.01])))
            stack.publish(topics.FORCE, Vector(stamp, "base_link", np.array([0.01, 1.0, 0.0])))
            stack.publish(
                topics.BURN, Table.from_rows(stamp, "world", "time x y z", [0, 0, 0, 0.01])
            )
    return np.concatenate(sent)


@pytest.mark.parametrize(("name", "key", "value"), first_cases(), ids=str)
def test_each_flaw_alone_changes_what_its_part_does(name, key, value, small_survey):
    block, own = key.split(".")[:2]
    node = SEEN_BY.get(key) or {"sensors": own, "onboard": "prior"}.get(block, "truth")
    node = "prior's σ" if key == TOLD else node
    settings = SMALL[name] | CASES.get(key, {}) | small_body(name, small_survey)
    if key.endswith("correlated_readings"):
        settings |= {key: 2, key.replace("readings", "sigma_fraction"): 3}
    if key.endswith("mounting.attitude_xyzw"):
        settings[key] = [0, 0.6, 0, 0.8]
    without, flawed = (simulated(name, settings | flaw, node) for flaw in ({}, {key: value}))
    np.testing.assert_array_equal(without, simulated(name, settings, node))
    assert without.shape != flawed.shape or (without != flawed).any()


def test_every_line_of_the_realistic_set_is_a_key_of_some_built_in():
    written = {key for section in presets._sections() for key, _ in flattened(section["settings"])}
    assert written == {key for name in proxnav.list_scenarios() for key in flaws_of(name)}


@pytest.mark.parametrize("name", [*SMALL, "asteroid_explore", "cruise_active", "identify"])
def test_no_drawn_flaw_reaches_flight_code(name, small_survey, monkeypatch):
    """With other flaws drawn, the sensors say something else. Told the same, flight code does not.

    And it is built and flown while any draw of a flaw would raise.
    """
    settings = SMALL.get(name, {}) | {"fidelity": "realistic"}
    settings |= small_body(name, small_survey)
    if name == "identify":
        settings["recogniser.learning"] = {"members": 2, "views": 20, "words": 9}
    scenario = proxnav.load_scenario(name, settings, 1)

    def flown(nodes):
        stack, mail = Stack(nodes, lambda topic, message: mail.append((topic, message))), []
        for stamp in ticks(nodes, 2 * scenario.period()):
            stack.tick(stamp)
        return mail

    mail = flown(scenario.nodes())
    stream = Flaws.stream
    monkeypatch.setattr(Flaws, "stream", lambda self, flaw: stream(self, f"other {flaw}"))
    readings = [
        [numbers(m) for t, m in own if topics.is_reading(t)]
        for own in (mail, flown(scenario.nodes()))
    ]
    assert not np.array_equal(*map(np.concatenate, readings))

    def refuse(self, flaw):
        raise AssertionError(f"flight code drew {self.part}.{flaw}")

    monkeypatch.setattr(Flaws, "stream", refuse)
    flight, again = [node for node in scenario.nodes() if node.flight], []
    made = {topic for node in flight for topic in node.kind.outputs}
    assert not any(topic.name.startswith("truth/") for node in flight for topic in node.reads)
    stack = Stack(flight, lambda topic, message: again.append((topic, message)))
    clocks = [place for place, (topic, _) in enumerate(mail) if topic.name == "clock"]
    for start, end in zip(clocks, [*clocks[1:], len(mail)], strict=True):
        stamp = mail[start][1].stamp
        for topic, message in mail[start + 1 : end]:
            if topic not in made:
                stack.publish(topic, message)
        for node in (n for n in flight if n.due(stamp, substep=bool(stamp % scenario.period()))):
            stack.step(node, stamp)
    then, now = ([numbers(m) for t, m in own if t in made] for own in (mail, again))
    np.testing.assert_array_equal(np.concatenate(now), np.concatenate(then))
