# The active exploration of Nakath, Clemens and Rachuy (2019), in their condition E6.
# `proxnav show asteroid_explore` prints every setting; docs/settings.md explains them.
extends: asteroid_survey
family: exploration
description: Choose where to fly around an unmapped asteroid, map all of it, and find where to land

planner:
  # A number from 0 (explore) to 1 (localise), adaptive, or orbit (never thrust).
  kappa: adaptive
  sweep_rate_deg_s: 0.014
  # This holds 36 hours under the paper's 25 kg. A larger or faster body needs more, or null.
  propellant_kg_h: 0.62
