"""A timing of replanning.py, with a warm cache: python -m benchmarks.one_replan time_replanner|time_exported_c CASE"""

import sys

from attitude_ps.ps.native import cache
from benchmarks import replanning
from benchmarks.meter import report

if __name__ == "__main__":
    timing, case = getattr(replanning, sys.argv[1]), sys.argv[2]
    if timing is replanning.time_replanner:
        timing(case, count=5)
        cache.wait_for_compilers()
    found = timing(case)
    report(cpu_s=found["median_cpu_s"], **found)
