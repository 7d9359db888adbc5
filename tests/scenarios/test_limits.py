"""What docs/limits.md states: a setting at its limit loads, and one past it is refused."""

import pytest

import proxnav
from proxnav.formats.ply import write_ply
from proxnav.geometry.icosphere import icosphere
from proxnav.runtime.campaign.plan import Plan
from proxnav.scenarios.documents import read_document


@pytest.mark.parametrize(
    ("scenario", "key", "most", "too_many", "named"),
    [
        ("asteroid_survey", "sensors.lidar.pixels", [2048, 2048], [2049, 16], "2048"),
        ("cruise", "estimator.particles", 100_000, 100_001, "100000"),
        ("rfs_periodic", "estimator.particles", 10_000, 10_001, "10000"),
    ],
)
def test_pixels_and_particles(scenario, key, most, too_many, named):
    proxnav.load_scenario(scenario, {key: most})
    with pytest.raises(proxnav.InputError, match=f"{key}: .* {named}, not"):
        proxnav.load_scenario(scenario, {key: too_many})


def test_steps_and_messages():
    longest = {"duration_s": 1e8, "step_s": 1, "sensors.imu.period_s": 1}
    longest |= {"sensors.star_tracker.period_s": 1}
    proxnav.load_scenario("asteroid_survey", longest)
    with pytest.raises(proxnav.InputError, match="at most 100,000,000 steps"):
        proxnav.load_scenario("asteroid_survey", longest | {"duration_s": 1e8 + 1})
    with pytest.raises(proxnav.InputError, match=r"imu\.period_s gives over 100,000,000 messages"):
        proxnav.load_scenario("asteroid_survey", longest | {"sensors.imu.period_s": 0.5})


def test_runs_of_a_campaign():
    with pytest.raises(proxnav.InputError, match="The limit is 1,000,000"):
        Plan.of(proxnav.load_scenario("attitude_manoeuvres"), 1_000_001, {})


def test_a_chain_of_files(tmp_path):
    for link in range(101):
        (tmp_path / f"{link}.yaml").write_text(f"extends: {link + 1}.yaml")
    (tmp_path / "101.yaml").write_text("seed: 7")
    assert read_document(tmp_path / "1.yaml").values["seed"] == 7
    with pytest.raises(proxnav.InputError, match="over 100 files"):
        read_document(tmp_path / "0.yaml")


@pytest.mark.parametrize("name", ["big.OBJ", "big.ply", "big.stl", "big.tab"])
def test_a_shape_file_is_refused_by_its_size_without_being_read(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(1_000_000_001)  # Sparse: it takes no room.
    with pytest.raises(proxnav.InputError, match="the limit is 1,000,000,000 bytes"):
        proxnav.read_mesh(tmp_path / name, "m")


@pytest.mark.parametrize("scenario", ["asteroid_survey", "asteroid_explore"])
@pytest.mark.parametrize(
    ("radius", "facets", "message"),
    [
        (0.16, slice(None), r"0\.32 m long.* Check target\.shape_units"),
        (160, slice(1, None), r"not closed \(3 open edges\)"),
    ],
)
def test_nothing_flies_about_a_mesh_in_the_wrong_units_or_with_a_hole(
    tmp_path, scenario, radius, facets, message
):
    ball = icosphere(1)
    write_ply(tmp_path / "ball.ply", radius * ball.vertices, ball.faces[facets])
    target = {"shape": tmp_path / "ball.ply", "shape_units": "m"}
    with pytest.raises(proxnav.InputError, match=message):
        proxnav.run(scenario, overrides={"target": target}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
