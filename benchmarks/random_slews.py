"""Plans seeded, feasible slews and has each judged: python -m benchmarks.random_slews [SEED ...] [--workers N]

The seeds are 0 to 99 unless given. The exit status is 1 if under 98% are verified, if the referee fails one that is,
or if one is slower than its eigenaxis slew.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import attitude_ps as aps
from attitude_ps.executor import Executor
from benchmarks.meter import print_table
from benchmarks.peers.flying import refereed
from benchmarks.random_scenarios import random_scenario

TIMEOUT_S = 600


def judged(seed: int) -> dict:
    scenario, started = aps.Scenario.from_dict(random_scenario(seed)), time.process_time()
    try:
        plan = aps.plan(scenario)
    except aps.PlanningError as error:
        return {"cpu_s": time.process_time() - started, "refusal": str(error)}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "plan"
        aps.write_plan(plan, folder, report=False)
        referee = refereed(folder / "planned_scenario.toml", folder / "commands.csv")
    eigenaxis_s = plan.eigenaxis and plan.eigenaxis.duration_s
    return {"cpu_s": plan.planning_cpu_s, "duration_s": plan.duration_s, "eigenaxis_s": eigenaxis_s, "referee": referee}


def summarise(results: dict[int, dict]) -> bool:
    """Print the counts, and say whether they meet the aim."""
    plans = {seed: result for seed, result in results.items() if "refusal" not in result}
    compared = {seed: plan["duration_s"] / plan["eigenaxis_s"] for seed, plan in plans.items() if plan["eigenaxis_s"]}
    faults = {
        "Not verified": sorted(results.keys() - plans.keys()),
        "Verified, but failed by the referee": sorted(seed for seed, plan in plans.items() if plan["referee"] is False),
        "Slower than the eigenaxis slew": sorted(seed for seed, share in compared.items() if share > 1),
    }
    rows = [
        ["Verified", f"{len(plans)} of {len(results)}"],
        ["Flown by the referee", str(sum(plan["referee"] is not None for plan in plans.values()))],
        ["With a feasible eigenaxis slew", str(len(compared))],
        *([name, f"{len(seeds)}, seeds {seeds}" if seeds else "0"] for name, seeds in faults.items()),
    ]
    if compared:
        rows.append(["Median time saved on that slew", f"{1 - np.median(list(compared.values())):.1%}"])
    if seconds := [result["cpu_s"] for result in results.values() if "cpu_s" in result]:
        spread = ", ".join(f"{value:.1f}" for value in np.percentile(seconds, [50, 90, 99, 100]))
        rows.append(["CPU, s: median, 90%, 99%, worst", spread])
    print_table("Random slews", ["Figure", "Value"], rows)
    refused, *wrong = faults.values()
    return len(refused) <= 0.02 * len(results) and not any(wrong)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=list(range(100)), metavar="SEED")
    parser.add_argument("--workers", type=int, help="one for each core by default")
    given, results = parser.parse_args(), {}
    with Executor(given.workers) as executor:
        for outcome in executor.run(judged, given.seeds, TIMEOUT_S):
            seed = given.seeds[outcome.index]
            results[seed] = outcome.value or {"refusal": str(outcome.error)}
            print(f"seed {seed}: {results[seed]}", file=sys.stderr, flush=True)
    sys.exit(0 if summarise(results) else 1)
