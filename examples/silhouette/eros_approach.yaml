# The approach, with the errors of their table 2.
extends: eros_orbit.yaml
description: Eros on approach

orbit: {kind: approach}
onboard: {position_error_m: 1000, velocity_error_m_s: 1.0e-03}
