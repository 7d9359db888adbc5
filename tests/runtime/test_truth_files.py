"""Truth is written here from closed forms, with SPICE or by hand, and never by our own writers."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.analysis.track import Track
from proxnav.errors import InputWarning
from proxnav.runtime.truth_files import overlap_problem, read_truth

SECOND, UNIX_S, START = 10**9, 1_893_456_000, datetime(2030, 1, 1)
TITLE = "t,x,y,z,qx,qy,qz,qw"
RADIUS_M, RATE = 7e6, 1.078e-3
SURVEY = proxnav.load_scenario("asteroid_survey")
CLOCK_KERNEL = """KPL/SCLK
\\begindata
SCLK01_TIME_SYSTEM_77 = 1
SCLK_DATA_TYPE_77 = 1
SCLK01_N_FIELDS_77 = 1
SCLK01_MODULI_77 = 1e10
SCLK01_OFFSETS_77 = 0
SCLK01_OUTPUT_DELIM_77 = 1
SCLK_PARTITION_START_77 = 0
SCLK_PARTITION_END_77 = 1e10
SCLK01_COEFFICIENTS_77 = ( 0 0 1 )
FRAME_PROBE = -77000
FRAME_-77000_NAME = 'PROBE'
FRAME_-77000_CLASS = 3
FRAME_-77000_CLASS_ID = -77000
FRAME_-77000_CENTER = -77
CK_-77000_SCLK = -77
CK_-77000_SPK = -77"""


def circle(times_s):
    angle = RATE * np.asarray(times_s, float)
    c, s = np.cos(angle), np.sin(angle)
    return RADIUS_M * np.column_stack([c, s, 0 * c, -RATE * s, RATE * c, 0 * c])


def turning(times_s):
    return Rotation.from_rotvec(np.outer(times_s, [1e-3, -2e-3, 5e-4]))


def segment(times_s, rows, **keys):
    keys = {"OBJECT_NAME": "PROBE", "CENTER_NAME": "BENNU", "TIME_SYSTEM": "UTC"} | keys
    lines = ["META_START", *(f"{key} = {value}" for key, value in keys.items()), "META_STOP"]
    for time_s, row in zip(times_s, rows.tolist(), strict=True):
        date = (START + timedelta(seconds=float(time_s))).isoformat()
        lines.append(" ".join([date, *map(repr, row)]))
    return "\n".join([*lines, ""])


def oem(path, *spans, **keys):
    keys = {"REF_FRAME": "EME2000"} | keys
    segments = (segment(times, circle(times) / 1e3, **keys) for times in spans)
    path.write_text("CCSDS_OEM_VERS = 2.0\n" + "".join(segments))
    return path


def aem(path, *spans, **keys):
    keys = {"REF_FRAME_A": "ICRF", "REF_FRAME_B": "SC_BODY_1", "ATTITUDE_TYPE": "QUATERNION"} | keys
    segments = (segment(times, turning(times).as_quat(), **keys) for times in spans)
    path.write_text("CCSDS_AEM_VERS = 2.0\n" + "".join(segments))
    return path


def seen(truth, times_s):
    """The times that would be scored, and the truth at them."""
    stamps = UNIX_S * SECOND + np.rint(np.asarray(times_s) * SECOND).astype(np.int64)
    asked = Track(stamps, *[np.zeros(len(stamps))] * 6)
    asked, found = asked.beside(Track.of(truth))
    return (asked.stamps - UNIX_S * SECOND) / SECOND, found


@pytest.fixture(scope="module")
def flown(tmp_path_factory, small_survey):
    return proxnav.run(
        "asteroid_survey", out=tmp_path_factory.mktemp("run"), overrides=small_survey, bag=True
    )


@pytest.fixture
def replayed(flown, tmp_path):
    """Against the run's own truth, after `edit` has had its rows of words."""

    def replayed(edit, separator=" ", **options):
        rows = [line.split() for line in (flown.folder / "truth.tum").read_text().splitlines()]
        (tmp_path / "truth.tum").write_text("".join(separator.join(r) + "\n" for r in edit(rows)))
        return proxnav.replay(
            flown.folder / "bag", flown.scenario, truth=tmp_path / "truth.tum", **options
        )

    return replayed


