"""Spherical-harmonic gravity, derived exactly from a shape of uniform density."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import factorial, lpmv

from proxnav.arrays import Array, Indices, kernel
from proxnav.errors import InputError
from proxnav.geometry.mesh import Mesh

MAX_DEGREE = 30
"""Rounding error in the sectoral terms doubles with each degree."""

_BATCH = 128  # Facets that pass through the vector units together.


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A gravity field as a series, which converges outside the sphere around the body."""

    gm_m3_s2: float
    radius_m: float
    """The reference radius."""
    cosine: Array
    """Fully normalised C[degree, order], without the Condon-Shortley phase, as in geodesy."""
    sine: Array
    """S[degree, order], likewise."""

    @classmethod
    def from_shape(cls, mesh: Mesh, gm_m3_s2: float, degree: int) -> "Harmonics":
        """The field of a closed mesh about its origin, referred to `mesh.radius`.

        The solid harmonics of degree n are the Fourier coefficients, in u, of the n-th power
        of z + i x cos u + i y sin u. That power has a closed-form integral over a tetrahedron.
        """
        if not 0 <= degree <= MAX_DEGREE:
            raise InputError(f"The degree of gravity is {degree}. Choose 0 to {MAX_DEGREE}.")
        half_turn = np.pi * np.arange(degree + 1) / (degree + 1)
        sums = _power_sums(mesh.vertices / mesh.radius, mesh.faces, half_turn, degree)
        full_turn = np.hstack([sums, sums.conj()])
        fourier = np.fft.ifft(full_turn, axis=1)[:, : degree + 1] / sums[0, 0].real
        n, m = np.indices(fourier.shape)
        mean_solid_harmonics = fourier * (-1j) ** m * 6 * factorial(n + m) / factorial(n + 3)
        coefficients = mean_solid_harmonics * _normalisation(degree) / (2 * n + 1)
        return cls(gm_m3_s2, mesh.radius, coefficients.real, coefficients.imag)

    def acceleration(self, position: Array) -> Array:
        """The acceleration at a position, both in the body's frame."""
        x, y, z = position / self.radius_m
        return self.gm_m3_s2 / self.radius_m**2 * series_gradient(self.unnormalised, x, y, z)

    @cached_property
    def unnormalised(self) -> NDArray[np.complex128]:
        normalised = self.cosine - 1j * self.sine
        return np.asarray(normalised * _normalisation(len(self.cosine) - 1), np.complex128)


def _normalisation(degree: int) -> Array:
    """The ratio of unnormalised to normalised coefficients; 0 where order exceeds degree."""
    n, m = np.indices((degree + 1, degree + 1))
    return np.sqrt(np.where(m == 0, 1, 2) * (2 * n + 1) * factorial(n - m) / factorial(n + m))


@kernel
def _power_sums(
    vertices: Array, faces: Indices, angles: Array, degree: int
) -> NDArray[np.complex128]:
    """Σ 6 V hₙ over the tetrahedra from the origin to each facet, by [n, angle].

    V is the signed volume, and hₙ the sum of all products of n of the values that the linear
    form takes at the three corners. The integral of the form's n-th power is 6 V hₙ n!/(n + 3)!.
    """
    sums = np.zeros((degree + 1, len(angles)), np.complex128)
    x, y, z = np.zeros((3, _BATCH)), np.zeros((3, _BATCH)), np.zeros((3, _BATCH))
    volumes = np.zeros(_BATCH)
    real, imag = np.zeros((degree + 1, _BATCH)), np.zeros((degree + 1, _BATCH))
    for start in range(0, len(faces), _BATCH):
        count = min(_BATCH, len(faces) - start)
        for i in range(count):
            for corner in range(3):
                x[corner, i], y[corner, i], z[corner, i] = vertices[faces[start + i, corner]]
            volumes[i] = (
                x[0, i] * (y[1, i] * z[2, i] - z[1, i] * y[2, i])
                + y[0, i] * (z[1, i] * x[2, i] - x[1, i] * z[2, i])
                + z[0, i] * (x[1, i] * y[2, i] - y[1, i] * x[2, i])
            )
        for k, angle in enumerate(angles):
            real[:], imag[:] = 0.0, 0.0
            real[0] = volumes
            for corner in range(3):  # Each corner adds its value times hₙ₋₁ to hₙ.
                form_real = z[corner]
                form_imag = np.cos(angle) * x[corner] + np.sin(angle) * y[corner]
                for n in range(degree):
                    for i in range(count):
                        real[n + 1, i] += form_real[i] * real[n, i] - form_imag[i] * imag[n, i]
                        imag[n + 1, i] += form_real[i] * imag[n, i] + form_imag[i] * real[n, i]
            for n in range(degree + 1):
                sum_real, sum_imag = 0.0, 0.0
                for i in range(count):
                    sum_real += real[n, i]
                    sum_imag += imag[n, i]
                sums[n, k] += complex(sum_real, sum_imag)
    return sums


