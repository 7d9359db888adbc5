# The tests of Nakath, Clemens and Rachuy (2016). examples/detumble.yaml is their T2.
# `proxnav show attitude_manoeuvres` prints every setting; docs/settings.md explains them.
format: 1
family: attitude
description: Slew half a turn, stop a tumble or follow the nadir, on filtered attitude and rate
duration_s: 3600
step_s: 5

# T1 rest to rest, T2 from a tumble, T3 onto the nadir; A from near, B from half a turn away.
manoeuvre: T1B
actuators: {max_torque_n_m: 0.1}
# Or paper, which needs a day or so.
attitude_controller: {gains: ours}
