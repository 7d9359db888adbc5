# A family: parts and defaults, under any file that says `family: tumbling_pose`.
fidelity: ideal
parts: {world: tumbling, estimator: pose_filter}
spacecraft: {area_m2: 0, acceleration_sigma_m_s2: 0}
sensors: {pose_sensor: {}, star_tracker: {sigma_deg: 0.001}}
