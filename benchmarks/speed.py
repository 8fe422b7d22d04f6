"""The tables of docs/performance.md: python -m benchmarks.speed [gains peers large mesh fatrop]

With no names it makes all but the last. Every figure is the CPU time of a fresh process with one thread. The peers are
installed on first use, each into an environment of its own under out/. Unix only.
"""

import compileall
import operator
import os
import statistics
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import attitude_ps as aps
from benchmarks.meter import ROOT, measure, median_run, print_table, whole_process
from benchmarks.peers.flying import best_table, refereed

CASES = ("trace_100", "symmetric_180", "xte_150")
LARGE = ("four_cmg_roll", "six_cmg_roll", "iss_zpm_90", "iss_zpm_180")
RELEASES = {"yapss": "0.2.3", "maptor": "0.2.1"}
PEERS = {"YAPSS, defaults": ("yapss", "lgl"), "YAPSS, Radau points": ("yapss", "lgr"), "MAPTOR": ("maptor",)}
QUICK_S = 1.5  # a run that is shorter than this is repeated
REPEATS = 3
PAIRS, SHORT_PAIRS = 9, 21  # a short run is the noisier

_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)


def environment(package: str) -> Path:
    """The interpreter of a peer's own environment."""
    folder = ROOT / "out" / "peers" / f"{package}-{RELEASES[package]}"
    python, done = folder / "bin" / "python", folder / "installed"
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", f"{package}=={RELEASES[package]}"]
        print(f"Installing {package} into {folder}", file=sys.stderr)
        subprocess.run(install, check=True, stdout=sys.stderr)
        done.touch()
    return python


def repeated(module: str, *arguments: object, **options) -> dict:
    runs = [measure(module, *arguments, **options)]
    if runs[0].get("cpu_s", QUICK_S) < QUICK_S:
        runs += [measure(module, *arguments, **options) for _ in range(REPEATS - 1)]
    return median_run(runs)


def cache_of(case: str) -> dict[str, str]:
    """Each case has a cache of its own, which its first run fills."""
    return {"ATTITUDE_PS_CACHE": str(SCRATCH / case)}


@cache
def ours(case: str, path: str) -> dict:
    """A plan by one of our paths."""
    table, folder = SCRATCH / f"{case}-{path}.csv", cache_of(case)
    if path == "first":
        run = measure("one_plan", case, table, **folder)
    elif path == "general":
        run = repeated("one_plan", case, table, ATTITUDE_PS_COMPILE="0")
    else:
        ours(case, "first")
        run = repeated("one_plan", case, table, path, **folder)
    return run | {"table": table}


@cache
def peer(case: str, name: str) -> dict:
    package, *options = PEERS[name]
    run = repeated(f"peers.with_{package}", case, *options, python=environment(package))
    if "failure" in run:
        return run
    reading, table = best_table(aps.load_scenario(aps.example_path(case)), run)
    table.to_csv(file := SCRATCH / f"{case}-{name}.csv", index=False)
    return run | {"table": file, "reading": reading}


def verdicts(case: str, table: Path) -> list[str]:
    """The flown miss, the worst excess over a limit, and what our checker and the referee say."""
    checkout = aps.check(aps.load_scenario(aps.example_path(case)), table)
    excess = max(0.0, *(use.peak_share - 1 for use in checkout.limits))
    words = {True: "pass", False: "FAIL", None: "absent"}
    return [
        f"{checkout.miss_arcsec:.2f}",
        f"{excess:.2%}",
        words[checkout.verified],
        words[_refereed(case, table.read_bytes())],
    ]


@cache
def _refereed(case: str, table: bytes) -> bool | None:
    (file := SCRATCH / "refereed.csv").write_bytes(table)
    return refereed(aps.example_path(case), file)


def figure(run: dict, key: str = "cpu_s", form: str = ".2f") -> str:
    return run.get("failure") or format(run[key], form)


def ratio(slow: dict, quick: dict) -> str:
    return "" if "failure" in slow | quick else f"{slow['cpu_s'] / quick['cpu_s']:.1f}"


def peers() -> None:
    rows, paths = [], {"warm": "warm cache", "no-baselines": "warm, no baselines", "first": "empty cache"}
    paths |= {"general": "through Ipopt"}
    for case in CASES:
        runs = {f"attitude-ps, {label}": ours(case, path) for path, label in paths.items()}
        for name, run in (runs | {name: peer(case, name) for name in PEERS}).items():
            rows.append([f"`{case}`", name, figure(run)])
            if name.endswith("empty cache") and "failure" not in run:
                rows[-1][-1] += f" + {run['compilers_cpu_s']:.1f} compiling"
            if "failure" not in run:
                rows[-1] += [ratio(run, ours(case, "warm")), figure(run, "process_cpu_s", ".1f")]
                rows[-1] += [figure(run, "peak_mb", ".0f"), figure(run, "duration_s", "#.6g")]
                rows[-1] += [*verdicts(case, run["table"]), run.get("reading", "")]
    header = ["Case", "Tool", "CPU, s", "× ours", "Process, s", "Peak, MB", "Optimum, s", "Miss, arcsec"]
    print_table("Beside other tools", [*header, "Over a limit", "`check`", "Referee", "Controls read as"], rows)


