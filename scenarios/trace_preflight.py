"""TRACE's pre-flight story: a wheel bound of 2500 RPM, then 1000 RPM, gives the same slew.

Four wheels can change speed in unison without turning the body. Nothing in the shortest-time problem rules that out,
and the first solution for TRACE did it (Ross and Karpenko 2012, section 5.2). By default the planner removes it.
"""

import numpy as np

import attitude_ps as aps

trace = aps.load_scenario(aps.example_path("trace_100"))

print("bound, rpm  null motion  duration, s  fastest wheel, rpm  in unison, rpm  peak |h_cmd|, N·m·s")
for null_motion in ("free", "least"):
    for bound_rpm in (2500, 1000):
        scenario = trace.changed({"wheels.max_speed_rpm": bound_rpm, "maneuver.null_motion": null_motion})
        plan = aps.plan(scenario, baselines=False)
        speeds_rpm = plan.trajectory.filter(like="wheel_speed").to_numpy()
        momentum_nms = np.linalg.norm(plan.trajectory.filter(like="h_cmd"), axis=1)
        # TRACE's four axes add up to zero, so the mean speed is the null motion.
        unison_rpm = np.abs(speeds_rpm.mean(axis=1)).max()
        print(
            f"{bound_rpm:10}  {null_motion:11}  {plan.duration_s:11.2f}  {np.abs(speeds_rpm).max():18.0f}  "
            f"{unison_rpm:14.0f}  {momentum_nms.max():19.3f}"
        )
