parts: {world: toy}
duration_s: 10
step_s: 1
