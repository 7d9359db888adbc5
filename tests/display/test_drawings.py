import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.display import shapes
from proxnav.display.drawings import Drawings
from proxnav.display.history import History
from proxnav.display.status import status_of
from proxnav.health import Health, health_table
from proxnav.messages import Cloud, Image, Message, Odometry, Table, topics
from proxnav.runtime.running import record_run

ROOT = Path(__file__).parents[2]
QUARTER_TURN = Rotation.from_euler("z", 90, degrees=True).as_quat()
STILL, PLACE = np.zeros(3), np.array([1000.0, 0.0, 0.0])
COVARIANCE = np.diag([0.02, 0.01, 0.005, 0, 0, 0]) ** 2
ESTIMATED = (
    (topics.ESTIMATE, Odometry(0, "", "", PLACE, QUARTER_TURN, STILL, STILL, COVARIANCE)),
    (topics.TARGET, Odometry(0, "", "", STILL, QUARTER_TURN, STILL, STILL)),
)
STEPS = {
    "identify": 20,
    "rfs_periodic": 8,
    "silhouette_orbit": 12,
    "asteroid_explore": 3,
    "tumbling_shape": 80,
}


def drawn(name, *mail, scenario="asteroid_explore"):
    drawings = Drawings(proxnav.load_scenario(scenario))
    for topic, message in mail:
        drawings.hear(topic, message)
    drawing = next(drawing for drawing in drawings.due() if drawing.name == name)
    return {shape.name: shape for shape in drawings.draw(drawing)}


def table(topic, names, rows):
    return topic, Table.from_rows(0, "target", names, rows)


def share(picture, colour):
    return (picture.pixels == list(bytes.fromhex(colour[1:]))).all(axis=2).mean()


def test_the_ellipsoid_is_three_sigma_in_the_targets_axes_times_its_label():
    found = drawn("covariance", *ESTIMATED)
    solid, times = found["ellipsoid"], int(found["magnification"].text.split("x")[1])
    half_widths = np.abs(solid.pose.rotation) @ solid.widths / 2
    np.testing.assert_allclose(half_widths / times, [0.03, 0.06, 0.015])
    np.testing.assert_allclose(solid.pose.translation, [0, -1000, 0], atol=1e-9)


def test_edges_are_coloured_by_kind_and_wait_for_their_keyframes():
    found = drawn(
        "graph",
        (topics.KEYFRAMES, Table.of(0, "", x=[0, 1, 2], y=[0, 0, 0], z=[0, 0, 0])),
        (topics.KEYFRAMES, Table.of(1, "", x=[], y=[], z=[])),
        (topics.EDGES, Table.of(1, "", start=[0, 1, 0, 2], end=[1, 2, 2, 3], kind=[0, 0, 1, 2])),
    )
    assert found["match"].pairs[..., 0].tolist() == [[0, 1], [1, 2]]
    assert found["loop"].pairs[..., 0].tolist() == [[0, 2]]
    assert found["match"].colour != found["loop"].colour and "inertial" not in found