def test_csv_in_a_file_named_tum_scores_as_tum_does(flown, replayed):
    errors = replayed(lambda rows: [r[::-1] for r in [TITLE.split(","), *rows]], ",").metrics
    for name in ("position_m", "attitude_deg"):
        assert errors["errors"][name] == pytest.approx(flown.metrics["errors"][name], abs=1e-6)


def test_positions_alone_are_scored_on_position_alone(flown, replayed, tmp_path):
    result = replayed(lambda rows: [row[:4] for row in rows], out=tmp_path / "out")
    errors = result.metrics["errors"]
    assert list(errors) == ["position_m"] and result.metrics["nees"]["dof"] == 3
    assert errors["position_m"] == pytest.approx(flown.metrics["errors"]["position_m"], abs=1e-6)
    assert "attitude_deg" not in proxnav.report(result.folder).read_text(encoding="utf-8")
    again = Track.of(read_truth(result.folder / "truth.tum", SURVEY))
    assert len(again) == len(flown.truth) and not again.oriented


def test_nothing_is_scored_in_a_gap(flown, replayed):
    result = replayed(lambda rows: rows[:4] + rows[8:])
    errors = np.linalg.norm(flown.estimate.position - flown.truth.position, axis=1)
    rms = np.sqrt(np.mean(np.delete(errors, np.s_[4:8]) ** 2))
    assert result.metrics["errors"]["position_m"]["rms"] == pytest.approx(rms, rel=1e-4)


def test_truth_that_does_not_overlap_is_not_scored(replayed):
    late = replayed(lambda rows: [[str(float(t) + UNIX_S), *rest] for t, *rest in rows])
    assert late.metrics["errors"] == {} and "nees" not in late.metrics


