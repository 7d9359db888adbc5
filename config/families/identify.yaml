# A family: parts and defaults, under any file that says `family: identify`.
fidelity: ideal
parts:
  world: catalogue
  estimator: station_keeping
  recogniser: catalogue
  planner: inspection
  attitude_controller: pointing
  trajectory_controller: riccati
planet: {linear: true}
spacecraft: {mass_kg: 100, inertia_kg_m2: [8, 9, 10], area_m2: 0}
sensors: {lidar: {}, camera: {}, star_tracker: {sigma_deg: 0.001}, sun_sensor: {}}
