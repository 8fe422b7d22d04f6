"""What the command-shaping filter is for: python reports/shaping_filter.py [FOLDER]

The TRACE slew is planned with its filter and without, and each plan is flown through the momentum loop on a vehicle
with a flexible array. The array's mode is assumed.
"""

import sys
from pathlib import Path

import attitude_ps as aps
from attitude_ps.reports import page

MODE = {"natural_frequency_hz": 1.0, "damping": 0.005, "axis": [1, 1, 1], "inertia_percent": 20}

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/shaping_filter")
shaped = aps.load_scenario(aps.example_path("trace_100")).changed(
    {"flexible_mode": [MODE], "closed_loop.period_s": 0.05}
)
cases = {"without the filter": shaped.changed({"wheels.filter": None}), "with the filter": shaped}

with page.plotting():
    figure, (whole, after) = page.panels(2)
    for label, scenario in cases.items():
        plan = aps.plan(scenario.changed({"closed_loop.hold_s": 60}))
        flight = aps.fly_closed_loop(plan)
        history, since_s = flight.history, flight.history["time_s"] - plan.duration_s
        whole.plot(since_s, history["mode_1_arcsec"], linewidth=0.6, label=f"{label}: {plan.duration_s:.1f} s")
        after.plot(since_s, history["error_arcsec"], linewidth=0.6)
        print(f"{label}: {plan.duration_s:.1f} s, and {flight.vibration_arcsec:.2g} arcsec of vibration at the end")
    whole.set_ylabel("hub's turn from\nthe mode, arcsec")
    after.set(xlabel="time from the end of the plan, s", ylabel="attitude error,\narcsec")
    figure.legend(loc="outside upper center", ncols=2)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "shaping_filter.png", dpi=100)
print(f"Written to {folder / 'shaping_filter.png'}")
