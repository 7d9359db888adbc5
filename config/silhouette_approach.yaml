# The hyperbolic approach of Moon et al., which ends on the circular orbit.
extends: silhouette_orbit
description: Find an asteroid's shape and spin from its limbs, while approaching it

orbit: {kind: approach}
onboard: {position_error_m: 10, velocity_error_m_s: 1.0e-5}
