"""How `attitude-ps compare` scales: its CPU time against pandas.read_csv on the same two files, and its peak memory.

python benchmarks/compare_rows.py [ROWS ...]

Prediction and telemetry are simulated, and each has that many rows. Every measurement has a process of its own, and
its time leaves out the imports. The two take turns, five times, and the medians are printed. Unix only.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

OFFSET_S = 18.0
REPEATS = 5


def simulate(path: Path, rows: int, late_s: float, noise_deg: float) -> None:
    """Ten rows a second of a vehicle that nods about one axis, never twice in the same way."""
    time_s, axis = np.arange(rows) / 10, np.array([2, -1, 2]) / 3
    waves = [(40, 0.01), (25, 0.00371), (60, 0.000533)]
    angle_deg = sum(size * np.sin(pace * time_s) for size, pace in waves)
    rate_deg_s = sum(size * pace * np.cos(pace * time_s) for size, pace in waves)
    turns_deg = np.outer(angle_deg, axis) + np.random.default_rng(0).normal(0, noise_deg, (rows, 3))
    frame = pd.DataFrame(Rotation.from_rotvec(turns_deg, degrees=True).as_quat(), columns=[f"q_{a}" for a in "xyzw"])
    frame[[f"rate_{a}_deg_s" for a in "xyz"]] = np.outer(rate_deg_s, axis)
    frame.insert(
        0, "utc", (np.datetime64("2024-03-01") + np.round((time_s + late_s) * 1e3).astype("m8[ms]")).astype(str)
    )
    frame.round(9).to_csv(path, index=False)


def work(task: str, folder: Path, rows: int) -> None:
    files = [folder / "prediction.csv", folder / "telemetry.csv"]
    if task == "compare":
        import jinja2  # noqa: F401
        import matplotlib.figure  # noqa: F401

        import attitude_ps.formats.histories
        import attitude_ps.reports.comparison  # noqa: F401
        from attitude_ps.cli.app import app
    start_s = time.process_time()
    if task == "simulate":
        simulate(files[0], rows, 0, 0)
        simulate(files[1], rows, OFFSET_S, 0.001)
    elif task == "read_csv":
        for file in files:
            pd.read_csv(file)
    else:
        app(["compare", *map(str, files), "--align", "--out", str(folder)], standalone_mode=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.process_time() - start_s, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def measure(task: str, folder: str, rows: int) -> list[float]:
    command = [sys.executable, __file__, "--work", task, folder, str(rows)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(word) for word in printed.split()[-2:]]


def main(sizes: list[int]) -> None:
    print("     rows  read_csv_s  compare_s  ratio  its_range  peak_MB  offset_s")
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            measure("simulate", folder, rows)
            runs = np.array([[measure(task, folder, rows) for task in ("read_csv", "compare")] for _ in range(REPEATS)])
            offset_s = json.loads((Path(folder) / "summary.json").read_text())["clock_offset_s"]
        (read_s, compare_s), ratios = np.median(runs[..., 0], axis=0), runs[:, 1, 0] / runs[:, 0, 0]
        spread = f"{np.median(ratios):6.2f}  {ratios.min():.2f}-{ratios.max():.2f}"
        print(f"{rows:9} {read_s:11.2f} {compare_s:10.2f} {spread} {runs[:, 1, 1].max():8.0f} {offset_s:9.4f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work(sys.argv[2], Path(sys.argv[3]), int(sys.argv[4]))
    else:
        main([int(rows) for rows in sys.argv[1:]] or [100_000, 1_000_000])
