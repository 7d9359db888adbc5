"""A feature's pixel, pixel and range (Schlenker 2019, section 3.4), forwards and backwards."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.filters import phd
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose

_TERMS = 11
"""Of a viewpoint's error: a shift in `target`, a turn in its own axes, the lens and the offset."""
_EDGE_PX = 2.0
"""A feature that is expected this far outside the image may still be in it."""
_FARTHEST_BEND = 1.5
"""Distortion is held beyond this squared radius, in units of the corner's."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One set of unlabelled readings, and what is known of the sensor that took them."""

    readings: Array
    pinhole: Pinhole
    body_from_sensor: Pose
    sigmas: Array
    detection: float
    """The probability of detecting a feature that is in plain view."""
    false_count: float
    clutter: float
    """Those expected false readings, per pixel² and metre."""
    persistent: bool
    """Some of them may stay at one pixel from frame to frame."""
    lean: float = 0.0
    """In metres, the σ of a shift that all features share as they lean with the view."""


class Viewpoints(NamedTuple):
    """The sensor as each particle has it, a row for each."""

    position: Array
    attitude: Array
    """`target_from_sensor`."""
    lens: Array
    """The error of the focal length, and the radial distortion at the corner, as shares."""
    offset: Array
    """What is added to every reading."""
    by_state: Array
    """The Jacobian of those four by the state's error, which all particles share."""


def view_of(maps: np.ndarray, observers: Viewpoints, frame: Frame) -> tuple[phd.View, Array]:
    """With a detection probability of one inside the image; and how squarely each faces the sensor.

    That is the cosine between its direction from the target's centre and its line to the sensor.
    """
    expected, by_point, by_state, inside, facing = _slopes(maps, observers, frame.pinhole)
    by_state += by_point @ maps["link"]
    return phd.View(expected, by_point, by_state, inside), facing


def born(
    observers: Viewpoints, frame: Frame, owners: Indices, readings: Indices
) -> tuple[np.ndarray, np.ndarray]:
    """A component for each pair of an observer and a reading; and which lie before the sensor."""
    seen, middle = frame.readings[readings] - observers.offset[owners], frame.pinhole.middle
    outward, (focal, bend) = seen[:, :2] - middle, observers.lens[owners].T
    squares = np.minimum((outward**2).sum(axis=1) / (middle @ middle), _FARTHEST_BEND)
    rays = frame.pinhole.rays(middle + outward * ((1 + bend * squares) / (1 + focal))[:, None])
    points = np.einsum("nij,nj->ni", observers.attitude[owners], rays * seen[:, 2:])
    parts = phd.components(len(owners), observers.by_state.shape[1])
    parts["owner"], parts["mean"] = owners, observers.position[owners] + points
    parts["first"] = frame.readings[readings, :2] if frame.persistent else np.nan

    _, by_point, by_state, placed, _ = _slopes(parts, observers, frame.pinhole)
    by_point[placed == 0] = np.eye(3)
    by_reading = _inverses(np.ascontiguousarray(by_point))
    parts["link"], spread = -by_reading @ by_state, by_reading * frame.sigmas
    parts["covariance"] = spread @ spread.swapaxes(1, 2)
    return parts, placed


def _slopes(maps: np.ndarray, observers: Viewpoints, pinhole: Pinhole) -> tuple[Array, ...]:
    arrays = map(np.ascontiguousarray, (maps["owner"], maps["mean"], *observers[:-1]))
    owners, means, positions, attitudes, lenses, offsets = arrays
    expected, by_view, inside, facing = _view(
        owners, means, positions, attitudes, lenses, offsets, pinhole.middle, pinhole.pitch
    )
    by_state = by_view.reshape(-1, _TERMS) @ observers.by_state
    by_state = by_state.reshape(len(maps), 3, observers.by_state.shape[1])
    return expected, -by_view[..., :3], by_state, inside, facing


@kernel
def _inverses(matrices: Array) -> Array:
    """By cofactors, which for 3 × 3 is many times as quick as LAPACK."""
    inverses = np.empty_like(matrices)
    for j in range(len(matrices)):
        determinant = 0.0
        for a in range(3):
            for b in range(3):
                one, two, left, right = (a + 1) % 3, (a + 2) % 3, (b + 1) % 3, (b + 2) % 3
                inverses[j, b, a] = matrices[j, one, left] * matrices[j, two, right]
                inverses[j, b, a] -= matrices[j, one, right] * matrices[j, two, left]
            determinant += matrices[j, a, 0] * inverses[j, 0, a]
        inverses[j] /= determinant
    return inverses


@kernel
def _view(
    owners: Indices,
    means: Array,
    positions: Array,
    attitudes: Array,
    lenses: Array,
    offsets: Array,
    middle: Array,
    pitch: float,
) -> tuple[Array, Array, Array, Array]:
    count, corner = len(means), middle[0] ** 2 + middle[1] ** 2
    expected, inside, facing = np.zeros((count, 3)), np.zeros(count), np.zeros(count)
    by_view, seen, slope = np.zeros((count, 3, _TERMS)), np.empty(3), np.empty((3, 3))
    for j in range(count):
        owner = owners[j]
        seen[:] = square = outward = 0.0
        for a in range(3):
            square += means[j, a] ** 2
            outward += means[j, a] * (positions[owner, a] - means[j, a])
            for b in range(3):
                seen[b] += attitudes[owner, a, b] * (means[j, a] - positions[owner, a])
        distance = math.sqrt(seen[0] ** 2 + seen[1] ** 2 + seen[2] ** 2)
        focal, bend = 1 + lenses[owner, 0], lenses[owner, 1]
        scale, stretch = focal / (pitch * seen[0]), 1.0
        x, y = -seen[1] * scale, -seen[2] * scale
        for _ in range(5 if bend else 1):  # The pixel (u, v), times the stretch there, is (x, y).
            squares = min((x * x + y * y) / (stretch**2 * corner), _FARTHEST_BEND)
            stretch = 1 + bend * squares
        u, v = x / stretch, y / stretch
        expected[j, 0] = middle[0] + u + offsets[owner, 0]
        expected[j, 1] = middle[1] + v + offsets[owner, 1]
        expected[j, 2] = distance + offsets[owner, 2]
        beyond = max(abs(u + offsets[owner, 0]) - middle[0], abs(v + offsets[owner, 1]) - middle[1])
        if not (seen[0] > 0 and beyond < _EDGE_PX):
            continue
        inside[j], facing[j] = 1.0, outward / (distance * math.sqrt(square) + 1e-30)

        radial = 1 / (stretch + 2 * bend * squares)
        cross = -2 * bend * radial / (stretch * corner)
        for row, own in enumerate((u, v)):  # By the point in the sensor's axes, and by the lens.
            slope[row, 0] = -radial * stretch * own / seen[0]
            slope[row, 1] = -scale * ((row == 0) / stretch + cross * own * u)
            slope[row, 2] = -scale * ((row == 1) / stretch + cross * own * v)
            by_view[j, row, 6] = radial * stretch * own / focal
            by_view[j, row, 7] = -radial * squares * own
        for b in range(3):
            slope[2, b] = seen[b] / distance
        for row in range(3):
            by_view[j, row, 8 + row] = 1.0
            for a in range(3):
                one, two = (a + 1) % 3, (a + 2) % 3
                by_view[j, row, 3 + a] = slope[row, one] * seen[two] - slope[row, two] * seen[one]
                for b in range(3):
                    by_view[j, row, a] -= slope[row, b] * attitudes[owner, a, b]
    return expected, by_view, inside, facing
