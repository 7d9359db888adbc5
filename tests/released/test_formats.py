"""Files that released versions wrote. They must open for ever, so never write them anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import proxnav

HERE = Path(__file__).parent


def test_a_format_1_run_folder_opens_and_gives_its_report(tmp_path):
    run = proxnav.open_run(shutil.copytree(HERE / "survey_1", tmp_path / "run"))
    errors = np.linalg.norm(run.estimate.position - run.truth.position, axis=1)
    assert errors.max() == pytest.approx(run.metrics["errors"]["position_m"]["max"])
    assert len(run.map) == run.metrics["map_points"]
    assert "position_m" in proxnav.report(run.folder).read_text(encoding="utf-8")


def test_a_format_1_bag_replays():
    folder = HERE / "survey_1"
    then, now = proxnav.open_run(folder), proxnav.replay(folder / "bag", folder / "scenario.yaml")
    np.testing.assert_allclose(now.estimate.position, then.estimate.position, atol=0.1)


def test_a_format_1_exploration_loads_with_no_propellant_budget():
    assert proxnav.load_scenario(HERE / "explore_1.yaml").planner.propellant_kg_h is None
