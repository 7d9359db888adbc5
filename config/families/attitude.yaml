# A family: parts and defaults, under any file that says `family: attitude`.
fidelity: ideal
parts: {world: kepler, estimator: attitude, attitude_controller: pointing}
spacecraft: {area_m2: 0, gravity_gradient: true}
sensors: {star_tracker: {}, imu: {}}
