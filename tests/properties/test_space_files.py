"""Trajectory files read the same however they are saved, and damage gives only our own error."""

from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.errors import InputError
from proxnav.formats import kernels
from proxnav.formats.ccsds import read_aem, read_oem
from proxnav.formats.kernel_pool import answer
from proxnav.formats.pose_table import read_pose_table
from proxnav.formats.spk import spk_bytes
from proxnav.formats.time_scales import parse_date, to_unix, utc_text
from proxnav.runtime.truth_files import read_truth

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
ORBIT = {"OBJECT_NAME": "A", "CENTER_NAME": "EROS", "REF_FRAME": "ICRF", "TIME_SYSTEM": "UTC"}
SURVEY = proxnav.load_scenario("asteroid_survey")
savings = st.tuples(st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))
randoms = st.integers(0, 2**32).map(np.random.default_rng)
dates = st.datetimes(datetime(1972, 1, 2), datetime(2026, 1, 1))


def saved(path, text, saving=("utf-8", "\n")):
    path.write_bytes(text.replace("\n", saving[1]).encode(saving[0]))
    return path


def message(kind, version, segments, names, xml):
    """`segments` are pairs of metadata and rows, one a minute. `names` are the columns' in XML."""
    body, minute = "", 0
    for keys, rows in segments:
        lines = []
        for row in rows.tolist():
            minute += 1
            lines.append([f"2030-01-01T{minute // 60:02}:{minute % 60:02}:00", *map(repr, row)])
        if xml:
            tag = "stateVector" if kind == "OEM" else "attitudeState"
            fields = (zip(("EPOCH", *names), line, strict=True) for line in lines)
            data = "".join(f"<{tag}>{tags(row)}</{tag}>\n" for row in fields)
            body += (
                f"<segment><metadata>{tags(keys.items())}</metadata><data>{data}</data></segment>"
            )
            continue
        data = "".join("  ".join(line) + "\n" for line in lines)
        body += "META_START\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) + "META_STOP\n"
        body += f"DATA_START\n{data}DATA_STOP\n" if kind == "AEM" else data
    if not xml:
        return f"CCSDS_{kind}_VERS = {version}\nCOMMENT café = 3\n{body}"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{kind.lower()} version="{version}">'
        f"<header><COMMENT>café</COMMENT></header><body>{body}</body></{kind.lower()}>"
    )


def tags(pairs):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in pairs)


@given(
    randoms,
    st.permutations(range(9)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ","), (", ", ".")]),
    st.sampled_from(["", "Flight 7, café\n\n", "# by hand\n"]),
    savings,
)
def test_a_table_reads_the_same_in_any_order_and_dialect(
    tmp_path, random, order, dialect, preamble, saving
):
    stamps, table = random.integers(0, 2**62, 4), random.normal(size=(4, 8))
    rows = [["Time", "x_km", "Y[km]", "pos_z(km)", "qx", "q_y", "QZ", "orientation.w", "volts"]]
    for stamp, row in zip(stamps.tolist(), table.tolist(), strict=True):
        words = [f"{Decimal(stamp).scaleb(-9):.9f}", *map(repr, row)]
        rows.append([word.replace(".", dialect[1]) for word in words])
    text = "".join(dialect[0].join(row[i] for i in order) + "\n" for row in rows)
    found = read_pose_table(saved(tmp_path / "a.tum", preamble + text, saving))
    assert_array_equal(found.stamps, stamps)
    assert_array_equal(found.positions, 1e3 * table[:, :3])
    assert_array_equal(found.attitudes_xyzw, table[:, 3:7])


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("t,x,y,z,q0,q1,q2,q3\n0,1,2,3,1,0,0,0", "line 1: the quaternion's order"),
        ("t,x[ft],y,z\n0,1,2,3", "line 1: x is in 'ft'"),
        ("t,x,y,z\n0,1,2,3\n1,1,5,2,5,3,5", "line 3: it has 7 columns"),
        ("t;x;y;z\n0;1.5;2;3\n1;1,234;2;3", "line 3: both points and commas"),
        ("0 1 2 3 0 0 0 1\n1 1 2 3 0 0", "line 2: it has 6 columns"),
        ("0 1 2 3 0 0 0 0", "line 1: its quaternion is zero"),
        ("a b c d\n0 1 2 3", "line 1: 'a b c d' is not a pose"),
    ],
)
def test_a_table_that_is_not_clear_is_refused(tmp_path, text, told):
    with pytest.raises(InputError, match=told):
        read_pose_table(saved(tmp_path / "a.csv", text))


