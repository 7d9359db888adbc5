# A family: parts and defaults, under any file that says `family: tumbling_shape`.
fidelity: ideal
parts: {world: tumbling, camera: features, estimator: pose_and_shape}
spacecraft: {area_m2: 0, acceleration_sigma_m_s2: 0}
sensors: {camera: {}, range_finder: {}, star_tracker: {sigma_deg: 0.001}}
