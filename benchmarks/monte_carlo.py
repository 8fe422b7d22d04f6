"""200 closed-loop runs of trace_100, against one flight alone: python benchmarks/monte_carlo.py"""

import os
import time

import attitude_ps as aps

RUNS = 200


def timed(work):
    """Wall time, and CPU time with that of the workers."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - wall, sum(os.times()[:4]) - cpu


plan = aps.plan(aps.load_scenario(aps.example_path("trace_100")))
alone_s = timed(lambda: aps.fly_closed_loop(plan, run=1).limit_use)[1]
print(f"one flight alone: {alone_s:.2f} s of CPU")
for workers in (1, 2):
    wall_s, cpu_s = timed(lambda workers=workers: aps.monte_carlo(plan, RUNS, workers=workers).summary)
    print(f"{RUNS} runs, {workers=}: {wall_s:.1f} s, {cpu_s:.1f} s of CPU ({cpu_s / alone_s:.0f} flights alone)")
