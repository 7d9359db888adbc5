from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.analysis.health import episodes, unflagged
from proxnav.runtime.running import record_run
from proxnav.scenarios.spacecraft import SpacecraftScenario

EXACT = {"duration_s": 500, "onboard.spacecraft_inertia_sigma_fraction": 0}


def fly(settings):
    run = record_run(proxnav.load_scenario("attitude_manoeuvres", settings, 1))
    return run, [spell for spell in episodes(run.log) if spell.name != "navigation"]


@pytest.mark.parametrize(
    ("fidelity", "factors", "sigma"),
    [
        ("ideal", 1.03, 0),
        ("ideal", (1.2, 0.8, 1.1), 0),
        ("realistic", 1.03, 0),
        ("realistic", 0.8, 0),
        ("realistic", 1.3, 0.03),
    ],
)
def test_a_wrong_inertia_is_laid_to_the_model_and_learnt(fidelity, factors, sigma, monkeypatch):
    told = SpacecraftScenario.onboard_model

    def wrong(scenario):
        moments, onboard = np.multiply(scenario.spacecraft.inertia_kg_m2, factors), told(scenario)
        prior = onboard.prior.with_block("inertia", moments, (sigma * moments) ** 2)
        return replace(onboard, prior=prior)

    monkeypatch.setattr(SpacecraftScenario, "onboard_model", wrong)
    run, (alarm,) = fly(EXACT | {"fidelity": fidelity})
    assert alarm.name == "model" and alarm.end_s
    assert max(unflagged(run.log, run.score), default=0) < alarm.start_s
    assert run.score.nees.value[run.score.nees.time_s > alarm.start_s].mean() < 4.5


@pytest.mark.parametrize("fidelity", ["ideal", "realistic"])
@pytest.mark.parametrize(
    ("fault", "culprit"),
    [
        ({"kind": "weak_thruster"}, "thrusters"),
        ({"kind": "biased", "node": "star_tracker"}, "star_tracker"),
        ({"kind": "biased", "node": "imu"}, "imu"),
    ],
)
def test_a_fault_in_a_slew_is_laid_to_its_cause_alone(fidelity, fault, culprit):
    window = {"start_s": 150, "duration_s": 100}
    run, (alarm,) = fly({"fidelity": fidelity, "duration_s": 400, "faults.it": fault | window})
    assert alarm.name == culprit and alarm.end_s
    assert max(unflagged(run.log, run.score), default=0) < alarm.start_s
