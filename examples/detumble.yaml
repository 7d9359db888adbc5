# Test T2: from 90 degrees a second about each axis. It needs short steps, and over a day.
extends: attitude_manoeuvres
manoeuvre: T2A
step_s: 1
duration_s: 100800