@pytest.mark.parametrize(
    ("comment", "xyzw"),
    [
        ("# x y z qx qy qz qw against time", [0.6, 0, 0, 0.8]),
        ("# Columns: time tx ty tz qw qx qy qz", [0, 0, 0.8, 0.6]),
        (
            "#timestamp [s], p_RS_R_x [m], p_RS_R_y, p_RS_R_z, q_RS_w [], qx, qy, qz",
            [0, 0, 0.8, 0.6],
        ),
    ],
)
def test_a_comment_may_be_a_title_but_prose_is_none(tmp_path, comment, xyzw):
    found = read_pose_table(saved(tmp_path / "a.tum", f"{comment}\n7 1 2 3 0.6 0 0 0.8\n"))
    assert [*found.stamps, *found.positions[0], *found.attitudes_xyzw[0]] == [7e9, 1, 2, 3, *xyzw]


@given(dates)
def test_each_time_system_agrees_with_erfa(date):
    instant = parse_date(date.isoformat())
    assert to_unix(instant) == (date - datetime(1970, 1, 1)) // timedelta(microseconds=1) * 1000
    assert parse_date(utc_text(instant)) == parse_date(f"{date:%Y-%jT%H:%M:%S.%f}Z") == instant
    tai = date + timedelta(seconds=float(erfa.dat(date.year, date.month, date.day, 0)))
    days = (date - datetime(2000, 1, 1, 12)) / timedelta(1)
    tdb_s = 32.184 + float(erfa.dtdb(erfa.DJ00, days, 0, 0, 0, 0))
    for scale, ahead_s in {"TAI": 0, "GPS": -19, "TT": 32.184, "TDB": tdb_s}.items():
        found = parse_date((tai + timedelta(seconds=ahead_s)).isoformat(), scale)
        assert abs(found - instant) <= (40_000 if scale == "TDB" else 0)


def test_a_leap_second_is_a_second_of_its_own():
    texts = ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"]
    instants = [parse_date(text) for text in texts]
    assert np.diff(instants).tolist() == [10**9] * 2
    assert [utc_text(instant).rstrip("0") for instant in instants] == texts
    with pytest.raises(ValueError, match="no leap second"):
        parse_date("2015-12-31T23:59:60")


@given(randoms, st.sampled_from(["1.0", "2.0", "3.0"]), st.booleans(), savings)
def test_an_oem_keeps_its_segments(tmp_path, random, version, xml, saving):
    tables = [random.normal(size=(n, 6)) for n in random.integers(1, 5, random.integers(1, 4))]
    text = message("OEM", version, [(ORBIT, table) for table in tables], STATE, xml)
    arcs = read_oem(saved(tmp_path / "a", text, saving))
    for arc, table in zip(arcs, tables, strict=True):
        assert_array_equal(arc.rows, 1e3 * table)
    assert to_unix(arcs[0].instants[0]) == 1_893_456_060 * 10**9


@given(randoms, st.booleans(), st.booleans(), st.booleans(), st.booleans(), savings)
def test_an_aem_gives_one_attitude_whichever_way_it_is_written(
    tmp_path, random, swapped, backward, first, xml, saving
):
    """The standard's quaternion from A to B is that of the turn which carries A's axes onto B's."""
    body = Rotation.from_quat(random.normal(size=(3, 4)))
    frames = ["SC_BODY_1", "EME2000"] if swapped else ["EME2000", "SC_BODY_1"]
    keys = dict(zip(["REF_FRAME_A", "REF_FRAME_B"], frames, strict=True)) | {"TIME_SYSTEM": "TT"}
    keys |= {"ATTITUDE_TYPE": "QUATERNION", "ATTITUDE_DIR": "B2A" if backward else "A2B"}
    keys |= {"QUATERNION_TYPE": "FIRST" if first else "LAST"}
    rows = np.roll((body.inv() if swapped != backward else body).as_quat(), first, axis=1)
    text = message("AEM", "1.0", [(keys, rows)], np.roll(["Q1", "Q2", "Q3", "QC"], first), xml)
    (arc,) = read_aem(saved(tmp_path / "a", text, saving))
    assert (Rotation.from_quat(arc.rows) * body.inv()).magnitude().max() < 1e-12


