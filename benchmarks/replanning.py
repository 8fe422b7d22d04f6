"""CPU time to solve a slew again after its target moves: by the re-planner, and by the exported C.

python benchmarks/replanning.py [SCENARIO ...]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import attitude_ps

NATIVE = "-O3 -fno-math-errno -march=native"
TIMER = r"""
#include <stdio.h>
#include <time.h>
#include "attitude.h"
static AttitudePlan plan;
int main(void) {
    AttitudeTarget target = attitude_exported_target;
    double *q = target.quaternion_xyzw;
    while (scanf("%lf %lf %lf %lf", q, q + 1, q + 2, q + 3) == 4) {
        clock_t started = clock();
        if (attitude_plan(&attitude_exported_start, &target, 0.0, 1000, &plan) != ATTITUDE_OK) return 1;
        printf("%g %d %g\n", (double)(clock() - started) / CLOCKS_PER_SEC, plan.iterations, plan.miss_arcsec);
    }
    return 0;
}
"""


def targets(scenario, count=50, move_deg=1.0, seed=0):
    """Quaternions, scalar last. Each lies `move_deg` from the one before, in a random direction."""
    rng, attitude, found = np.random.default_rng(seed), scenario.end.attitude(), []
    for _ in range(count):
        step = rng.normal(size=3)
        drift = (scenario.end.attitude().inv() * attitude).as_rotvec(degrees=True)
        if np.linalg.norm(drift) > 3 * move_deg and step @ drift > 0:  # stay near, where no new search is due
            step = -step
        attitude = attitude * Rotation.from_rotvec(move_deg * step / np.linalg.norm(step), degrees=True)
        found.append(attitude.as_quat())
    return found


def _summary(seconds, iterations, misses_arcsec):
    return {
        "median_cpu_s": statistics.median(seconds),
        "worst_cpu_s": max(seconds),
        "median_iterations": statistics.median(iterations),
        "worst_iterations": max(iterations),
        "worst_miss_arcsec": max(misses_arcsec),
    }


def time_replanner(name="trace_100", count=50, move_deg=1.0):
    """Each time covers the whole call: new ends, the solve, and the checker's flight. Every plan is verified."""
    scenario = attitude_ps.load_scenario(attitude_ps.example_path(name))
    first = attitude_ps.plan(scenario, baselines=False)
    started = time.process_time()
    replanner = attitude_ps.Replanner(first)
    setup_s, resident = time.process_time() - started, replanner._fast.kept.resident
    seconds, iterations, misses = [], [], []
    for target in targets(scenario, count, move_deg):
        before, started = resident.iterations, time.process_time()
        plan = replanner.replan({"end.quaternion_xyzw": target})
        seconds.append(time.process_time() - started)
        iterations.append(resident.iterations - before)
        misses.append(plan.checkout.miss_arcsec)
    searched = attitude_ps.plan(plan.scenario, baselines=False)
    mesh = resident.layout.mesh
    return _summary(seconds, iterations, misses) | {
        "segments": mesh.segments,
        "degree": int(mesh.degrees[0]),
        "setup_cpu_s": setup_s,
        "last_duration_over_full_plan": plan.duration_s / searched.duration_s,
    }


def time_exported_c(name="trace_100", count=50, move_deg=1.0, cflags=NATIVE):
    """The same targets in a process with no Python. Each time covers the solve and the C code's own flight."""
    scenario = attitude_ps.load_scenario(attitude_ps.example_path(name))
    with tempfile.TemporaryDirectory() as folder:
        attitude_ps.export_c(scenario, folder)
        Path(folder, "example.c").write_text(TIMER)
        subprocess.run(["make", "-s", f"CFLAGS={cflags}"], cwd=folder, check=True)
        lines = "".join(" ".join(map(repr, target.tolist())) + "\n" for target in targets(scenario, count, move_deg))
        done = subprocess.run([Path(folder, "example")], input=lines, capture_output=True, text=True, check=True)
    return _summary(*np.loadtxt(done.stdout.splitlines(), ndmin=2).T.tolist())


if __name__ == "__main__":
    for example in sys.argv[1:] or ["trace_100"]:
        for timing in (time_replanner, time_exported_c):
            print(f"{example}, {timing.__name__}")
            for key, value in timing(example).items():
                print(f"  {key:30} {value:.6g}")
