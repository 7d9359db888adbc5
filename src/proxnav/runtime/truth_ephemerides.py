"""Truth from CCSDS messages and SPICE kernels, brought to `world` and the stamps."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav.analysis.gaps import gaps, runs
from proxnav.arrays import Array
from proxnav.errors import InputError, InputWarning
from proxnav.formats import kernels
from proxnav.formats.ccsds import Arc, read_aem, read_oem
from proxnav.formats.kernel_pool import ask, named
from proxnav.formats.kernels import same_body
from proxnav.formats.text_rows import line_error
from proxnav.formats.time_scales import Clock, from_et, to_et
from proxnav.messages import NANOSECONDS, Odometry
from proxnav.physics.solar_system import between_frames
from proxnav.runtime.mapping_note import noted
from proxnav.runtime.truth_sampling import Stretch, gap, sampled
from proxnav.scenarios.base import Scenario

MOST_STEPS = 200_000
_ENOUGH_SAMPLES, _MOST_SAMPLES_A_STEP = 10_000, 10
_MARGIN_STEPS = 4
_WIDEST_TURN_RAD = math.radians(60)
"""Of the velocity between two states. Beyond it a polynomial no longer follows an orbit."""
_LATEST = 2**62


@dataclass(frozen=True)
class _World:
    """Its axes, and the stamps' clock and step."""

    frame: str
    clock: Clock
    step: int

    def turned(self, frame: str, states: Array) -> Array:
        return (states.reshape(-1, 3) @ self.turn(frame).T).reshape(states.shape)

    def turn(self, frame: str) -> Array:
        return between_frames(self.frame, frame)


def read_ephemerides(
    files: Mapping[str, list[Path]],
    scenario: Scenario,
    clock: Clock | None,
    during: tuple[int, int] | None,
) -> list[Odometry]:
    """`files` are by kind. What the scenario leaves unsaid, an export of ours says itself."""
    reference, loaded = scenario.reference, files.get("kernel", [])
    oem = [arc for path in files.get("OEM", ()) for arc in read_oem(path)]
    aem = [arc for path in files.get("AEM", ()) for arc in read_aem(path)]
    if oem and loaded:
        raise InputError(f"{files['OEM'][0]} cannot be joined with {loaded[0]}. Give one of them.")
    if not (oem or loaded):
        raise InputError(f"{named(files['AEM'])}: an AEM has no positions. Add an OEM or an SPK.")
    cover = ask(loaded, kernels.coverage, reference.object, reference.centre) if loaded else None
    frame, own_clock = noted(cover.comments if cover else oem[0].comments) or ("EME2000", Clock())
    world = _World(reference.frame or frame, clock or own_clock, scenario.period())
    if cover:
        orbits, attitudes = _of_kernels(loaded, cover, reference.body_frame, world, during)
    else:
        oem = _of_one_object(oem, reference.object)
        _check_centre(oem, reference.centre)
        orbits, attitudes = [part for arc in oem for part in _orbit(arc, world)], []
    source = named(loaded or files["OEM"])
    if not orbits:
        _warn(f"{source}: between its USEABLE times there is only a gap, so nothing is scored.")
        return [gap(0)]
    centre = cover.centre if cover else kernels.naif_number(oem[0].source.text("CENTER_NAME"))
    if reference.centre is None and centre is not None and 0 <= centre < 1000:
        _warn(
            f"{source}: its centre, NAIF body {centre}, is taken as the origin of world, which is "
            "the target. Set reference.centre to say what that is."
        )
    if aem:
        arcs = _of_one_frame(_of_one_object(aem, reference.object), reference.body_frame)
        names = [own[0].source.text("OBJECT_NAME") for own in (oem, arcs) if own]
        if not same_body(names[0], names[-1]):
            _warn(f"{named(files['AEM'])}: it is of {names[1]}, and the OEM of {names[0]}.")
        attitudes += [part for arc in arcs for part in _attitude(arc, world)]
    if during:
        span = _widened(during, world.step)
        orbits = [part for orbit in orbits for part in orbit.cut(*span)] or orbits
    poses = sampled(orbits, attitudes, world.step)
    if aem and all(np.isnan(pose.attitude_xyzw[0]) for pose in poses):
        _warn(f"{named(files['AEM'])}: its times miss the positions', so no attitude is scored.")
    return poses


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=3)


def _widened(during: tuple[int, int], step: int) -> tuple[int, int]:
    return during[0] - _MARGIN_STEPS * step, during[1] + _MARGIN_STEPS * step


def _of_one_object(arcs: list[Arc], name: str | None) -> list[Arc]:
    """A name matters only where there are several objects."""
    names = dict.fromkeys(arc.source.text("OBJECT_NAME").upper() for arc in arcs)
    if len(names) == 1:
        return arcs
    if name and (own := [arc for arc in arcs if same_body(name, arc.source.text("OBJECT_NAME"))]):
        return own
    mend = f"Set reference.object to one of {', '.join(names)}."
    raise arcs[-1].source.error("OBJECT_NAME", f"is one of several objects. {mend}")


def _check_centre(arcs: list[Arc], centre: str | None) -> None:
    centre = centre or arcs[0].source.text("CENTER_NAME")
    for arc in arcs:
        if not same_body(centre, arc.source.text("CENTER_NAME")):
            mend = "Export the file again about that centre, or check reference.centre."
            raise arc.source.error("CENTER_NAME", f"is not {centre}, the origin of world. {mend}")


