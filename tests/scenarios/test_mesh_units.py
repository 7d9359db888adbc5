import warnings

import pytest

import proxnav
from proxnav.cli import inspecting
from proxnav.errors import InputWarning
from proxnav.formats.ply import write_ply
from proxnav.geometry.icosphere import icosphere


def ball(folder, diameter):
    unit, path = icosphere(2), folder / f"ball_{diameter}.ply"
    write_ply(path, unit.vertices * diameter / 2, unit.faces)
    return path


def tumbling(shape, model=None, **more):
    settings = {"target.shape": shape, "onboard.model": model or shape}
    settings |= {key.replace("__", "."): value for key, value in more.items()}
    return proxnav.load_scenario("tumbling_lidar", settings)


def test_millimetres_are_taken_wherever_a_mesh_is(tmp_path, capsys):
    path = ball(tmp_path, 5500)
    both = tumbling(path, target__shape_units="mm")
    model_only = tumbling(ball(tmp_path, 5.5), path, onboard__model_units="mm")
    for scenario in (both, model_only):
        scenario.check_world()
        assert (scenario.mesh.radius, scenario.model.radius) == pytest.approx((2.75, 2.75))
    inspecting.shape(path, inspecting.Units.mm)
    assert "5.5 × 5.5 × 5.5 m" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("diameter", "units", "message"),
    [
        (5500, "m", r"5500 m long.* Set target\.shape_units=mm, which makes it 5\.5 m"),
        (5.5, "mm", r"0\.0055 m long.* Set target\.shape_units=m,"),
    ],
)
def test_a_satellite_in_the_wrong_units_is_refused_with_the_mend(
    tmp_path, diameter, units, message
):
    with pytest.raises(proxnav.InputError, match=message):
        tumbling(ball(tmp_path, diameter), target__shape_units=units).check_world()


def test_a_model_in_the_wrong_units_is_refused_without_truth(tmp_path):
    scenario = tumbling(None, ball(tmp_path, 5500), onboard__model_units="m")
    with pytest.raises(proxnav.InputError, match=r"Set onboard\.model_units=mm"):
        _ = scenario.model


def test_a_doubtful_size_is_warned_of_and_a_real_one_is_not(tmp_path):
    with pytest.warns(InputWarning, match="300 m long"):
        tumbling(ball(tmp_path, 300)).check_world()
    with warnings.catch_warnings(action="error"):
        for diameter in (0.1, 50):
            tumbling(ball(tmp_path, diameter)).check_world()


def test_an_asteroid_is_told_the_units_that_suit_its_gravity(tmp_path):
    target = {"shape": ball(tmp_path, 0.32), "shape_units": "m"}
    with pytest.raises(proxnav.InputError, match=r"shape_units=km it has 2,1\d\d kg/m³"):
        proxnav.load_scenario("asteroid_survey", {"target": target}).check_world()
