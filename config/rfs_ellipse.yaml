# Case 2 of Schlenker (2019). It passes 30 m from the surface, with no feature in view at times.
extends: rfs_periodic
description: Map unlabelled features from a walking safety ellipse, whose close passes see nothing

spacecraft: {position_m: [0, 0, -500], hill_velocity_m_s: [0.1, -0.01, 0.1]}
