"""The columns of trajectory.csv."""

QUATERNION = ["q_x", "q_y", "q_z", "q_w"]
RATES = [f"rate_{axis}_deg_s" for axis in "xyz"]
MOMENTUM = [f"momentum_{axis}_nms" for axis in "xyz"]
