# A family: parts and defaults, under any file that says `family: rfs`.
fidelity: ideal
parts: {world: lvlh, front_end: keypoints, estimator: rfs_slam}
planet: {linear: true}
spacecraft: {attitude_xyzw: [0, 0, 0, 1], area_m2: 0}
# The attitude's σ is 0.001 in modified Rodrigues parameters.
onboard: {position_sigma_m: 0.1, velocity_sigma_m_s: 0.001, attitude_sigma_deg: 0.2292}
sensors: {feature_sensor: {}, lidar: {}}
