"""The time of an iteration on meshes of several sizes: python -m benchmarks.one_growth CASE SEGMENTS ...

The sizes take turns, and a small mesh is solved so many times over that its turn is as long as the largest one's. So
the machine's drifting speed falls on all alike.
"""

import sys
import time
import timeit

from attitude_ps import ps
from benchmarks.meter import report
from benchmarks.one_solve import ITERATIONS, posed
from benchmarks.peers.model import TOLERANCE, Slew

ROUNDS = 9

if __name__ == "__main__":
    slew, counts = Slew(sys.argv[1]), [*map(int, sys.argv[2:])]
    works = [posed(slew, count, ps.Riccati(TOLERANCE, ITERATIONS, rescue=False)) for count in counts]
    iterations, set_ups_s, iterations_s = [solve().iterations for solve, _ in works], [], []
    for _ in range(ROUNDS):
        for count, work, taken in zip(counts, works, iterations, strict=True):
            repeats = max(counts) // count
            whole_s, set_up_s = (timeit.timeit(part, timer=time.thread_time, number=repeats) / repeats for part in work)
            set_ups_s.append(set_up_s)
            iterations_s.append((whole_s - set_up_s) / taken)
    by_mesh = [
        {"set_up_s": set_ups_s[k :: len(counts)], "iteration_s": iterations_s[k :: len(counts)]}
        for k in range(len(counts))
    ]
    report(meshes=by_mesh)
