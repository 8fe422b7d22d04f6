"""Steering laws stall at a CMG singularity that the optimal roll goes round."""

import numpy as np

import attitude_ps

scenario = attitude_ps.load_scenario(attitude_ps.example_path("four_cmg_roll"))
plan = attitude_ps.plan(scenario)
flights = {"optimal plan": plan.trajectory} | {baseline.name: baseline.trajectory for baseline in plan.baselines}

print("Roll rate in deg/s, and the singularity measure in brackets")
print("time_s" + "".join(f"{name:>29}" for name in flights))
for time_s in (0.5, 1, 2, 3, 4, 5, 6, 8, 12, 16):
    cells = []
    for flight in flights.values():
        rate, measure = (
            np.interp(time_s, flight.time_s, flight[key]) for key in ("rate_x_deg_s", "singularity_measure")
        )
        cells.append(f"{rate:.2f} ({measure:.2f})" if time_s <= flight.time_s.iloc[-1] else "arrived")
    print(f"{time_s:6g}" + "".join(f"{cell:>29}" for cell in cells))

print(f"\nThe optimal plan arrives in {plan.duration_s:.3f} s.")
for baseline in plan.baselines:
    print(f"{baseline.name.capitalize()}: {baseline.remark}")

# Both laws drive gimbals 1 and 3 towards 90° and −90°, where A has a gain σ that falls to zero along x.
print("\nWhat λ = 0.01 h² does on the way there, when 100 N·m is asked about x")
print("gimbal_deg   pseudoinverse: deg/s     N·m   with λI: deg/s     N·m")
analysis, damping = attitude_ps.Singularities(scenario), 0.01 * scenario.cmgs.momentum_nms**2
for angle_deg in (70, 80, 85, 89, 89.9):
    gain = analysis.at([angle_deg, 0, -angle_deg, 0]).least_gain_nms
    plain, damped = 100 / gain, 100 * gain / (gain**2 + damping)
    print(f"{angle_deg:10g}{np.degrees(plain):23.1f}{plain * gain:8.1f}{np.degrees(damped):17.1f}{damped * gain:8.1f}")
print("λI keeps the gimbal rates finite by giving up the torque. It does not turn away from the singularity.")
