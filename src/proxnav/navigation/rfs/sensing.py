"""A feature's pixel, pixel and range (Schlenker 2019, section 3.4), forwards and backwards.

The observer's error is nine numbers: position and velocity in `target`, and a turn in its own axes.
"""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.filters import phd
from proxnav.filters.state import Samples
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose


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


def view_of(maps: np.ndarray, observers: Samples, frame: Frame) -> tuple[phd.View, Array]:
    """With a detection probability of one inside the image; and how squarely each faces the sensor.

    That is the cosine between its direction from the target's centre and its line to the sensor.
    """
    mounting, pinhole = frame.body_from_sensor, frame.pinhole
    fixed = np.ascontiguousarray(mounting.rotation), mounting.translation
    *view, facing = _view(maps, *_poses(observers), *fixed, pinhole.middle, pinhole.pitch)
    return phd.View(*view), facing


def born(observers: Samples, frame: Frame, owners: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """A component for each pair of an observer and a reading, where that reading puts it."""
    rays, ranges = frame.pinhole.rays(frame.readings[:, :2]), frame.readings[:, 2:]
    points, mounting = frame.body_from_sensor.apply(rays * ranges), frame.body_from_sensor.rotation
    across = (frame.sigmas[0] * frame.pinhole.pitch * ranges) ** 2
    seen = np.hstack([points, rays @ mounting.T, across, frame.sigmas[2] ** 2 - across])
    parts = np.zeros(len(owners), phd.COMPONENT)
    parts["owner"] = owners
    parts["first"] = frame.readings[readings, :2] if frame.persistent else np.nan
    _place(parts, *_poses(observers), seen[readings])
    return parts


def _poses(observers: Samples) -> tuple[Array, Array]:
    return np.ascontiguousarray(observers["position"]), np.ascontiguousarray(observers["attitude"])


@kernel
def _place(parts: np.ndarray, positions: Array, attitudes: Array, seen: Array) -> None:
    """A row of `seen`: the point and its ray in body axes, and the variances across and along."""
    ray = np.empty(3)
    for j in range(len(parts)):
        part, owner = parts[j], parts[j].owner
        for a in range(3):
            part.mean[a], part.link[a, a], ray[a] = positions[owner, a], 1.0, 0.0
            for b in range(3):
                one, two = (b + 1) % 3, (b + 2) % 3
                part.mean[a] += attitudes[owner, a, b] * seen[j, b]
                ray[a] += attitudes[owner, a, b] * seen[j, 3 + b]
                part.link[a, 6 + b] = (
                    seen[j, one] * attitudes[owner, a, two]
                    - seen[j, two] * attitudes[owner, a, one]
                )
        for a in range(3):
            for b in range(3):
                part.covariance[a, b] = seen[j, 6] * (a == b) + seen[j, 7] * ray[a] * ray[b]


@kernel
def _view(
    maps: np.ndarray,
    positions: Array,
    attitudes: Array,
    axes: Array,
    place: Array,
    middle: Array,
    pitch: float,
) -> tuple[Array, Array, Array, Array, Array]:
    count = len(maps)
    expected, inside, facing = np.zeros((count, 3)), np.zeros(count), np.zeros(count)
    by_point, by_state = np.zeros((count, 3, 3)), np.zeros((count, 3, phd.LINKS))
    body, seen, slope = np.empty(3), np.empty(3), np.empty((3, 3))
    for j in range(count):
        mean, link, owner = maps[j].mean, maps[j].link, maps[j].owner
        body[:] = seen[:] = 0.0
        square = outward = 0.0
        for a in range(3):
            square += mean[a] ** 2
            outward += mean[a] * (positions[owner, a] - mean[a])
            for b in range(3):
                body[b] += attitudes[owner, a, b] * (mean[a] - positions[owner, a])
        for a in range(3):
            for b in range(3):
                seen[b] += axes[a, b] * (body[a] - place[a])
        distance = math.sqrt(seen[0] ** 2 + seen[1] ** 2 + seen[2] ** 2)
        scale = 1 / (pitch * seen[0])
        u, v = seen[1] * scale, seen[2] * scale
        if not (seen[0] > 0 and abs(u) < middle[0] + 2 and abs(v) < middle[1] + 2):
            continue
        expected[j, 0], expected[j, 1], expected[j, 2] = middle[0] - u, middle[1] - v, distance
        inside[j], facing[j] = 1.0, outward / (distance * math.sqrt(square) + 1e-30)
        for b in range(3):  # By the point in the body's axes.
            slope[0, b] = u * axes[b, 0] / seen[0] - scale * axes[b, 1]
            slope[1, b] = v * axes[b, 0] / seen[0] - scale * axes[b, 2]
            slope[2, b] = (
                seen[0] * axes[b, 0] + seen[1] * axes[b, 1] + seen[2] * axes[b, 2]
            ) / distance
        for row in range(3):
            for a in range(3):
                one, two, along = (a + 1) % 3, (a + 2) % 3, 0.0
                for b in range(3):
                    along += slope[row, b] * attitudes[owner, a, b]
                by_point[j, row, a] = along
                by_state[j, row, a] -= along
                by_state[j, row, 6 + a] += slope[row, one] * body[two] - slope[row, two] * body[one]
                for k in range(phd.LINKS):
                    by_state[j, row, k] += along * link[a, k]
    return expected, by_point, by_state, inside, facing
