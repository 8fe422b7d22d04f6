"""TRACE's slew with 10% less inertia than its model and a disturbance torque, by PS feedback and open loop."""

import attitude_ps

scenario = attitude_ps.load_scenario(attitude_ps.example_path("trace_100"))
flight = attitude_ps.fly_feedback(
    scenario,
    true_inertia_kg_m2=0.9 * scenario.spacecraft.inertia,
    disturbance_nm=[5e-4, -3e-4, 4e-4],  # assumed
    seed=1,  # for the sensors' noise
)
print(flight)
print(f"\nFeedback arrives {flight.open_loop.miss_arcsec / flight.closed_loop.miss_arcsec:.0f} times closer.\n")
shown = ["time_s", "iterations", "arrival_s", "inertia_zz_kg_m2", "disturbance_z_nm"]
print(flight.replans.loc[[0, 1, 2, *flight.replans.index[9::9]], shown].to_string(index=False))