def _of_one_frame(arcs: list[Arc], name: str | None) -> list[Arc]:
    frames = [arc.source.text(arc.body_key).upper() for arc in arcs]
    own = {f for f in frames if (f == name.upper() if name else f.startswith("SC_BODY"))}
    if len(own) != 1:
        mend = f"Set reference.body_frame to the one that is: {', '.join(dict.fromkeys(frames))}."
        raise arcs[0].source.error(arcs[0].body_key, f"may not be base_link. {mend}")
    return [arc for arc, frame in zip(arcs, frames, strict=True) if frame in own]


def _stamps(arc: Arc, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """With the rows that they are of: a leap second has no Unix time of its own."""
    stamps = [clock.stamp(instant) for instant in arc.instants]
    if max(abs(stamps[0]), abs(stamps[-1])) >= _LATEST:
        problem = "its dates are over 146 years from stamp 0. Set epoch to the first stamp's date."
        raise line_error(arc.source.path, arc.source.rows[0][0], problem)
    rows = np.flatnonzero(
        [clock.instant(s) == i for s, i in zip(stamps, arc.instants, strict=True)]
    )
    return np.array(stamps)[rows], rows


def _parted(arc: Arc, clock: Clock, whole: Stretch, broken: np.ndarray) -> list[Stretch]:
    parts = (Stretch.whole(whole.stamps[rows], whole.rows[rows]) for rows in runs(broken))
    return [left for part in parts for left in part.cut(*map(clock.stamp, arc.usable))]


def _orbit(arc: Arc, world: _World) -> list[Stretch]:
    stamps, rows = _stamps(arc, world.clock)
    if not len(rows):
        return []
    states = world.turned(arc.frame, arc.rows[rows])
    speeds = np.linalg.norm(states[:, 3:], axis=1)
    along = np.einsum("ni,ni->n", states[:-1, 3:], states[1:, 3:])
    sparse = along < math.cos(_WIDEST_TURN_RAD) * speeds[:-1] * speeds[1:]
    if (sparse := sparse & (np.diff(stamps) > 2 * world.step)).any():
        _warn(
            f"{arc.source.path}, line {arc.source.rows[rows[sparse.argmax()]][0]}: the states are "
            "too far apart to follow the orbit, and nothing is scored between them. Export more."
        )
    return _parted(arc, world.clock, Stretch.whole(stamps, states), gaps(stamps) | sparse)


def _attitude(arc: Arc, world: _World) -> list[Stretch]:
    stamps, rows = _stamps(arc, world.clock)
    if not len(rows):
        return []
    turned = Rotation.from_matrix(world.turn(arc.frame)) * Rotation.from_quat(arc.rows[rows])
    return _parted(arc, world.clock, Stretch.whole(stamps, turned.as_quat()), gaps(stamps))


def _of_kernels(
    paths: Sequence[Path],
    cover: kernels.Coverage,
    body_frame: str | None,
    world: _World,
    during: tuple[int, int] | None,
) -> tuple[list[Stretch], list[Stretch]]:
    """Stretches of states, and of attitudes."""
    grids = _grids(named(paths), cover, world, during)
    windows = np.repeat(np.arange(len(grids)), [len(grid) for grid in grids])
    stamps = np.concatenate(grids)
    wanted = np.array([to_et(world.clock.instant(stamp)) for stamp in stamps.tolist()])
    ets = wanted.clip(*np.array(cover.windows)[windows].T)
    states, matrices = ask(paths, kernels.motion, *cover[:2], body_frame, ets)
    states[:, :3] += states[:, 3:] * (wanted - ets)[:, None]  # The ends were rounded.
    xyzw, oriented = np.full((len(ets), 4), np.nan), np.isfinite(matrices).all(axis=(1, 2))
    if oriented.any():
        xyzw[oriented] = Rotation.from_matrix(world.turn("J2000") @ matrices[oriented]).as_quat()

    def stretches(table: Array) -> list[Stretch]:
        known = np.isfinite(table.sum(axis=1))
        parts = runs((np.diff(windows) > 0) | (known[:-1] != known[1:]))
        return [Stretch.whole(stamps[rows], table[rows]) for rows in parts if known[rows[0]]]

    return stretches(world.turned("J2000", states)), stretches(xyzw)


def _grids(
    source: str, cover: kernels.Coverage, world: _World, during: tuple[int, int] | None
) -> list[np.ndarray]:
    """The stamps to sample in each window. An ephemeris time holds only about a microsecond."""
    spans = [
        [round(world.clock.stamp(from_et(min(max(et, -1e11), 1e11))), -3) for et in window]
        for window in cover.windows
    ]
    first, last = _widened(during, world.step) if during else (-_LATEST, _LATEST)
    spans_cut = [[max(start, first), min(stop, last)] for start, stop in spans]
    apart = all(start > stop for start, stop in spans_cut)
    spans = spans if apart else spans_cut
    steps = sum(max(stop - start, 0) for start, stop in spans) / world.step
    if apart and max(abs(end) for span in spans for end in span) >= _LATEST:
        raise InputError(f"{source}: its dates are over 146 years from stamp 0. Set epoch.")
    if apart:  # Nothing will be scored: the ends are enough to say why.
        return [np.unique(span) for span in spans]
    if steps > MOST_STEPS:
        raise InputError(
            f"{source}: the SPK spans {steps * world.step / NANOSECONDS:.3g} s, and the limit is "
            f"{MOST_STEPS:,} times step_s. Cut it to the recording's dates with NAIF's spkmerge."
        )
    spacing = world.step // int(np.clip(_ENOUGH_SAMPLES / max(steps, 1), 1, _MOST_SAMPLES_A_STEP))
    return [
        np.append(np.arange(start, stop - spacing // 2, spacing), stop)
        if stop - start > spacing
        else np.unique(np.array([start, stop] if start <= stop else [], np.int64))
        for start, stop in spans
    ]