def test_truth_from_zero_is_told_with_both_spans_and_the_mend(tmp_path):
    (tmp_path / "a.tum").write_text("0 1 2 3\n600 1 2 3\n")
    truth = read_truth(tmp_path / "a.tum", SURVEY)
    told = overlap_problem(truth, UNIX_S * SECOND, (UNIX_S + 900) * SECOND)
    for words in ("do not overlap", "0 to 600 s", "1893456900 s", "2030-01-01", "add 1893456000 s"):
        assert words in told
    assert overlap_problem(truth, 500 * SECOND, 900 * SECOND) is None
    assert "milliseconds" in overlap_problem(truth, 0, 6 * SECOND // 10)


@pytest.mark.parametrize(
    ("zeros", "name", "unit"), [(9, "nano", "ns"), (6, "micro", "us"), (3, "milli", "ms")]
)
def test_times_in_a_small_unit_are_named_and_the_mend_works(tmp_path, zeros, name, unit):
    path, row = tmp_path / "a.tum", f"{UNIX_S * 10**zeros} 1 2 3 0 0 0 1\n"
    path.write_text(row)
    with pytest.raises(proxnav.InputError, match=f"line 1: the times look like {name}.*t_{unit} "):
        read_truth(path, SURVEY)
    path.write_text(f"t_{unit} x y z qx qy qz qw\n{row}")
    assert read_truth(path, SURVEY)[0].stamp == UNIX_S * SECOND


def test_a_change_of_rate_is_no_gap_and_a_row_of_nan_is_one(tmp_path):
    times = [*range(10), *range(10, 200, 20)]
    rows = (f"{UNIX_S + t} {'nan ' * 3 if t == 5 else f'{t} 0 0'}\n" for t in times)
    (tmp_path / "a.tum").write_text("".join(rows))
    truth, first = read_truth(tmp_path / "a.tum", SURVEY), UNIX_S * SECOND
    assert "in a gap" in overlap_problem(truth, first + 5 * SECOND, first + 5 * SECOND + 9)
    assert overlap_problem(truth, first + 11 * SECOND, first + 12 * SECOND) is None
    scored, found = seen(truth, [3.5, 4, 4.5, 5, 6, 15, 181, 191])
    assert scored.tolist() == [3.5, 4, 6, 15, 181]
    assert_allclose(found.position[:, 0], scored)


def test_velocities_carry_a_sparse_oem_between_its_states(tmp_path):
    scenario = proxnav.load_scenario(SURVEY, {"step_s": 10})
    truth = read_truth(oem(tmp_path / "a", np.arange(0, 3001, 300)), scenario)
    times, found = seen(truth, np.arange(3, 3000, 7.0))
    assert len(times) == 429 and not found.oriented
    assert_allclose(found.position, circle(times)[:, :3], 0, 0.05)  # A spline is 2 km off.
    assert_allclose(found.velocity, circle(times)[:, 3:], 0, 1e-3)


def test_an_oem_too_sparse_for_its_orbit_is_scored_only_at_its_states(tmp_path):
    with pytest.warns(InputWarning, match="line 8: the states are too far apart"):
        truth = read_truth(oem(tmp_path / "a", np.arange(0, 20_000, 3600)), SURVEY)
    assert seen(truth, np.arange(0, 7300, 60))[0].tolist() == [0, 3600, 7200]


def test_segments_usable_times_and_attitudes_each_keep_their_gaps(tmp_path):
    spans = np.arange(0, 601, 60), np.arange(630, 1231, 60)
    paths = [
        aem(tmp_path / "b", np.arange(5, 206, 10), np.arange(225, 1300, 10)),
        oem(tmp_path / "a", *spans, USEABLE_STOP_TIME="2030-001T00:20:00"),
    ]
    times, found = seen(read_truth(paths, SURVEY), [0, 100, 212, 600, 610, 633, 1200, 1210])
    assert times.tolist() == [0, 100, 212, 600, 633, 1200]
    oriented = np.isfinite(found.attitude_xyzw[:, 0])
    assert times[oriented].tolist() == [100, 600, 633, 1200]
    assert (found.oriented.attitude * turning(times[oriented]).inv()).magnitude().max() < 1e-9
    assert_allclose(found.velocity, circle(times)[:, 3:], 0, 1e-3)


def test_the_cruise_has_ecliptic_axes_and_counts_from_its_epoch(tmp_path):
    cruise = proxnav.load_scenario("cruise", {"epoch": "2029-12-31T23:59:00"})
    path = oem(tmp_path / "a", [0, 60, 120], CENTER_NAME="Sun")
    first = read_truth(path, cruise)[0]
    assert first.stamp == 60 * SECOND
    turn = spiceypy.pxform("J2000", "ECLIPJ2000", 0)
    assert_allclose(first.velocity, turn @ circle([0])[0, 3:], 0, 1e-9)
    assert read_truth(path, cruise, (7 * SECOND, 500 * SECOND))[0].stamp == 67 * SECOND
    with pytest.raises(proxnav.InputError, match="line 4: CENTER_NAME = 'BENNU' is not SUN"):
        read_truth(oem(tmp_path / "b", [0, 60]), cruise)


def test_files_that_cannot_be_joined_or_placed_are_told(tmp_path):
    orbit, attitude = oem(tmp_path / "a", [0, 60]), aem(tmp_path / "b", [0, 60])
    (tmp_path / "c").write_text("0 1 2 3\n")
    (tmp_path / "d").write_text("CCSDS_OPM_VERS = 2.0\n")
    camera = aem(tmp_path / "e", [0, 60], REF_FRAME_B="INSTRUMENT_1")
    for paths, told in (
        ([attitude], "no positions"),
        ([orbit, tmp_path / "c"], "cannot be joined"),
        ([tmp_path / "d"], "OPM is not read"),
        ([orbit, camera], "reference.body_frame"),
        ([orbit, oem(tmp_path / "f", [99], OBJECT_NAME="OTHER")], "reference.object"),
        ([tmp_path / "missing"], "no such file"),
    ):
        with pytest.raises(proxnav.InputError, match=told):
            read_truth(paths, SURVEY)
    with pytest.warns(InputWarning, match="it is of OTHER, and the OEM of"):
        read_truth([orbit, aem(tmp_path / "h", [0, 60], OBJECT_NAME="OTHER")], SURVEY)
    with pytest.warns(InputWarning, match="NAIF body 399"):
        read_truth(oem(tmp_path / "g", [0, 60], CENTER_NAME="EARTH"), SURVEY)


@pytest.fixture
def kernels(tmp_path):
    """Two windows of an orbit in ecliptic axes, and attitudes through the first."""
    folder = tmp_path / ("イトカワ " + "x" * 230)
    first_et = (START - datetime(2000, 1, 1, 12)).total_seconds() + 69.184 - 8.6e-5
    spk = spiceypy.spkopn(str(tmp_path / "a.bsp"), "test", 0)
    for times in (np.arange(0.0, 601, 30), np.arange(900.0, 1501, 30)):
        ets, states = first_et + times, circle(times) / 1e3
        span = ets[0], ets[-1]
        spiceypy.spkw13(spk, -77, 2101955, "ECLIPJ2000", *span, "a", 7, len(ets), states, ets)
    spiceypy.spkcls(spk)
    ck, times = spiceypy.ckopn(str(tmp_path / "a.bc"), "test", 0), np.arange(-10.0, 700, 10)
    quaternions = [spiceypy.m2q(matrix.T.copy()) for matrix in turning(times).as_matrix()]
    ticks, rates = first_et + times, np.zeros((len(times), 3))
    span, table = (ticks[0], ticks[-1]), (len(ticks), ticks, quaternions, rates, 1, ticks[:1])
    spiceypy.ckw03(ck, *span, -77000, "ECLIPJ2000", False, "a", *table)
    spiceypy.ckcls(ck)
    folder.mkdir()
    for name in ("a.bsp", "a.bc"):
        (tmp_path / name).rename(folder / name)
    (folder / "a.tsc").write_text(CLOCK_KERNEL, "utf-16", newline="\r\n")
    return folder


def test_kernels_give_the_orbit_and_attitude_and_leave_the_pool_as_found(kernels):
    scenario = proxnav.load_scenario(SURVEY, {"reference.frame": "ECLIPJ2000"})
    spiceypy.pdpool("MINE", [7.0])
    try:
        truth = read_truth(kernels, scenario)
        assert list(spiceypy.gnpool("*", 0, 9)) == ["MINE"] and spiceypy.ktotal("ALL") == 0
    finally:
        spiceypy.dvpool("MINE")
    times, found = seen(truth, [-1, 1, 333.3, 599, 601, 750, 901, 1499, 1501])
    assert times.tolist() == [1, 333.3, 599, 901, 1499]
    assert_allclose(found.position, circle(times)[:, :3], 0, 0.1)  # 10 µs of flight
    assert (found.oriented.attitude * turning(times[:3]).inv()).magnitude().max() < 1e-6


def test_a_long_spk_is_cut_to_the_recording_or_refused(kernels):
    quick, first = (
        proxnav.load_scenario(SURVEY, {"step_s": 1e-3, "duration_s": 1}),
        (UNIX_S + 100) * SECOND,
    )
    with pytest.raises(proxnav.InputError, match="spkmerge"):
        read_truth(kernels / "a.bsp", quick)
    truth = read_truth(kernels / "a.bsp", quick, (first, first + SECOND // 100))
    assert len(truth) < 200 and seen(truth, [100.005])[0].tolist() == [100.005]
    assert "2030-01-01" in overlap_problem(read_truth(kernels, quick, (0, SECOND)), 0, SECOND)


def test_kernels_that_lack_something_say_what(kernels):
    with pytest.raises(proxnav.InputError, match="Add the FK"):
        read_truth([kernels / "a.bsp", kernels / "a.bc"], SURVEY)
    with pytest.raises(proxnav.InputError, match="there is no SPK"):
        read_truth(kernels / "a.tsc", SURVEY)
    (kernels / "a.bsp").write_bytes((kernels / "a.bsp").read_bytes()[:-1500])
    with pytest.raises(proxnav.InputError, match=r"a\.bsp: .*cut short"):
        read_truth(kernels, SURVEY)
