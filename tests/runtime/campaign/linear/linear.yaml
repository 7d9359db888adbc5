parts: {world: linear}
duration_s: 40
step_s: 1
