"""Turns a peer's controls into the command table that flies best, and has tables judged."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import BarycentricInterpolator

import attitude_ps as aps
from benchmarks.meter import ROOT

REFEREES = [folder / "shared" / "referee.py" for folder in ROOT.parents[:2]]
ROWS = 200  # for each segment's polynomial


def readings(answer: dict) -> dict[str, np.ndarray]:
    """Each way to read collocated controls, as rows of a time and the torques."""
    knots, limit = answer["knots_s"], answer["max_torque_nm"]
    curves, holds, lines = [], [], []
    for start, end, nodes, torques in zip(knots, knots[1:], answer["nodes_s"], answer["torques_nm"], strict=False):
        nodes, torques, fine = np.array(nodes), np.array(torques), np.linspace(start, end, ROWS)
        curves.append(np.c_[fine, BarycentricInterpolator(nodes, torques)(fine)])
        lines.append(np.c_[nodes, torques])
        # Held for as long as its quadrature weight, each torque gives the impulse that the solver counted on.
        basis = np.polynomial.legendre.legvander(2 * (nodes - start) / (end - start) - 1, len(nodes) - 1)
        shares = np.linalg.solve(basis.T, np.eye(len(nodes))[0])
        edges = np.r_[start, start + (end - start) * np.cumsum(shares[:-1]), end]
        holds.append(np.c_[np.repeat(edges, 2)[1:-1], np.repeat(torques, 2, axis=0)])
    curve, line = np.vstack(curves), np.vstack(lines)
    return {
        "polynomial": curve,
        "clipped polynomial": np.c_[curve[:, 0], np.clip(curve[:, 1:], -limit, limit)],
        "held": np.vstack(holds),
        "linear": np.vstack([line, np.r_[knots[-1], line[-1, 1:]]]),
    }


def best_table(scenario: aps.Scenario, answer: dict) -> tuple[str, pd.DataFrame]:
    """One that is verified, or else the nearest to arriving of those that keep the commands within their limit."""
    ranked = []
    for name, rows in readings(answer).items():
        rows[0, 0] = 0.0
        table = pd.DataFrame(rows, columns=["time_s", *(f"torque_{i}_nm" for i in range(1, rows.shape[1]))])
        checkout = aps.check(scenario, table)
        excessive = np.abs(rows[:, 1:]).max() > answer["max_torque_nm"] * (1 + 1e-4)
        ranked.append(((not checkout.verified, excessive, checkout.miss_arcsec), name, table))
    return min(ranked, key=lambda entry: entry[0])[1:]


def refereed(scenario_file: Path, commands_file: Path) -> bool | None:
    """The verdict of the outside referee, or None where it is not beside the project."""
    referee = next((path for path in REFEREES if path.exists()), None)
    if referee is None:
        return None
    ran = subprocess.run([sys.executable, referee, scenario_file, commands_file], capture_output=True, text=True)
    return json.loads(ran.stdout)["ok"]
