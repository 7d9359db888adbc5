"""CCSDS orbit (502.0-B) and attitude (504.0-B) ephemeris messages, in metres and instants."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.formats.ccsds_syntax import Ndm, Segment, numbers, read_ndm
from proxnav.formats.text_rows import line_error, quote
from proxnav.formats.time_scales import SCALES, parse_date, utc_text

FRAMES = ("EME2000", "J2000", "ICRF", "GCRF", "ECLIPJ2000")

_ATTITUDE_WIDTHS = {
    "QUATERNION": 4,
    "QUATERNION/DERIVATIVE": 8,
    "QUATERNION/RATE": 7,
    "QUATERNION/ANGVEL": 7,
}


@dataclass(frozen=True, eq=False)
class Arc:
    """A segment. A row is a position and a velocity in `frame`, or the body's quaternion in it."""

    source: Segment
    frame: str
    instants: list[int]
    rows: Array
    usable: tuple[int, int]
    comments: list[str]
    """All of its file's."""
    body_key: str = ""
    """In an AEM, the key that names the body's frame."""


def read_oem(path: Path) -> list[Arc]:
    """Accelerations and covariances are passed over."""
    message, arcs = read_ndm(path, "OEM"), []
    for segment in message.segments:
        frame = segment.choice("REF_FRAME", FRAMES)
        instants, rows, usable = _timed(segment, (6, 9))
        arcs.append(Arc(segment, frame, instants, 1e3 * rows, usable, message.comments))
    return arcs


def read_aem(path: Path) -> list[Arc]:
    message = read_ndm(path, "AEM")
    return [_attitude_arc(message, segment) for segment in message.segments]


def _attitude_arc(message: Ndm, segment: Segment) -> Arc:
    """The quaternion from A to B is, in our terms, the attitude of B in A."""
    width = _ATTITUDE_WIDTHS[segment.choice("ATTITUDE_TYPE", _ATTITUDE_WIDTHS)]
    outer, body = "BA" if segment.text("REF_FRAME_B").upper() in FRAMES else "AB"
    frame = segment.choice(f"REF_FRAME_{outer}", FRAMES)

    def stated(key: str, *known: str) -> str:
        """Version 2 has only the first of the choices, and no key for it."""
        needed = message.version == "1.0" or key in segment.keys
        return segment.choice(key, known) if needed else known[0]

    instants, rows, usable = _timed(segment, (4,) if message.is_xml else (width,))
    rows = rows[:, :4]
    if not message.is_xml and stated("QUATERNION_TYPE", "LAST", "FIRST") == "FIRST":
        rows = np.roll(rows, -1, axis=1)
    if not stated("ATTITUDE_DIR", "A2B", "B2A").startswith(outer):
        rows = rows * [-1, -1, -1, 1]
    lengths = np.linalg.norm(rows, axis=1)
    if len(wrong := np.flatnonzero(np.abs(lengths - 1) > 0.01)):
        problem = f"the quaternion's length is {lengths[wrong[0]]:.3g}, not 1. Mend the line."
        raise line_error(segment.path, segment.rows[wrong[0]][0], problem)
    return Arc(segment, frame, instants, rows, usable, message.comments, f"REF_FRAME_{body}")


def _timed(segment: Segment, widths: tuple[int, ...]) -> tuple[list[int], Array, tuple[int, int]]:
    path, scale = segment.path, segment.choice("TIME_SYSTEM", SCALES)

    def instant(line: int, text: str) -> int:
        try:
            return parse_date(text, scale)
        except (ValueError, OverflowError) as error:
            raise line_error(path, line, f"{quote(text)} is not a date: {error}.") from None

    instants: list[int] = []
    rows = []
    for line, (date, *words) in segment.rows:
        instants.append(instant(line, date))
        if len(words) not in widths:
            wanted = " or ".join(map(str, widths))
            raise line_error(path, line, f"it has {len(words)} numbers, not {wanted}. Mend it.")
        if len(instants) > 1 and instants[-1] <= instants[-2]:
            mend = "Sort the lines, or start a new segment here"
            raise line_error(path, line, f"its time is not after that of the one before. {mend}.")
        rows.append(numbers(path, line, words)[: widths[0]])
    start, stop = (
        instant(*segment.keys[key]) if key in segment.keys else instants[end]
        for key, end in (("USEABLE_START_TIME", 0), ("USEABLE_STOP_TIME", -1))
    )
    return instants, np.array(rows), (start, stop)


def oem_text(
    comments: Sequence[str],
    names: tuple[str, str, str],
    instants: Sequence[int],
    states: Array,
    covariances: Array,
) -> str:
    """Version 2. `names` are of the object, centre and frame. A zero matrix is left out."""
    dates = [utc_text(instant) for instant in instants]
    method = {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": "3"} if len(dates) > 1 else {}
    lines = _head("OEM_VERS = 2.0", comments, names, {"REF_FRAME": names[2]}, dates, method)
    lines += [f"{date} {_words(state / 1e3)}" for date, state in zip(dates, states, strict=True)]
    matrices = []
    for date, covariance in zip(dates, covariances / 1e6, strict=True):
        if covariance.any():
            matrices += [f"EPOCH = {date}", f"COV_REF_FRAME = {names[2]}"]
            matrices += [_words(row[: i + 1]) for i, row in enumerate(covariance)]
    lines += ["", "COVARIANCE_START", *matrices, "COVARIANCE_STOP"] if matrices else []
    return "\n".join([*lines, ""])


def aem_text(
    comments: Sequence[str], names: tuple[str, str, str], instants: Sequence[int], xyzw: Array
) -> str:
    """Version 1, which states the direction and the order of its quaternions."""
    dates = [utc_text(instant) for instant in instants]
    frames = {"REF_FRAME_A": names[2], "REF_FRAME_B": "SC_BODY_1", "ATTITUDE_DIR": "A2B"}
    kind = {"ATTITUDE_TYPE": "QUATERNION", "QUATERNION_TYPE": "LAST"}
    lines = _head("AEM_VERS = 1.0", comments, names, frames, dates, kind)
    rows = [f"{date} {_words(row)}" for date, row in zip(dates, xyzw, strict=True)]
    return "\n".join([*lines, "DATA_START", *rows, "DATA_STOP", ""])


def plain(text: str) -> str:
    """One line of printable ASCII, which is all that these files and SPICE's comments may hold."""
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


def comment_lines(comments: Iterable[str]) -> list[str]:
    """Short enough for any reader. What is carried over starts with dots."""
    wrapper = textwrap.TextWrapper(200, subsequent_indent="... ")
    return [line for comment in comments for line in wrapper.wrap(plain(comment))]


def _head(
    version: str,
    comments: Sequence[str],
    names: tuple[str, str, str],
    frames: dict[str, str],
    dates: list[str],
    rest: dict[str, str],
) -> list[str]:
    keys = {"OBJECT_NAME": names[0], "OBJECT_ID": names[0], "CENTER_NAME": names[1]} | frames
    keys |= {"TIME_SYSTEM": "UTC", "START_TIME": dates[0], "STOP_TIME": dates[-1]} | rest
    return [
        f"CCSDS_{version}",
        *(f"COMMENT {line}" for line in comment_lines(comments)),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = proxnav",
        *("", "META_START", *(f"{key} = {plain(value)}" for key, value in keys.items())),
        *("META_STOP", ""),
    ]


def _words(values: Array) -> str:
    """Sixteen digits, the most that the standards allow."""
    return " ".join(f"{value:.15e}" for value in values.tolist())
