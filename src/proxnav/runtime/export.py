"""`proxnav export`: a run's estimate as a CCSDS OEM or AEM, or as an SPK."""

import os
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy.spatial.transform import Rotation

from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import write_whole
from proxnav.formats import ccsds
from proxnav.formats.time_scales import Clock, from_datetime, to_et, utc_text
from proxnav.messages import NANOSECONDS
from proxnav.physics.solar_system import between_frames
from proxnav.runtime.mapping_note import note
from proxnav.runtime.run_folder import open_run
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.reference import UNDATED, Epoch, Frame, Name

_ENDINGS = (".oem", ".aem", ".bsp")
_EARLIEST_UNIX_STAMP = 10**8 * NANOSECONDS
"""In 1973. A smaller first stamp counts from the start of a run, or of a computer."""
_STAND_INS = -999, 9_999_999
"""NAIF numbers for a spacecraft and a centre that have none."""


def export(
    run: Path,
    path: Path,
    *,
    frame: str | None = None,
    centre: str | None = None,
    name: str | None = None,
    epoch: str | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Returns what the file's comments say of it."""
    if (ending := path.suffix.lower()) not in _ENDINGS:
        raise InputError(f"{path}: its ending picks the format. Use {', '.join(_ENDINGS)}.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or add --overwrite.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: it should name a file in a folder that exists.")
    result = open_run(run)
    scenario, track, tied = result.scenario, _rows(run, result.estimate), result.scenario.reference
    frame = _checked("--frame", Frame, frame and frame.upper()) or tied.frame or "EME2000"
    name = _checked("--object", Name, name) or tied.object or "SPACECRAFT"
    names = name, _centre(tied.centre, _checked("--centre", Name, centre)), frame
    clock, undated = _clock(scenario, _checked("--epoch", Epoch, epoch), int(track.stamps[0]))
    instants = [clock.instant(stamp) for stamp in track.stamps.tolist()]

    comments = [
        f"The estimate of base_link in the run {scenario.name}, as published at the time.",
        f"{len(track):,} states of {name} about {names[1]}, the origin of world, in {frame}, "
        f"from {utc_text(instants[0])} to {utc_text(instants[-1])} UTC.",
        note(tied.frame or frame, clock),
    ]
    if tied.frame is None:
        comments += ["Nothing in the run ties world to the stars: its axes are only named so."]
    comments += ["The run has no date, so that epoch only stands in for one."] if undated else []
    turn = between_frames(frame, tied.frame or frame)
    states = np.hstack([track.position @ turn.T, track.velocity @ turn.T])

    content: str | bytes
    if ending == ".aem":
        comments += ["Each quaternion, scalar last, is the attitude of base_link in that frame."]
        xyzw = (Rotation.from_matrix(turn) * track.attitude).as_quat()
        content = ccsds.aem_text(comments, names, instants, _continuous(xyzw))
    elif ending == ".oem":
        covariances = np.zeros((len(track), 6, 6))
        covariances[:, :3, :3] = turn @ track.pose_covariance[:, :3, :3] @ turn.T
        covariances[:, 3:, 3:] = turn @ track.twist_covariance[:, :3, :3] @ turn.T
        covariances[~np.isfinite(covariances).all(axis=(1, 2))] = 0
        comments += [
            "A run does not log how position and velocity are correlated: those terms are zero."
            if covariances.any()
            else "The run states no covariance of its orbit."
        ]
        content = ccsds.oem_text(comments, names, instants, states, covariances)
    else:
        content = _spk(run, comments, names, instants, states)
    write_whole(path, content)
    return [ccsds.plain(comment) for comment in comments]


def _checked(flag: str, kind: Any, value: str | None) -> Any:
    if value is None:
        return None
    if not (value.isascii() and value.isprintable()):
        raise InputError(f"{flag} {value!r}: these files hold only one line of ASCII. Rewrite it.")
    try:
        return TypeAdapter(kind).validate_python(value.strip())
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{flag} {value!r}: {problem}.") from None


def _rows(run: Path, track: Track | None) -> Track:
    """Of two with the same stamp, the later."""
    if not track:
        raise InputError(f"{run} holds no estimate, so there is nothing to export.")
    if (back := np.diff(track.stamps) < 0).any():
        raise InputError(
            f"{run / 'estimate.tum'}, line {back.argmax() + 2}: the clock jumps back, which an "
            "ephemeris cannot. Replay one pass of the recording, and export that."
        )
    known = np.isfinite(np.hstack([track.position, track.velocity, track.attitude_xyzw]))
    if not (whole := known.all(axis=1)).all():
        raise InputError(f"{run / 'estimate.tum'}, line {whole.argmin() + 1}: it is not finite.")
    return track[np.append(np.diff(track.stamps) > 0, True)]


def _centre(tied: str | None, given: str | None) -> str:
    if tied and given:
        from proxnav.formats.kernels import same_body

        if not same_body(tied, given):
            raise InputError(
                f"--centre {given}: the run is about {tied}, and is not moved. Omit it."
            )
    return given or tied or "TARGET"


def _clock(scenario: Scenario, epoch: datetime | None, first: int) -> tuple[Clock, bool]:
    """With whether its date only stands in for one."""
    if scenario.epoch:
        clock = Clock.dated(scenario.epoch, first)
        if epoch and Clock.dated(epoch, first) != clock:
            raise InputError(f"--epoch: the run was flown from {scenario.epoch}. Omit it.")
        return clock, False
    if epoch:
        return Clock(from_datetime(epoch), first), False
    return (
        (Clock(), False) if first >= _EARLIEST_UNIX_STAMP else (Clock.dated(UNDATED, first), True)
    )


def _continuous(xyzw: Array) -> Array:
    """With no change of sign, for readers that interpolate the components."""
    flips = np.where(np.einsum("ni,ni->n", xyzw[:-1], xyzw[1:]) < 0, -1.0, 1.0)
    return xyzw * np.append(1.0, flips).cumprod()[:, None]


def _spk(
    run: Path, comments: list[str], names: tuple[str, str, str], instants: list[int], states: Array
) -> bytes:
    """It adds its NAIF numbers to the comments."""
    from proxnav.formats import kernels, spk

    if len(instants) < 2:
        raise InputError(f"{run} holds one state, and an SPK needs two. Export an .oem.")
    numbers = []
    for name, stand_in in zip(names[:2], _STAND_INS, strict=True):
        number = kernels.naif_number(name)
        numbers.append(stand_in if number is None else number)
        comments.append(kernels.number_comment(name, numbers[-1]))
    if numbers[0] == numbers[1]:
        raise InputError(f"--object {names[0]} is also the centre. Name another.")
    frame = "ECLIPJ2000" if names[2] == "ECLIPJ2000" else "J2000"
    comments.append(f"The segment is of type 13, in SPICE's {frame}, with times in TDB.")
    ets = np.array([to_et(instant) for instant in instants])
    lines = ccsds.comment_lines(comments)
    return spk.spk_bytes(lines, numbers[0], numbers[1], frame, ets, states)
