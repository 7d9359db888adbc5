"""A free body in orbit, and a chaser near it, with nothing linearised.

`world` has inertial axes and its origin at the body's mass centre. At time zero, x points away
from the planet and z along the orbit's normal.
"""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.geometry.triples import product
from proxnav.physics.rigid_body import LARGEST_TURN_RAD, MOST_STEPS

EARTH_GM_M3_S2 = 3.986004418e14


@dataclass(frozen=True)
class Orbit:
    """The body's orbit about its planet. With no `gm`, the body is in free space."""

    gm: float = 0.0
    semi_major_axis: float = 1.0
    eccentricity: float = 0.0
    mean_anomaly: float = 0.0
    """At time zero."""

    @property
    def mean_motion(self) -> float:
        return math.sqrt(self.gm / self.semi_major_axis**3)

    @property
    def elements(self) -> tuple[float, float, float, float]:
        return self.gm, self.semi_major_axis, self.eccentricity, self.mean_anomaly

    def position(self, time_s: float) -> Array:
        """Of the body from the planet's centre, in the axes of `world`."""
        return np.array([*_place(self.elements, time_s), 0.0])

    def velocity(self, time_s: float) -> Array:
        dt = 1e-4 / (self.mean_motion or 1.0)
        return (self.position(time_s + dt) - self.position(time_s - dt)) / (2 * dt)


def propagate_motion(
    orbit: Orbit, motion: dict[str, Array], inertia: Array, times_s: Array
) -> dict[str, Array]:
    """Many cases at each of `times_s` after the first: arrays by case, and then by time.

    `motion` has the body's `attitude` and its `rate` in its own axes, and the chaser's `position`
    and `velocity`. `inertia` is one tensor or one a case. Gravity's gradient turns the body, and
    `damping`, if `motion` has it, is the inverse of the time in which its rate dies away.
    """
    cases = len(motion["rate"])
    damping = motion["damping"] if "damping" in motion else np.zeros((cases, 1))
    parts = [motion["attitude"].reshape(cases, 9), motion["rate"], motion["position"]]
    starts = np.concatenate([*parts, motion["velocity"], damping], axis=1)
    inertias = inertia.reshape(-1, 3, 3)
    # Samples of a larger state often differ from the first in nothing that moves.
    differs = (starts != starts[0]).any(axis=1) | (inertias != inertias[0]).any(axis=(1, 2))
    differs[0] = True
    path = _propagate(
        starts[differs],
        inertias[differs[: len(inertias)]],
        orbit.elements,
        np.asarray(times_s, float),
    )[np.where(differs, differs.cumsum() - 1, 0)]
    return {
        "attitude": path[..., :9].reshape(cases, -1, 3, 3),
        "rate": path[..., 9:12],
        "position": path[..., 12:15],
        "velocity": path[..., 15:],
    }


@kernel
def _place(elements: tuple[float, float, float, float], time_s: float) -> tuple[float, float]:
    gm, axis, eccentricity, first_anomaly = elements
    x0, y0 = on_ellipse(eccentricity, first_anomaly)
    x, y = on_ellipse(eccentricity, first_anomaly + math.sqrt(gm / axis**3) * time_s)
    scale = axis / math.hypot(x0, y0)
    return scale * (x * x0 + y * y0), scale * (y * x0 - x * y0)


@kernel
def on_ellipse(eccentricity: float, mean_anomaly: float) -> tuple[float, float]:
    """Kepler's equation, by Newton's method from Danby's start."""
    anomaly = mean_anomaly + math.copysign(0.85 * eccentricity, math.sin(mean_anomaly))
    for _ in range(12 if eccentricity else 0):
        miss = anomaly - eccentricity * math.sin(anomaly) - mean_anomaly
        anomaly -= miss / (1.0 - eccentricity * math.cos(anomaly))
    return math.cos(anomaly) - eccentricity, math.sqrt(1.0 - eccentricity**2) * math.sin(anomaly)


