"""Whether a satellite's mesh, in its units, can have the inertia that it is given."""

import math
import warnings
from pathlib import Path

import numpy as np

from proxnav.errors import InputError, InputWarning
from proxnav.formats.units import METRES, Units
from proxnav.geometry.mesh import Mesh

_USUAL_KG_M2 = 10.0
"""Of a satellite's mass over its surface. The wrong units miss by a factor of 1e12."""
_LIGHTEST_KG_M2 = 1e-4
"""A tenth of a bare film 1 µm thick."""
_ABSURD_FACTOR = 1e9
"""Less is flown: a tumble depends only on the moments' ratios, so they are often not scaled."""


def check_size(mesh: Mesh, path: Path, units: Units, key: str, moments: tuple[float, ...]) -> None:
    """Weigh the shell that has this shape and these principal moments. `key` sets the units."""
    areas = np.linalg.norm(mesh.area_vectors(), axis=1)
    polar_moment = float(areas @ np.square(mesh.corners()).sum(axis=2).mean(axis=0))
    areal_density = sum(moments) / 2 / max(polar_moment, 1e-200)

    def decades_off(other: Units) -> float:
        scale = METRES[other] / METRES[units]
        return abs(math.log10(areal_density / _USUAL_KG_M2) - 4 * math.log10(scale))

    absurd = decades_off(units) > math.log10(_ABSURD_FACTOR)
    if not absurd and areal_density > _LIGHTEST_KG_M2:
        return
    length, best = mesh.extent.max(), min(METRES, key=decades_off)
    mend = f"Check {key} and that inertia."
    if best != units:
        other = length * METRES[best] / METRES[units]
        mend = f"Set {key}={best}, which makes it {other:.4g} m long, or mend that inertia."
    problem = (
        f"{path} in {units} makes a satellite {length:.4g} m long, which with "
        f"target.inertia_kg_m2 of up to {max(moments):g} would weigh "
        f"{areal_density * mesh.area:.2g} kg. {mend}"
    )
    if absurd:
        raise InputError(problem)
    warnings.warn(problem, InputWarning, stacklevel=1)
