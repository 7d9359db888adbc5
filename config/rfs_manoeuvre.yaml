# From case 1 of Schlenker (2019) to a smaller, tilted safety ellipse, on the RFS estimate alone.
extends: rfs_periodic
description: Change the relative orbit, steering by a map of unlabelled features
fidelity: realistic

parts: {trajectory_controller: relative_orbit}
trajectory_controller:
  goal_position_m: [-130, 0, 0]
  goal_velocity_m_s: [0, 0.275665, 0.1]
  start_s: 3000
  interval_s: 450
  burns: 11
  keep_out_m: 80
