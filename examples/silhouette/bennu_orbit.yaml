# Bennu as Moon et al. fly it (their tables 1 and 3). Put its mesh beside this file, or give
# --set target.shape=PATH. docs/shapes.md says where to get one.
extends: silhouette_orbit
description: Bennu from a circular orbit

target:
  shape: bennu.obj
  shape_units: km
  gm_m3_s2: 4.8691
  # 84.19°/h, about a pole at right ascension 0° and declination 60°, from a meridian of −27°.
  spin_rate_deg_s: 0.023386111
  spin_axis: [0.5, 0, 0.8660254]
  attitude_xyzw: [0.13523258, 0.22067951, 0.50469486, 0.82358716]
  sun_distance_au: 1.1

onboard: {position_error_m: 5, velocity_error_m_s: 5.0e-06, ellipsoid_m: [300, 300, 300]}
