"""What every scenario owes: the same result in each runner, a report, and its RViz displays."""

import re
import uuid
from pathlib import Path

import numpy as np
import pytest
import yaml

import proxnav
from proxnav.display.drawings import Drawings
from proxnav.runtime.in_process import Stack, ticks

ROOT = Path(__file__).parents[1]
NOT_IN_A_BAG = {"inertia_ratio_fraction", "principal_axes_deg"}
SHORT = {
    "tumbling_pose": {"duration_s": 10},
    "tumbling_lidar": {"duration_s": 4, "sensors.lidar.pixels": [64, 64]},
    "satellite_capture": {
        "duration_s": 12,
        "spacecraft.position_m": [0, -14, 0],
        "sensors.lidar.pixels": [64, 64],
    },
    "tumbling_shape": {"duration_s": 60},
    "rfs_periodic": {"duration_s": 400, "estimator.particles": 5},
    "rfs_manoeuvre": {
        "duration_s": 400,
        "estimator.particles": 2,
        "trajectory_controller.start_s": 0,
    },
    "cruise_active": {"duration_s": 90_000, "planner.fixation_s": 30_000},
    "attitude_manoeuvres": {"duration_s": 50},
    "laboratory": {"duration_s": 1},
    "identify": {"duration_s": 210, "recogniser.learning": {"members": 2, "views": 20, "words": 9}},
    "silhouette_orbit": {
        "duration_s": 18_000,
        "sensors.camera.pixels": [128, 128],
        "estimator": {"nodes": 40, "batch_images": 8},
    },
}


@pytest.fixture(scope="module", params=SHORT)
def flown(request, tmp_path_factory):
    out = tmp_path_factory.mktemp(request.param) / "run"
    return proxnav.run(request.param, overrides=SHORT[request.param], out=out, bag=True)


def assert_same(one, other):
    np.testing.assert_array_equal(one.estimate.stamps, other.estimate.stamps)
    np.testing.assert_allclose(one.estimate.position, other.estimate.position, 1e-12, 1e-6)
    assert one.metrics["errors"].keys() - other.metrics["errors"].keys() <= NOT_IN_A_BAG
    for name, error in other.metrics["errors"].items():
        assert error == pytest.approx(one.metrics["errors"][name], rel=1e-4), name


def test_a_replay_agrees_and_draws_no_remark(flown):
    replayed = proxnav.replay(flown.folder / "bag", flown.folder / "scenario.yaml")
    assert_same(flown, replayed)
    assert "problems" not in replayed.metrics


@pytest.mark.slow
def test_ros_agrees(flown, monkeypatch):
    pytest.importorskip("rclpy")
    monkeypatch.setenv("ROS_DOMAIN_ID", "101")
    namespace, file = f"test_{uuid.uuid4().hex[:8]}", flown.folder / "scenario.yaml"
    assert_same(flown, proxnav.launch(file, namespace=namespace, without=["viewer"]))


def test_the_folder_gives_the_report_again(flown):
    def tables(page):
        return re.findall(r"<table.*?</table>", page.read_text(encoding="utf-8"), re.DOTALL)

    first = tables(flown.folder / "report.html")
    assert "position_m" in first[0] or "attitude_deg" in first[0]
    assert tables(proxnav.report(flown.folder)) == first


@pytest.mark.slow
def test_the_report_draws_in_a_browser(flown, render):
    page = render(flown.folder / "report.html")
    assert page.plots > len(flown.metrics["errors"])
    assert all(name in page.text for name in flown.metrics["errors"])


def test_each_display_has_something_to_draw(flown):
    pytest.importorskip("visualization_msgs")
    from proxnav.ros.markers import message_of

    scenario, drawings = flown.scenario, Drawings(flown.scenario)
    stack = Stack(scenario.nodes(), drawings.hear)
    for stamp in ticks(scenario.nodes(), scenario.duration):
        stack.tick(stamp)
    stack.finish(stamp)
    layout = yaml.safe_load((ROOT / "rviz" / f"{scenario.view}.rviz").read_text())
    layout = layout["Visualization Manager"]
    shown = {display["Topic"]["Value"] for display in layout["Displays"] if "Topic" in display}
    assert shown == {f"view/{drawing.name}" for drawing in drawings.due()}
    for drawing in drawings.all:
        message = message_of(drawing, drawings.draw(drawing), drawings.scene)
        parts = message.markers[1:] if drawing.kind == "markers" else [message]
        frames = {part.header.frame_id for part in parts}
        assert frames == {layout["Global Options"]["Fixed Frame"]}, drawing.name
