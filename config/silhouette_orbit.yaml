# The circular orbit of Moon et al.: 104 images, half an hour apart, over one revolution.
# `proxnav show silhouette_orbit` prints every setting; docs/settings.md explains them.
format: 1
family: silhouette
description: Find an asteroid's shape, spin and the orbit about it, from its limbs in images
# Any longer, and the iterated EKF carries on from the batch.
duration_s: 185400
step_s: 1800

# With no shape, a body is generated. examples/silhouette has the paper's four.
target: {spin_rate_deg_s: 0.019}
orbit: {kind: circle, period_s: 187200}
sensors:
  camera: {pixels: [1024, 1024]}

onboard: {position_error_m: 5, velocity_error_m_s: 5.0e-6, pole_error_deg: 5, spin_error_deg_h: 0.5}
estimator: {nodes: 312, batch_images: 104}