@kernel
def _propagate(
    starts: Array, inertias: Array, elements: tuple[float, float, float, float], times: Array
) -> Array:
    """Runge-Kutta steps, the same for every case, so that cases can be differenced."""
    y, path = starts.copy(), np.empty((len(starts), len(times) - 1, 18))
    inverses = np.empty_like(inertias)
    slope = np.empty(18)
    stage = np.empty(19)
    total = np.empty(18)
    for n in range(len(inertias)):
        _invert(inertias[n], inverses[n])
    gm, axis, eccentricity, _ = elements
    orbit_rate = 2.0 * math.sqrt(gm / (axis * (1.0 - eccentricity)) ** 3)
    for t in range(len(times) - 1):
        span = times[t + 1] - times[t]
        rate = math.sqrt(y[0, 9] ** 2 + y[0, 10] ** 2 + y[0, 11] ** 2)
        steps = 1 + int(min(abs(span) * (rate + orbit_rate) / LARGEST_TURN_RAD, MOST_STEPS))
        h = span / steps
        for step in range(steps):
            now = times[t] + step * h
            places = _place(elements, now), _place(elements, now + h / 2), _place(elements, now + h)
            for n in range(len(y)):
                inertia, inverse = inertias[n % len(inertias)], inverses[n % len(inertias)]
                stage[18] = y[n, 18]
                for i in range(18):
                    stage[i] = total[i] = y[n, i]
                for k in range(4):
                    _slope(stage, inertia, inverse, gm, places[(k + 1) // 2], slope)
                    weight, reach = h / 3 if 0 < k < 3 else h / 6, h / 2 if k < 2 else h
                    for i in range(18):
                        total[i] += weight * slope[i]
                        stage[i] = y[n, i] + reach * slope[i]
                for i in range(18):
                    y[n, i] = total[i]
        for n in range(len(y)):
            for i in range(18):
                path[n, t, i] = y[n, i]
    return path


@kernel
def _slope(
    y: Array, inertia: Array, inverse: Array, gm: float, place: tuple[float, float], out: Array
) -> None:
    (px, py), (wx, wy, wz) = place, (y[9], y[10], y[11])
    for row in range(0, 9, 3):
        out[row] = y[row + 1] * wz - y[row + 2] * wy
        out[row + 1] = y[row + 2] * wx - y[row] * wz
        out[row + 2] = y[row] * wy - y[row + 1] * wx

    square = px * px + py * py
    ux, uy, uz = px * y[0] + py * y[3], px * y[1] + py * y[4], px * y[2] + py * y[5]
    (hx, hy, hz), (jx, jy, jz) = product(inertia, wx, wy, wz), product(inertia, ux, uy, uz)
    stiffness = gm / (square * math.sqrt(square))
    gradient = 3.0 * stiffness / square
    out[9], out[10], out[11] = product(
        inverse,
        hy * wz - hz * wy + gradient * (uy * jz - uz * jy),
        hz * wx - hx * wz + gradient * (uz * jx - ux * jz),
        hx * wy - hy * wx + gradient * (ux * jy - uy * jx),
    )
    for i in range(9, 12):
        out[i] -= y[18] * y[i]

    # The difference of two pulls, in Battin's form, which loses no digits.
    q = (y[12] * (y[12] + 2 * px) + y[13] * (y[13] + 2 * py) + y[14] * y[14]) / square
    cube = (1.0 + q) * math.sqrt(1.0 + q)
    excess, pull = q * (3.0 + q * (3.0 + q)) / (1.0 + cube), stiffness / cube if gm else 0.0
    out[12], out[13], out[14] = y[15], y[16], y[17]
    out[15] = pull * (excess * px - y[12])
    out[16] = pull * (excess * py - y[13])
    out[17] = -pull * y[14]


@kernel
def _invert(matrix: Array, out: Array) -> None:
    for i in range(3):
        for j in range(3):
            a, b, c, d = (j + 1) % 3, (i + 1) % 3, (j + 2) % 3, (i + 2) % 3
            out[i, j] = matrix[a, b] * matrix[c, d] - matrix[a, d] * matrix[c, b]
    determinant = matrix[0, 0] * out[0, 0] + matrix[0, 1] * out[1, 0] + matrix[0, 2] * out[2, 0]
    for i in range(9):
        out[i // 3, i % 3] /= determinant
