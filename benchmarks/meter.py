"""One measurement in a process of its own, and Markdown tables. The standard library alone, for every environment."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
MAX_CPU_S = 120


def peak_mb() -> float:
    """Linux's rusage would count the parent that this process was forked from."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def report(**figures: object) -> None:
    """The last line that a measured process prints."""
    print("\n" + json.dumps({"process_cpu_s": time.process_time(), "peak_mb": peak_mb()} | figures), flush=True)


def measure(module: str, *arguments: object, python: Path | str = sys.executable, **environment: str) -> dict:
    """What `python -m benchmarks.MODULE ARGUMENTS` reports, or else a `failure`."""
    words = [f"benchmarks.{module}", *map(str, arguments)]
    print(*words, file=sys.stderr, flush=True)
    ran = subprocess.run(
        [python, "-m", *words],
        cwd=ROOT,
        env=os.environ | ONE_THREAD | environment,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_S, MAX_CPU_S + 5)),
    )
    if ran.returncode == -signal.SIGXCPU:
        return {"failure": f"over {MAX_CPU_S}"}
    if ran.returncode:
        print(ran.stderr, file=sys.stderr)
        return {"failure": (ran.stderr.strip() or f"status {ran.returncode}").splitlines()[-1][:100]}
    return json.loads(ran.stdout.splitlines()[-1])


def whole_process(module: str, *arguments: object, python: Path | str = sys.executable) -> dict:
    """The CPU time of `python -m MODULE ARGUMENTS`, from its start to its exit."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [python, "-m", module, *map(str, arguments)]
    subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD, capture_output=True, check=True)
    return {"cpu_s": sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before}


def median_run(runs: list[dict]) -> dict:
    """By CPU time. One failure fails them all."""
    return (
        next((run for run in runs if "failure" in run), None)
        or sorted(runs, key=lambda run: run["cpu_s"])[len(runs) // 2]
    )


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join([*row, *[''] * (len(header) - len(row))])} |", flush=True)
