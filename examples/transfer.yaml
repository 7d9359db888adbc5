# From a parking orbit in the main belt to an asteroid, in three burns.
extends: cruise
duration_s: 95040000
step_s: 172800
orbit: {semi_major_axis_au: 2.8, eccentricity: 0, inclination_deg: 0, perihelion_deg: 0}

transfer:
  fly: true
  orbit: {semi_major_axis_au: 2.6, eccentricity: 0.03, inclination_deg: 1.5, node_deg: 70, mean_anomaly_deg: -83}
  # From 0, the least propellant, to 1, the least time.
  time_weight: 0
