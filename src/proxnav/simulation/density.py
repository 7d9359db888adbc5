"""Whether a shape's size agrees with its μ, which catches a mesh in the wrong units."""

from proxnav.errors import InputError
from proxnav.simulation.target import TargetSettings, body_of

_DENSITIES_KG_M3 = (20.0, 200_000.0)
"""Ten times beyond any solid body either way. Wrong units miss by a factor of 1e9."""
_NEWTON_G = 6.6743e-11


def described(target: TargetSettings) -> tuple[str, str]:
    """Where the body comes from, and its size, for a message."""
    source = f"{target.shape} in {target.shape_units}" if target.shape else "target.length_m"
    return source, f"{body_of(target).mesh.extent.max():.4g} m long"


def check_density(target: TargetSettings) -> None:
    density = target.gm_m3_s2 / _NEWTON_G / body_of(target).mesh.volume
    if not _DENSITIES_KG_M3[0] < density < _DENSITIES_KG_M3[1]:
        source, size = described(target)
        raise InputError(
            f"{source} makes a body {size}, which with target.gm_m3_s2 = {target.gm_m3_s2:g} "
            f"has a density of {density:.3g} kg/m³. Check target.shape_units and that μ."
        )
