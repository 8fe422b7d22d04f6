"""Where the time saved on TRACE's flown slew comes from: the rate limit's corners, then the path."""

import attitude_ps as aps

plan = aps.plan(aps.load_scenario(aps.example_path("trace_flown")))
heritage_s, eigenaxis_s = plan.heritage.duration_s, plan.eigenaxis.duration_s

print(f"heritage eigenaxis slew, limited in rate magnitude  {heritage_s:6.1f} s")
for label, duration_s in (
    ("eigenaxis slew, limited on each axis", eigenaxis_s),
    ("shortest-time slew", plan.duration_s),
):
    print(f"{label:50}  {duration_s:6.1f} s, {1 - duration_s / heritage_s:.1%} less")
