"""Reads back what a plan predicts, from its folder or from the plan itself."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from attitude_ps.errors import InputError
from attitude_ps.formats.inputs.scenario_file import toml_file
from attitude_ps.formats.results import plan_files
from attitude_ps.formats.results.trajectory import MOMENTUM, QUATERNION, RATES
from attitude_ps.formats.tables.table import read_table
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.schema import validated

if TYPE_CHECKING:
    from attitude_ps.maneuvers.plan import Plan

EIGENAXIS_NAME = "eigenaxis slew"
Flights = list[tuple[str, pd.DataFrame]]


def flights_of(plan: Plan) -> Flights:
    """Trajectories by name: the plan's, then those of its baselines."""
    eigenaxis = [(EIGENAXIS_NAME, plan.eigenaxis.checkout.trajectory)] if plan.eigenaxis else []
    return [("plan", plan.trajectory), *eigenaxis, *((other.name, other.trajectory) for other in plan.baselines)]


def read_flights(source: Plan | str | os.PathLike[str]) -> tuple[Scenario, Flights]:
    """The scenario, and the trajectories of the plan and of its first baseline."""
    if not isinstance(source, str | os.PathLike):
        return source.scenario, flights_of(source)[:2]
    folder = Path(source)
    for name in (plan_files.TRAJECTORY, plan_files.SCENARIO):
        if not (folder / name).is_file():
            raise InputError(
                f"{folder}: not a plan's folder, for it has no {name}. Give the folder that `attitude-ps plan` or "
                "`attitude-ps check` wrote with --out."
            )
    with toml_file(folder / plan_files.SCENARIO) as tables:
        scenario = validated(Scenario, tables)  # not `from_dict`: the file lacks an actuator written in Python
    return scenario, [(name, _read_trajectory(folder / file)) for name, file in _named_files(folder)[:2]]


def _named_files(folder: Path) -> list[tuple[str, str]]:
    summary = plan_files.read_summary(folder)
    if "error" in summary:
        raise InputError(f"{folder}: the last run here failed, so it holds nothing to replay. Run that again first.")
    own = "plan"
    if plan_files.holds_a_check(folder):
        own = "checked table" if summary.get("verified") else "table that FAILED"
        own = "profile passed IN PART" if summary.get("verdict") == "passed in part" else own
    try:
        baseline = str(summary["baselines"][0]["name"])
    except (LookupError, TypeError):
        baseline = "baseline"
    files = [(own, plan_files.TRAJECTORY), (EIGENAXIS_NAME, plan_files.EIGENAXIS), (baseline, plan_files.BASELINE)]
    return [(name, file) for name, file in files if (folder / file).exists()]


def _read_trajectory(path: Path) -> pd.DataFrame:
    table = read_table(path)
    names = ["time_s", *QUATERNION, *filter(table.has, RATES + MOMENTUM)]
    frame = pd.DataFrame({name: table.numbers(name) for name in names})
    falls = np.diff(frame.time_s, prepend=0.0) < 0
    if len(wrong := np.flatnonzero(falls | (np.abs(np.linalg.norm(frame[QUATERNION], axis=1) - 1) > 0.01))):
        raise InputError(f"{table.place(wrong[0])}: time falls, or the quaternion's length is not 1. Plan again.")
    return frame
