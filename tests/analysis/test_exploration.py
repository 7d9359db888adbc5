import json

import numpy as np
import pytest

import proxnav
from proxnav.analysis import map_quality
from proxnav.formats.mesh_io import load_body
from proxnav.formats.ply import write_ply
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.mapping.landing_sites import SiteSettings
from proxnav.messages import Table
from proxnav.runtime.reporting import report

RADIUS, BALL, UP = 60.0, icosphere(5), icosphere(6).vertices


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    """Its spin cancels half its gravity at the equator: slopes pass 15° from 18° to 57°."""
    path = tmp_path_factory.mktemp("ball") / "ball.ply"
    write_ply(path, RADIUS * BALL.vertices, BALL.faces)
    rate = np.degrees(np.sqrt(0.5 / RADIUS**3))
    target = {"shape": path, "shape_units": "m", "gm_m3_s2": 1.0, "spin_rate_deg_s": rate}
    return proxnav.load_scenario("asteroid_explore", {"target": target})


def test_coverage_is_the_share_of_the_area():
    mesh, cap = Mesh(RADIUS * BALL.vertices, BALL.faces), RADIUS * UP[UP[:, 2] > 0.5]
    assert map_quality.coverage(mesh, cap, 1.0) == pytest.approx(0.25, abs=0.01)
    assert map_quality.coverage(mesh, cap[:0], 1.0) == 0


def test_accuracy_is_the_distance_from_the_surface(ball):
    heights = np.linspace(0, 1, len(UP))[:, None]
    assert map_quality.accuracy(ball, (RADIUS + heights) * UP, 0.25) == pytest.approx(
        {"map_accurate_fraction": 0.25, "map_error_p95_m": 0.95}, abs=0.02
    )


def test_a_site_on_a_true_slope_fails(ball):
    low, high = np.sin(np.radians([18, 57]))
    pole, flank = UP[UP[:, 2] > high + 0.01], UP[np.abs(UP[:, 2] - 0.6) < 0.1]
    ground = [[site, *RADIUS * up] for site, cells in ((1, pole), (2, flank)) for up in cells]
    sites = [[1, 0, 0, RADIUS], ground[-1]]
    tables = (Table.from_rows(0, "target", "site x y z", rows) for rows in (sites, ground))
    safe = low + 1 - high
    assert map_quality.site_quality(ball, SiteSettings(), *tables, Pose()) == pytest.approx(
        {
            "safe_ground_fraction": safe,
            "sites_safe_fraction": 0.5,
            "safe_ground_found_fraction": (1 - high) / 2 / safe,
        },
        abs=0.015,
    )


def test_the_products_reach_the_folder_and_replay_ignores_the_shape(small_survey, tmp_path):
    settings = small_survey | {"duration_s": 240, "planner.kappa": "orbit"}
    flown = proxnav.run("asteroid_explore", out=tmp_path / "run", overrides=settings, bag=True)
    shape = load_body(flown.folder / "shape.ply", "m")
    assert shape.volume == pytest.approx(flown.metrics["volume_m3"], rel=1e-5)
    assert 0 < flown.metrics["coverage"] < 0.1
    assert flown.metrics["closest_approach_m"] == pytest.approx(1000, abs=1)
    assert (flown.folder / "sites.csv").read_text().startswith("stamp_ns,site,x,y,z,")

    again = tmp_path / "again"
    proxnav.replay(flown.folder / "bag", "asteroid_explore", out=again, overrides=settings)
    assert (again / "shape.ply").read_bytes() == (flown.folder / "shape.ply").read_bytes()
    metrics = json.loads((again / "metrics.json").read_text())
    assert not {"coverage", "volume_error_fraction", "map_error_p95_m"} & set(metrics)
    page = report(again).read_text()
    assert "Shape model and landing sites" in page
    assert "volume_error_fraction" not in page