def gains() -> None:
    """Each of our runs is paired with one of YAPSS's just after it, since the machine's speed drifts."""
    table, python, rows = SCRATCH / "gains.csv", environment("yapss"), []
    command = "attitude_ps", "plan", aps.example_path("xte_150"), "--out", SCRATCH / "plan", "--no-report"
    first = CASES[0]
    works = {case: {f"`{case}`": partial(measure, "one_plan", case, table, **cache_of(case))} for case in CASES}
    works[first] |= {
        f"`{first}`, no compiler": partial(measure, "one_plan", first, table, CC="no-such-compiler"),
        "A re-plan, target moved 1°": partial(measure, "one_replan", "time_replanner", first, **cache_of(first)),
        "The same in exported C": partial(measure, "one_replan", "time_exported_c", first, **cache_of(first)),
    }
    rivals = {case: partial(measure, "peers.with_yapss", case, "lgl", python=python) for case in CASES}
    works["process"] = {"`xte_150`, the whole process": partial(whole_process, *command)}
    rivals["process"] = partial(whole_process, "benchmarks.peers.with_yapss", "xte_150", "lgl", python=python)
    for case, runs in works.items():
        pairs = PAIRS if case == first else SHORT_PAIRS
        rounds = [[run()["cpu_s"] for run in (*runs.values(), rivals[case])] for _ in range(pairs)]
        *own, theirs = zip(*rounds, strict=True)
        for name, seconds in zip(runs, own, strict=True):
            ratios = [slow / quick for slow, quick in zip(theirs, seconds, strict=True)]
            middles = [f"{statistics.median(values):.3g}" for values in (seconds, theirs, ratios)]
            rows.append([name, *middles, f"{min(ratios):.3g} to {max(ratios):.3g}"])
    print_table("Against YAPSS", ["Work", "Ours, s", "YAPSS, s", "Times as fast", "Range"], rows)


def large() -> None:
    rows, styles = [], (("cpu_s", ".1f"), ("peak_mb", ".0f"), ("duration_s", ".5g"))
    for case in LARGE:
        compiled, general = ours(case, "warm"), ours(case, "general")
        figures = [figure(run, *style) for run in (compiled, general) for style in styles]
        rows.append([f"`{case}`", *figures, ratio(general, compiled)])
    header = ["Case", "Riccati, s", "Peak, MB", "Duration, s", "Ipopt, s", "Peak, MB", "Duration, s", "Gain"]
    print_table("CMGs and the station", header, rows)


def _grown(values: list[float], before: list[float] | None, unit: float = 1.0) -> str:
    """The median, and that of the ratios to the values of the same rounds before."""
    middle = unit * statistics.median(values)
    growth = f" (×{statistics.median(map(operator.truediv, values, before)):.1f})" if before else ""
    return f"{middle:.{2 if middle < 10 else 0}f}{growth}"


def mesh() -> None:
    rows = []
    for case, counts in {"symmetric_180": (40, 400, 4000), "trace_100": (10, 100, 1000)}.items():
        before = {}
        for segments, times in zip(counts, measure("one_growth", case, *counts)["meshes"], strict=True):
            run = measure("one_solve", "riccati", case, segments)
            now = times | {"memory_mb": [run["memory_mb"]]}
            figures = [_grown(values, before.get(key), 1e3 if key in times else 1) for key, values in now.items()]
            rows.append([f"`{case}`", str(segments), str(run["iterations"]), *figures, figure(run, "peak_mb", ".0f")])
            before = now
    header = ["Case", "Segments", "Iterations", "Set-up, ms", "An iteration, ms", "Arrays, MB", "Process's peak, MB"]
    print_table("Ten times the segments", header, rows)


def fatrop() -> None:
    rows = []
    for case in ("symmetric_180", "trace_100"):
        for solver in ("riccati", "fatrop", "ipopt"):
            run = measure("one_solve", solver, case, 100 if case == "trace_100" else 40)
            rows.append([f"`{case}`", solver.capitalize(), figure(run, form=".3f")])
            if "failure" not in run:
                new_mesh_s = run.get("new_mesh_s", run["cpu_s"])
                rows[-1] += [f"{new_mesh_s:.3f}", str(run["iterations"]), figure(run, "duration_s", "#.6g")]
    print_table("Against Fatrop", ["Case", "Solver", "Solve, s", "On a new mesh, s", "Iterations", "Optimum, s"], rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (gains, peers, large, mesh, fatrop)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"There is no table {', '.join(unknown)}.\n\n{__doc__}")
    compileall.compile_dir(Path(aps.__file__).parent, quiet=1)  # as pip does for us, and has done for the peers
    with _scratch:
        for name in sys.argv[1:] or list(tables)[:-1]:
            tables[name]()
    print(f"\nThis took {sum(os.times()[:4]):.0f} s of CPU.", file=sys.stderr)
