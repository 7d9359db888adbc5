import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from astropy.utils import iers
from numpy.testing import assert_allclose
from oem import OrbitEphemerisMessage
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.analysis.track import Track
from proxnav.runtime.export import export
from proxnav.runtime.truth_files import read_truth

RELEASED = Path(__file__).parents[1] / "released"
FAMILIES = [
    *("asteroid_explore", "attitude_manoeuvres", "cruise", "cruise_active", "identify"),
    *("rfs_periodic", "silhouette_orbit", "tumbling_lidar", "tumbling_pose", "tumbling_shape"),
]
LEAP_SECONDS = [
    "DELTET/DELTA_T_A = 32.184",
    "DELTET/K = 1.657D-3",
    "DELTET/EB = 1.671D-2",
    "DELTET/M = ( 6.239996D0 1.99096871D-7 )",
    "DELTET/DELTA_AT = ( 32, @1999-JAN-1 37, @2017-JAN-1 )",
]
pytestmark = pytest.mark.filterwarnings("ignore:.*dubious year")


@pytest.fixture(autouse=True)
def offline():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        yield


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(RELEASED / "format_1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return {name: folder / name / "run" for name in FAMILIES} | {"survey": RELEASED / "survey_1"}


@pytest.fixture
def spice():
    spiceypy.lmpool(LEAP_SECONDS)
    yield spiceypy
    spiceypy.kclear()


@pytest.mark.parametrize("name", ["survey", *FAMILIES])
def test_oem_and_spiceypy_read_every_family_back_to_a_millimetre(runs, tmp_path, spice, name):
    rows = np.loadtxt(runs[name] / "estimate.tum")
    for ending in ("oem", "bsp"):
        export(runs[name], tmp_path / f"a.{ending}")
    states = OrbitEphemerisMessage.open(tmp_path / "a.oem").states
    assert_allclose([1e3 * state.position for state in states], rows[:, 1:4], 0, 1e-3)
    assert_allclose([(state.epoch - states[0].epoch).sec for state in states], rows[:, 0], 0, 1e-6)

    spice.furnsh(str(tmp_path / "a.bsp"))
    frame, centre = ("ECLIPJ2000", 10) if "cruise" in name else ("J2000", 9_999_999)
    ets = [spice.str2et(state.epoch.isot) for state in states]
    window = spice.wnfetd(spice.spkcov(str(tmp_path / "a.bsp"), -999), 0)
    assert_allclose(window, [ets[0], ets[-1]], 0, 2e-7)
    found = 1e3 * np.array([spice.spkgeo(-999, et, frame, centre)[0] for et in ets])
    assert_allclose(found[:, :3], rows[:, 1:4], 0, 1e-3)
    assert_allclose(found[:, 3:], [1e3 * state.velocity for state in states], 0, 1e-6)


def test_the_twist_and_its_covariance_are_turned_from_body_axes_to_the_frame(runs, tmp_path):
    export(runs["cruise"], tmp_path / "a.oem", frame="icrf")
    message = OrbitEphemerisMessage.open(tmp_path / "a.oem")
    turn = spiceypy.sxform("ECLIPJ2000", "J2000", 0)
    log = np.loadtxt(runs["cruise"] / "log" / "nav.covariance.csv", delimiter=",", skiprows=1)
    whole = turn @ log[:, 1:] @ turn.T
    for block in (np.s_[:3, :3], np.s_[3:, 3:]):
        assert_allclose(1e6 * message.covariances[-1].matrix[block], whole[block], 1e-9)

    export(runs["survey"], tmp_path / "b.oem")
    message = OrbitEphemerisMessage.open(tmp_path / "b.oem")
    row = np.genfromtxt(runs["survey"] / "log" / "nav.odometry.csv", delimiter=",", names=True)[-1]
    turn = Rotation.from_quat([row[f"q{axis}"] for axis in "xyzw"]).as_matrix()
    own = np.array([[row[f"twist_{min(i, j)}{max(i, j)}"] for i in range(3)] for j in range(3)])
    assert_allclose(1e6 * message.covariances[-1].matrix[3:, 3:], turn @ own @ turn.T, 1e-9)
    assert_allclose(1e3 * message.states[-1].velocity, turn @ [row[f"v{a}"] for a in "xyz"], 1e-9)


@pytest.mark.parametrize("ending", ["oem", "bsp"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cruise", {"frame": "EME2000"}),
        ("survey", {"frame": "ECLIPJ2000", "epoch": "2016-12-31T23:59:00.25", "centre": "My rock"}),
    ],
)
def test_exports_read_back_as_truth(runs, tmp_path, ending, name, options):
    run, paths = proxnav.open_run(runs[name]), [tmp_path / f"a.{ending}", tmp_path / "a.aem"]
    for path in paths:
        export(run.folder, path, **options)
    estimate, truth = run.estimate.beside(Track.of(read_truth(paths, run.scenario)))
    assert len(estimate) == len(run.estimate)
    assert_allclose(truth.position, estimate.position, 0, 1e-3)
    assert_allclose(truth.velocity, estimate.velocity, 0, 1e-6)
    assert (truth.attitude * estimate.attitude.inv()).magnitude().max() < 1e-9


def test_the_command_says_the_mapping_keeps_text_and_never_overwrites_unasked(tmp_path):
    run, path = RELEASED / "survey_1", tmp_path / "a.OEM"
    words = ["export", run, path, "--object", "[red]007", "--epoch", "2031-05-06T07:08:09"]
    done = subprocess.run([sys.executable, "-m", "proxnav", *words], capture_output=True, text=True)
    mapping = "axes of EME2000, and stamp 0.000000000 s is 2031-05-06T07:08:09.000000000 UTC"
    for text in (done.stdout, written := path.read_text()):
        assert mapping in text and "[red]007" in text
    with pytest.raises(proxnav.InputError, match="add --overwrite"):
        export(run, path)
    assert path.read_text() == written
    export(run, path, overwrite=True)
    assert "only stands in" in path.read_text() and list(tmp_path.iterdir()) == [path]


def test_a_runs_name_stays_a_comment(tmp_path):
    settings = {"name": "Ryūgū\nMETA_START " + "x" * 600, "duration_s": 5}
    proxnav.run("attitude_manoeuvres", out=tmp_path / "run", overrides=settings)
    for ending in ("oem", "bsp"):
        export(tmp_path / "run", tmp_path / f"a.{ending}")
    assert len(OrbitEphemerisMessage.open(tmp_path / "a.oem").states) == 2
    assert max(map(len, (tmp_path / "a.oem").read_text("ascii").splitlines())) <= 254


@pytest.mark.parametrize(
    ("file", "options", "told"),
    [
        ("a.txt", {}, "ending"),
        ("no/a.oem", {}, "folder that exists"),
        ("a.oem", {"frame": "ITRF"}, "--frame"),
        ("a.oem", {"centre": "EARTH"}, "about SUN"),
        ("a.oem", {"epoch": "2031"}, "not the number"),
        ("a.oem", {"epoch": "2031-01-01"}, "flown from"),
        ("a.oem", {"name": "A\nREF_FRAME = B"}, "one line"),
        ("a.bsp", {"name": "10"}, "also the centre"),
    ],
)
def test_what_would_make_a_false_file_is_refused(runs, tmp_path, file, options, told):
    with pytest.raises(proxnav.InputError, match=told):
        export(runs["cruise"], tmp_path / file, **options)
    assert not list(tmp_path.iterdir())
