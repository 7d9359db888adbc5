# The approach, with the errors of their table 2.
extends: toutatis_orbit.yaml
description: Toutatis on approach

orbit: {kind: approach}
onboard: {position_error_m: 250, velocity_error_m_s: 1.0e-04}
