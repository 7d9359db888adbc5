"""A body from a PCK, and the planets from an SPK."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import skyfield_data
import spiceypy
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import proxnav

DE421 = Path(skyfield_data.__file__).parent / "data" / "de421.bsp"
POLE = """KPL/PCK
\\begindata
BODY2101955_POLE_RA = ( 85 0 0 )
BODY2101955_POLE_DEC = ( -60 0 0 )
BODY2101955_PM = ( 140 2011 0 )
"""
MASSES = "\\begindata\nBODY2101955_GM = 4.9D-9\nBODY10_GM = 1.3D11\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "pole.tpc").write_text(POLE)
    (tmp_path / "gm.tpc").write_text(MASSES)
    (tmp_path / "a.yaml").write_text(
        "extends: asteroid_survey\nepoch: 2020-01-01T12:00:00\n"
        "target: {pck: pole.tpc, gm_pck: gm.tpc}\n"
    )
    return tmp_path / "a.yaml"


def test_a_pck_gives_the_iau_rotation_and_the_mass(file):
    scenario = proxnav.load_scenario(file)
    target, days = scenario.target, 7305 + 69.184 / 86_400
    iau = Rotation.from_euler("ZXZ", [90 + 85, 90 + 60, 140 + 2011 * days], degrees=True)
    assert (Rotation.from_quat(target.attitude_xyzw) * iau.inv()).magnitude() < 1e-7
    assert_allclose(target.spin_axis, spiceypy.radrec(1, *np.radians([85, -60])), 0, 1e-12)
    assert target.spin_rate_deg_s == pytest.approx(2011 / 86_400)
    assert target.gm_m3_s2 == pytest.approx(4.9)
    assert (scenario.reference.frame, scenario.reference.centre) == ("EME2000", "BENNU")

    ecliptic = proxnav.load_scenario(scenario, {"reference.frame": "ECLIPJ2000"}).target
    turn = spiceypy.pxform("J2000", "ECLIPJ2000", 0)
    assert_allclose(ecliptic.spin_axis, turn @ target.spin_axis, 0, 1e-12)


def test_the_users_own_values_stand_and_a_saved_scenario_needs_no_kernel(file, tmp_path):
    scenario = proxnav.load_scenario(file, {"target.gm_m3_s2": 5})
    assert scenario.target.gm_m3_s2 == 5 and scenario.target.pck == tmp_path / "pole.tpc"
    (tmp_path / "saved.yaml").write_text(scenario.to_yaml())
    for kernel in tmp_path.glob("*.tpc"):
        kernel.unlink()
    assert proxnav.load_scenario(tmp_path / "saved.yaml").target == scenario.target
    assert pickle.loads(pickle.dumps(scenario)).target == scenario.target


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"target.gm_pck": None}, "no BODY2101955_GM"),
        ({"target.pck_body": 10}, "no BODY10_POLE_RA"),
        ({"target.pck_body": "Benu"}, "does not know 'Benu'"),
        ({"target.pck": "gone.tpc"}, "no such file"),
    ],
)
def test_what_a_pck_lacks_is_never_taken_from_the_preset(file, settings, told):
    with pytest.raises(proxnav.InputError, match=told):
        proxnav.load_scenario(file, settings)


def test_the_cruises_planets_are_spices_and_near_to_erfas():
    settings = {"ephemeris": str(DE421), "epoch": "2030-01-01T00:00:00"}
    ours = proxnav.load_scenario("cruise", settings).flight.ephemeris
    found, et = ours.span(0.0, 1e6, 3)[1], 10_957.5 * 86_400 + 69.184 - 8.6e-5 + 5e5
    assert spiceypy.ktotal("ALL") == 0
    spiceypy.furnsh(str(DE421))
    theirs = 1e3 * np.array([spiceypy.spkgeo(b, et, "ECLIPJ2000", 10)[0] for b in range(1, 9)])
    spiceypy.kclear()
    assert_allclose(found[1:], theirs, 1e-9, 0.5)
    assert_allclose(ours.positions(np.array([0, 5]), np.full(2, 5e5)), found[[0, 5], :3], 1e-12)
    erfas = proxnav.load_scenario("cruise", settings | {"ephemeris": None}).flight.ephemeris
    apart = np.linalg.norm(erfas.bodies(5e5) - found, axis=1)[1:] / np.linalg.norm(theirs, axis=1)
    assert 1e-6 < apart.max() < 1e-3


def test_a_cruise_flies_by_it_and_is_refused_beyond_its_end():
    settings = {"ephemeris": str(DE421), "duration_s": 5 * 86_400}
    metrics = proxnav.run("cruise", overrides=settings).metrics
    assert not metrics["counts"] and metrics["nees"]["mean"] < 12
    with pytest.raises(proxnav.InputError, match=r"de421\.bsp: it runs from 1899 .* to 2053"):
        proxnav.run("cruise", overrides=settings | {"epoch": "2053-10-07"})
    with pytest.raises(proxnav.InputError, match="not a binary SPK"):
        proxnav.run("cruise", overrides=settings | {"ephemeris": __file__})
