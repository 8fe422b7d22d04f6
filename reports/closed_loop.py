"""Find the margin that the loop needs, plan again with it, and fly that: python reports/closed_loop.py [FOLDER]"""

import sys
from pathlib import Path

import attitude_ps as aps

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/closed_loop")
scenario = aps.load_scenario(aps.example_path("trace_100"))

for seed, name in enumerate(("no_margin", "with_margin")):
    plan = aps.plan(scenario)
    result = aps.monte_carlo(plan, seed=seed)
    aps.write_monte_carlo(result, folder / name)
    over = max(limit["runs_over"] for limit in result.summary["limits"])
    print(f"{name}: {plan.duration_s:.1f} s, {over} runs over a limit\n{result}\n")
    scenario = scenario.changed({"margin_percent": result.margin_percent})
print(f"Written to {folder}")