@pytest.mark.parametrize(
    ("xml", "old", "new", "told"),
    [
        (False, "ICRF", "ITRF2000", "line 6: REF_FRAME = 'ITRF2000' is not supported"),
        (False, "UTC", "UT1", "line 7: TIME_SYSTEM = 'UT1' is not supported"),
        (False, "00:02:00", "00:01:00", "line 10: its time is not after"),
        (False, "01-01T00:02", "02-30T00:02", "line 10: .* is not a date"),
        (False, "1.0", "1,0", "line 9: '1,0' is not a number"),
        (False, "META_STOP\n", "", "line 8: .* does not belong here"),
        (True, "<X>", '<X units="m">', "line 7: X is in 'm'"),
        (True, "<oem", "<!DOCTYPE oem>\n<oem", "line 2: a DOCTYPE"),
    ],
)
def test_what_an_oem_may_not_hold_is_refused_by_line(tmp_path, xml, old, new, told):
    text = message("OEM", "2.0", [(ORBIT, np.ones((2, 6)))], STATE, xml).replace(old, new)
    with pytest.raises(InputError, match=told):
        read_oem(saved(tmp_path / "a", text))


@pytest.mark.parametrize("kind", ["table", "kvn", "xml"])
@given(data=st.data())
def test_damaged_text_gives_only_our_own_error(tmp_path, kind, data):
    text = "t;x;y;z;qx;qy;qz;qw\n" + "".join(f"{t},5;1;2;3;0;0;0;1\n" for t in range(4))
    if kind != "table":
        text = message("OEM", "2.0", [(ORBIT, np.ones((3, 6)))] * 2, STATE, kind == "xml")
    start = data.draw(st.integers(0, len(text)))
    stop = start + data.draw(st.sampled_from([0, 1, 5, 40, len(text)]))
    text = text[:start] + data.draw(st.text('09eE-.,;: \n"<=#\x00é', max_size=6)) + text[stop:]
    with suppress(InputError):
        assert read_truth(saved(tmp_path / "a", text), SURVEY)


@given(randoms, st.integers(2, 9), st.floats(-1e9, 1e9))
def test_an_spk_gives_its_states_or_our_own_error_if_cut(tmp_path, random, count, first_et):
    ets, states = first_et + random.uniform(1, 99, count).cumsum(), random.normal(size=(count, 6))
    path = tmp_path / "a.bsp"
    path.write_bytes(whole := spk_bytes(["a note"], -5, 499, "J2000", ets, states))
    assert answer([path], kernels.coverage, None, None) == (-5, 499, [(*ets[[0, -1]],)], ["a note"])
    assert_allclose(answer([path], kernels.motion, -5, 499, None, ets)[0], states, 0, 1e-9)
    path.write_bytes(whole[: random.integers(0, len(whole) - 1024)])
    with pytest.raises(InputError, match=r"a\.bsp"):
        answer([path], kernels.motion, -5, 499, None, ets)


@given(st.floats(0, 360), st.floats(-89, 89), st.floats(-9e3, 9e3), savings)
def test_a_pck_gives_its_pole_however_it_is_saved(tmp_path, ra, dec, rate, saving):
    values = {"POLE_RA": f"{ra:.12f} 0 0", "POLE_DEC": f"{dec:.12f} 0 0", "PM": f"9 {rate:.9f} 0"}
    text = "KPL/PCK\ncafé\n\\begindata" + "".join(f"\nBODY499_{k}=({v})" for k, v in values.items())
    body = answer([saved(tmp_path / "a.tpc", text, saving)], kernels.body, None, 0.0)
    spin = np.radians(rate) / 86_400 * erfa.s2c(*np.radians([ra, dec]))
    assert_allclose(body.rate, spin, 0, 1e-12)
