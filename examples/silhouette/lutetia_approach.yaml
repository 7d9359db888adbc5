# The approach, with the errors of their table 2.
extends: lutetia_orbit.yaml
description: Lutetia on approach

orbit: {kind: approach}
onboard: {position_error_m: 2000, velocity_error_m_s: 2.0e-03}
