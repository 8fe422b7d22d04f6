"""From a plan to telemetry and back, on the simulated sample: python telemetry/replay_simulated.py [FOLDER]

It compares the sample with the plan, estimates the inertia, plans again with it, and replays both vehicles in 3D.
With --renew in place of a folder it makes the sample again.
"""

import json
import sys
from pathlib import Path

import numpy as np

import attitude_ps as aps
from attitude_ps.formats.histories import read_history
from attitude_ps.reports.comparison import write_comparison
from attitude_ps.telemetry.comparison import compare

SAMPLE = Path(__file__).parent / "simulated" / "trace_100.csv"
COMMANDS = SAMPLE.with_suffix(".commands.csv")

scenario = aps.load_scenario(aps.example_path("trace_100"))
if sys.argv[1:] == ["--renew"]:
    plan = aps.plan(scenario)
    plan.commands.to_csv(COMMANDS, index=False, lineterminator="\n")
    aps.write_simulated(aps.simulate(plan, inertia_error_percent=5, period_s=1), SAMPLE)
    sys.exit()

# A slew can have several optima that are all but equal, so the prediction comes from the table that was flown.
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/simulated")
aps.write_check(aps.check(scenario, COMMANDS), folder / "prediction", report=False)
flown = read_history(SAMPLE)
comparison = compare(read_history(folder / "prediction"), flown, align=True)
write_comparison(comparison, folder / "comparison")
print(f"The slew starts {comparison.clock_offset_s:.1f} s into the sample, and strays {comparison.max_error_deg:.2f}°.")

estimate = aps.estimate_inertia(scenario, flown)
truth = json.loads(SAMPLE.with_suffix(".truth.json").read_text())["inertia_kg_m2"]
worst = np.abs(np.diag(estimate.inertia_kg_m2) / np.diag(truth) - 1).max()
print(f"{estimate}\nThe moments are within {worst:.2%} of the truth.")
aps.write_plan(aps.plan(estimate.scenario), folder / "planned_again", report=False)

try:
    aps.replay(folder / "prediction", folder / "replay.gif", telemetry=flown, align=True, length_s=5)
except aps.AttitudePsError as error:
    print(error)
print(f"Written to {folder}")
