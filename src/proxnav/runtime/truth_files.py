"""Truth from the user's files: tables of poses, CCSDS messages and SPICE kernels."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from proxnav.analysis.track import Track
from proxnav.errors import InputError, InputWarning
from proxnav.formats.pose_table import read_pose_table
from proxnav.formats.sniffing import kind_of
from proxnav.formats.time_scales import Clock, from_unix, utc_text
from proxnav.messages import NANOSECONDS, Odometry
from proxnav.runtime.truth_sampling import odometry
from proxnav.scenarios.base import Scenario

_KERNEL_SUFFIXES = (".bsp", ".bc", ".bpc", ".tpc", ".tls", ".tsc", ".tf", ".ti")
_SMALL_UNITS = {10**9: "nanoseconds", 10**6: "microseconds", 10**3: "milliseconds"}


def read_truth(
    paths: str | Path | Sequence[str | Path],
    scenario: Scenario,
    during: tuple[int, int] | None = None,
) -> list[Odometry]:
    """`base_link` in `world`. What is unknown is NaN, and a row with no position marks a gap.

    With no attitude, the velocity is in `world` axes. `during` is the recording's first and last
    stamp: `epoch` dates the first, which is otherwise 0, and a long ephemeris is cut to them.
    """
    files: dict[str, list[Path]] = {}
    for path in _files(paths):
        files.setdefault(kind_of(path), []).append(path)
    for kind in sorted(files.keys() - {"table", "OEM", "AEM", "kernel"}):
        raise InputError(f"{files[kind][0]}: a CCSDS {kind} is not read. Give an OEM or an AEM.")
    clock = Clock.dated(scenario.epoch, during[0] if during else 0) if scenario.epoch else None
    if "table" not in files:
        from proxnav.runtime.truth_ephemerides import read_ephemerides

        return read_ephemerides(files, scenario, clock, during)
    tables = files.pop("table")
    poses = [pose for path in tables for pose in _table(path, clock)]
    if files:
        other = next(iter(files.values()))[0]
        raise InputError(f"{tables[0]} is a table, and cannot be joined with {other}. Give one.")
    return poses


def overlap_problem(truth: Sequence[Odometry], first_stamp: int, last_stamp: int) -> str | None:
    """What to say if the truth's times miss a recording's, which runs between these stamps."""
    if not (stamps := [pose.stamp for pose in truth if np.isfinite(pose.position).all()]):
        return None
    start, stop = min(stamps), max(stamps)
    spans = f"The truth runs {_span(start, stop)}, and the bag {_span(first_stamp, last_stamp)}."
    for scale, unit in _SMALL_UNITS.items():
        slack = scale * (last_stamp - first_stamp) / 2
        if max(abs(start - scale * first_stamp), abs(stop - scale * last_stamp)) < slack:
            return f"The truth's times look like {unit}. {spans} Give them in seconds."
    if any(first_stamp <= stamp <= last_stamp for stamp in stamps):
        return None
    if start < first_stamp and stop > last_stamp:
        track = Track.of(truth)
        if replace(track[np.array([0])], stamps=np.array([first_stamp])).beside(track)[0]:
            return None
        return f"The bag lies in a gap of the truth, so nothing is scored. {spans} Fill the gap."
    return (
        f"The truth's times do not overlap the bag's, so nothing is scored. {spans} If both start "
        f"together, add {(first_stamp - start) / NANOSECONDS:.15g} s to the truth's times; for "
        "truth with dates, set epoch to the UTC date of the bag's first stamp."
    )


def _span(first: int, last: int) -> str:
    utc = utc_text(from_unix(round(first, -9)))[:19]
    date = f" (from {utc} UTC)" if first > 1e8 * NANOSECONDS else ""
    return f"from {first / NANOSECONDS:.13g} to {last / NANOSECONDS:.13g} s{date}"


def _files(paths: str | Path | Sequence[str | Path]) -> list[Path]:
    """A folder stands for the kernels in it, in the order of their names."""
    files = []
    for path in map(Path, [paths] if isinstance(paths, str | Path) else paths):
        if not path.is_dir():
            files.append(path)
            continue
        kernels = [file for file in path.glob("[!.]*") if file.suffix.lower() in _KERNEL_SUFFIXES]
        if not kernels:
            raise InputError(f"{path}: it is a folder, with no SPICE kernel in it. Name a file.")
        files += sorted(kernels)
    return files


def _table(path: Path, clock: Clock | None) -> list[Odometry]:
    table = read_pose_table(path, clock)
    if np.isnan(table.positions).all():
        raise InputError(f"{path}: it holds no positions.")
    lengths = np.hypot.reduce(table.attitudes_xyzw, axis=1)
    if len(wrong := lengths[np.abs(lengths - 1) > 0.01]):
        problem = f"a quaternion's length is {wrong[0]:.3g}, not 1. Check the order of the columns"
        warnings.warn(f"{path}: {problem}.", InputWarning, stacklevel=2)
    attitudes = table.attitudes_xyzw
    attitudes = attitudes / lengths[:, None] if len(wrong) else attitudes
    states = np.hstack([table.positions, np.full_like(table.positions, np.nan)])
    return odometry(table.stamps, states, attitudes)
