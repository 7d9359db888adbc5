# Toutatis as Moon et al. fly it (their tables 1 and 3). Put its mesh beside this file, or give
# --set target.shape=PATH. docs/shapes.md says where to get one.
extends: silhouette_orbit
description: Toutatis from a circular orbit

target:
  shape: toutatis.obj
  shape_units: km
  gm_m3_s2: 1267.3
  # 116.15°/h, about a pole at right ascension 0° and declination 60°, from a meridian of −27°.
  spin_rate_deg_s: 0.032263889
  spin_axis: [0.5, 0, 0.8660254]
  attitude_xyzw: [0.13523258, 0.22067951, 0.50469486, 0.82358716]
  sun_distance_au: 2.5

onboard: {position_error_m: 25, velocity_error_m_s: 1.0e-04, ellipsoid_m: [1500, 1500, 2250]}