def test_paths_are_not_joined_to_each_other():
    rows = [[x // 2, x, 0, 0, topics.PATH_KINDS.index("chosen") * (x > 3)] for x in range(6)]
    found = drawn("paths", table(topics.CANDIDATES, "path x y z kind", rows))
    assert {kind: lines.pairs[..., 0].tolist() for kind, lines in found.items()} == {
        "geodesic": [[0, 1], [2, 3]],
        "chosen": [[4, 5]],
    }


def test_views_brighten_with_their_gain():
    views = table(topics.VIEWS, "x y z information", [[1, 0, 0, 0], [2, 0, 0, 1]])
    dots = drawn("views", views)["information"]
    assert dots.points[:, 0].tolist() == [2, 1] and (dots.colours[0] > dots.colours[1]).all()


def test_a_pin_stands_along_the_sites_normal():
    mail = (
        table(t, "x y z nx ny nz", [[5, 6, 7, 0, 0, 1]]) for t in (topics.SITES, topics.SITE_GROUND)
    )
    ((foot, head),) = drawn("sites", *mail)["pins"].pairs
    assert foot.tolist() == [*head[:2], 7] == [5, 6, 7] and head[2] > foot[2]


def test_empty_products_draw_nothing():
    mail = [
        table(t, "x", [])
        for t in (topics.GRID, topics.CANDIDATES, topics.SITES, topics.SITE_GROUND)
    ]
    mail.append((topics.MAP, Cloud(0, "target", np.empty((0, 3), np.float32))))
    assert not any(drawn(name, *mail) for name in ("grid", "paths", "sites", "map"))


def test_a_table_that_cannot_be_drawn_is_named_and_passed_over():
    drawings = Drawings(proxnav.load_scenario("asteroid_explore"))
    drawings.hear(*table(topics.VIEWS, "x", [[1]]))
    with pytest.warns(UserWarning, match="view/views cannot be drawn.*information"):
        assert [drawings.draw(one) is None for one in drawings.due()] == [False, True]


def test_a_scan_is_placed_by_the_estimate_with_no_tf():
    scan = topics.LIDAR, Cloud(0, "lidar", np.array([[700.0, 10, 0]], np.float32))
    (point,) = drawn("scan", scan, *ESTIMATED)["scan"].points
    assert point == pytest.approx([700, -990, 0], abs=7)  # It is lifted by three pixels.


def test_a_fault_is_red_in_the_status_and_named_on_the_spacecraft():
    def seen(name, state):
        return drawn(name, *ESTIMATED, (topics.HEALTH, health_table(0, {"lidar": state})))

    well, ill = (seen("status", state)["status"] for state in (Health.OK, Health.SILENT))
    assert share(well, shapes.FAULT) == 0 and share(ill, shapes.FAULT) > 0.03
    found = seen("spacecraft", Health.SILENT)
    assert (found["name"].text, found["spacecraft"].colour) == ("lidar silent", shapes.FAULT)


def test_the_banner_is_green_only_for_a_live_and_finite_estimate_with_good_health():
    def is_green(*mail, ended=False):
        drawings = Drawings(proxnav.load_scenario("tumbling_pose"))
        for topic, message in (*ESTIMATED, *mail):
            drawings.hear(topic, message)
        if ended:
            drawings.end("finished")
        return share(drawings.draw(drawings.due()[0])[0], "#14532d") > 0

    well = topics.HEALTH, health_table(0, {"navigation": Health.OK})
    lost = topics.ESTIMATE, replace(ESTIMATED[0][1], position=np.full(3, np.nan))
    assert is_green(well) and not (is_green() or is_green(well, ended=True) or is_green(well, lost))


@pytest.mark.parametrize(("first_s", "shown_s"), [(50, 60), (1_900_000_000, 10)])
def test_a_late_viewer_shows_the_simulation_s_time_but_dates_from_their_first(first_s, shown_s):
    scene = Drawings(proxnav.load_scenario("tumbling_pose")).scene
    for seconds in (first_s, first_s + 10):
        scene.hear(topics.ESTIMATE, replace(ESTIMATED[0][1], stamp=seconds * 10**9))
    assert status_of(scene).time_s == shown_s


def test_a_limb_is_drawn_on_its_own_image_and_on_no_other():
    image, limb = np.zeros((720, 720), np.uint8), table(topics.LIMB, "u v", [[200, 600]])
    own, later = (
        drawn("camera", (topics.IMAGE, Image(stamp, "", image)), limb, scenario="silhouette_orbit")[
            "camera"
        ]
        for stamp in (0, 1)
    )
    assert np.argwhere(own.pixels[..., 0]).mean(axis=0) == pytest.approx([300, 100], abs=1)
    assert not later.pixels.any()


def test_a_long_history_is_thinned_evenly_and_a_reset_clears_it():
    history = History()
    for stamp in range(50_001):
        history.add(topics.TRUTH, Message(stamp, ""))
        history.add(topics.LIDAR, Message(stamp, ""))
    stamps = [message.stamp for message in history[topics.TRUTH]]
    assert (stamps[0], stamps[-1]) == (0, 50_000)
    assert 1000 < len(stamps) < 5000 and len(history[topics.LIDAR]) == 3
    assert len(set(np.diff(stamps[:-1]))) == 1
    assert history.nearest(topics.TRUTH, 49_901).stamp == 49_901
    history.add(topics.TRUTH, Message(0, ""))
    assert len(history[topics.TRUTH]) == 1


@pytest.mark.parametrize(
    "name", {proxnav.load_scenario(n).view: n for n in proxnav.list_scenarios()}.values()
)
def test_every_view_draws_a_flight_and_its_status_agrees_with_the_log(name):
    duration_s = STEPS.get(name, 4) * proxnav.load_scenario(name).step_s
    drawings = Drawings(scenario := proxnav.load_scenario(name, {"duration_s": duration_s}))
    result = record_run(scenario, listener=drawings.hear).result
    assert drawings.due() == drawings.all
    assert all(drawings.draw(one) or one.name == "sites" for one in drawings.all)
    now, errors = status_of(drawings.scene), result.metrics["errors"]
    assert now.time_s == pytest.approx(duration_s) and now.health["navigation"] is Health.OK
    for error in now.errors:
        key = f"{error.name.split()[-1]}_{error.unit}"
        assert error.size == pytest.approx(errors[key]["final"], rel=1e-6), key
    colours = [key[0] for one in drawings.all if not one.hidden for key in one.legend]
    assert len(set(colours)) == len(colours) > 1


def test_the_layouts_are_current_and_frame_the_body_and_not_a_distant_orbit(small_survey):
    layouts = runpy.run_path(str(ROOT / "scripts" / "layouts.py"))["layouts"]()
    assert layouts == {path.stem: path.read_text() for path in ROOT.glob("rviz/*.rviz")}
    far = {"spacecraft.position_m": [0, 1e4, 0]}
    scene = Drawings(proxnav.load_scenario("asteroid_survey", small_survey | far)).scene
    assert 4 < scene.camera.distance / scene.body.radius < 10
