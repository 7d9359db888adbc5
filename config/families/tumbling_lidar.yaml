# A family: parts and defaults, under any file that says `family: tumbling_lidar`.
fidelity: ideal
parts: {world: tumbling, estimator: model_tracker}
spacecraft: {area_m2: 0, acceleration_sigma_m_s2: 0}
sensors: {lidar: {}, star_tracker: {sigma_deg: 0.001}}
