"""Writes everything that belongs to a plan."""

from __future__ import annotations

import os
from pathlib import Path

from attitude_ps.formats import plan_files
from attitude_ps.maneuvers.plan import Plan


def write_plan(plan: Plan, folder: str | os.PathLike[str]) -> None:
    """Write the commands, the trajectory, the summary and the scenario, in place of any earlier plan there."""
    plan_files.write_folder(Path(folder), plan_files.plan_texts(plan))
