"""A sweep in two processes against one, by the clock and with start-up: python benchmarks/sweep_workers.py [AXES]

It needs two idle cores. The exit status is 1 if the numbers differ or the gain is under 1.7.
"""

import sys
import time

import attitude_ps
from attitude_ps.ps.native.cache import wait_for_compilers

WANTED = 1.7


def timed(scenario, axes, workers):
    started = time.perf_counter()
    table = attitude_ps.sweep(scenario, {"slew.angle_deg": [90]}, axes=axes, workers=workers).table
    seconds, planning_s = time.perf_counter() - started, table.pop("planning_cpu_s").sum()
    print(f"workers={workers}: {seconds:.1f} s, with {planning_s:.1f} s of CPU in planning", flush=True)
    return seconds, table


if __name__ == "__main__":
    axes = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    scenario = attitude_ps.load_scenario(attitude_ps.example_path("xte_150"))
    # Compiling on first use would count against whichever run came first.
    attitude_ps.plan(scenario.changed({"end.axis": [1, 2, 3], "end.angle_deg": 90}))
    wait_for_compilers()
    (two_s, two), (one_s, one) = timed(scenario, axes, 2), timed(scenario, axes, 1)
    same = one.equals(two)
    print(f"{one.verified.sum()} of {axes} cases verified; the numbers {'are the same' if same else 'DIFFER'}")
    print(f"two processes are {one_s / two_s:.2f} times as fast as one, where {WANTED} is wanted")
    sys.exit(0 if same and one_s / two_s >= WANTED else 1)
