# The approach, with the errors of their table 2.
extends: bennu_orbit.yaml
description: Bennu on approach

orbit: {kind: approach}
onboard: {position_error_m: 10, velocity_error_m_s: 1.0e-05}
