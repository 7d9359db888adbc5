# Lutetia as Moon et al. fly it (their tables 1 and 3). Put its mesh beside this file, or give
# --set target.shape=PATH. docs/shapes.md says where to get one.
extends: silhouette_orbit
description: Lutetia from a circular orbit

target:
  shape: lutetia.obj
  shape_units: km
  gm_m3_s2: 113390000
  # 44.07°/h, about a pole at right ascension 0° and declination 60°, from a meridian of −27°.
  spin_rate_deg_s: 0.012241667
  spin_axis: [0.5, 0, 0.8660254]
  attitude_xyzw: [0.13523258, 0.22067951, 0.50469486, 0.82358716]
  sun_distance_au: 2.4

onboard: {position_error_m: 650, velocity_error_m_s: 1.0e-03, ellipsoid_m: [60000, 65000, 45000]}
