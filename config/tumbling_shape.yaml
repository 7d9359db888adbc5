# The test case of Volpe, Sabatini and Palmerini (2017, section 7). The camera and the body are ours.
# `proxnav show tumbling_shape` prints every setting; docs/settings.md explains them.
format: 1
family: tumbling_shape
description: Estimate the pose, motion and shape of an unknown satellite from a camera and a range
duration_s: 5828
step_s: 3

orbit: {semi_major_axis_m: 7.0e+6}

target:
  # Its axes start along those of the camera's image.
  attitude_xyzw: [0.5301025, -0.5301025, -0.4679651, 0.4679651]
  rate_deg_s: [0.3, 0.2, 0.1]
  inertia_kg_m2: [20708.223, 10508.103, 28321.692]
  mass_centre_m: [0, 0, 0]
  torque_sigma_n_m: 0

spacecraft:
  # With no velocity, it is on the closed relative orbit.
  position_m: [40, 0, 5]

sensors:
  camera: {points: 12, sigma_px: 0.5, occlusion: false, false_match_fraction: 0}
  range_finder: {sigma_m: 0.001, aim: mass_centre}

# The paper's first guess: at rest in the Hill frame, with 100 kg m² added to each term of inertia.
onboard:
  position_error_m: [1, 1, -2]
  velocity_error_m_s: [0, 0.08624, 0]
  rate_error_deg_s: [1, 1, 1]
  inertia_error_fraction: [0.0048, 0.0095, 0.0035]
  principal_axes_error_deg: [0.32, -0.75, 0.56]

estimator: {rate_sigma_deg_s: 1, position_sigma_m: 1.5, velocity_sigma_m_s: 0.1}

converged_below: {attitude_deg: 1.0, position_m: 0.1}