def terms(degree: int) -> tuple[Indices, Indices, np.ndarray]:
    """The degree and order of each coefficient from degree 0 on, and whether it is of a sine."""
    each = [(n, abs(m), m < 0) for n in range(degree + 1) for m in range(-n, n + 1)]
    degrees, orders, sines = np.array(each).T
    return degrees, orders, sines.astype(bool)


@cache
def term_weights(degree: int) -> Array:
    """What `term_gradients` takes: the normalisation of each of `terms`."""
    degrees, orders, _ = terms(degree)
    return np.asarray(_normalisation(degree)[degrees, orders])


def surface_harmonics(directions: Array, degree: int) -> Array:
    """The fully normalised function of each of `terms` (a column), at unit vectors (a row)."""
    (n, m, sine), (x, y, z) = terms(degree), directions.T[:, :, None]
    longitude = m * np.arctan2(y, x)
    legendre = (-1.0) ** m * lpmv(m, n, z.clip(-1, 1)) * term_weights(degree)
    return np.asarray(legendre * np.where(sine, np.sin(longitude), np.cos(longitude)))


@kernel
def _solid_harmonics(size: int, x: float, y: float, z: float) -> NDArray[np.complex128]:
    """Pₙₘ(sin latitude) exp(i m longitude) / rⁿ⁺¹, by Cunningham's recursion, which has no
    singularity at the poles."""
    inverse_square = 1 / (x * x + y * y + z * z)
    solid = np.zeros((size, size), np.complex128)
    solid[0, 0] = np.sqrt(inverse_square)
    for n in range(1, size):
        solid[n, n] = (2 * n - 1) * inverse_square * complex(x, y) * solid[n - 1, n - 1]
        for m in range(n):
            term = (2 * n - 1) * z * solid[n - 1, m]
            if m < n - 1:
                term -= (n + m - 1) * solid[n - 2, m]
            solid[n, m] = term * (inverse_square / (n - m))
    return solid


@kernel
def term_gradients(weights: Array, x: float, y: float, z: float) -> Array:
    """The acceleration (a column) by a unit of each of `terms`, with GM and the radius both 1."""
    size = round(np.sqrt(len(weights))) + 1
    solid, out = _solid_harmonics(size, x, y, z), np.empty((3, len(weights)))
    for n in range(size - 1):
        for order in range(-n, n + 1):
            m, term = abs(order), n * n + n + order
            unit = weights[term] * (-1j if order < 0 else 1 + 0j)
            equatorial = -unit * solid[n + 1, m + 1]
            if m:
                lowered = (n - m + 2) * (n - m + 1) * unit * solid[n + 1, m - 1]
                equatorial = 0.5 * (lowered.conjugate() + equatorial)
            out[0, term], out[1, term] = equatorial.real, equatorial.imag
            out[2, term] = -(n - m + 1) * (unit * solid[n + 1, m]).real
    return out


@kernel
def series_gradient(coefficients: NDArray[np.complex128], x: float, y: float, z: float) -> Array:
    """The acceleration for unnormalised C − iS, with GM and the reference radius both 1."""
    size = len(coefficients) + 1
    solid = _solid_harmonics(size, x, y, z)
    equatorial, polar = 0j, 0.0
    for n in range(size - 1):
        equatorial -= coefficients[n, 0].real * solid[n + 1, 1]
        for m in range(1, n + 1):
            lowered = (n - m + 2) * (n - m + 1) * coefficients[n, m] * solid[n + 1, m - 1]
            equatorial += 0.5 * (lowered.conjugate() - coefficients[n, m] * solid[n + 1, m + 1])
        for m in range(n + 1):
            polar -= (n - m + 1) * (coefficients[n, m] * solid[n + 1, m]).real
    return np.array([equatorial.real, equatorial.imag, polar])
