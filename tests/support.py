"""Helpers that several test modules use."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import attitude_ps

ROOT = Path(__file__).resolve().parents[1]
SCENARIOS = ROOT / "scenarios"
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A file that is kept beside the checkout. The test is skipped without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not part of the project")
    return path


def command_line(*arguments):
    return [sys.executable, "-m", "attitude_ps", *map(str, arguments)]


def run_cli(*arguments):
    return subprocess.run(command_line(*arguments), capture_output=True, text=True, cwd=ROOT, timeout=600)


def example(name, changes=None):
    return attitude_ps.load_scenario(SCENARIOS / f"{name}.toml").changed(changes or {})


def referee(scenario_file, commands_file):
    """The verdict of a judge that shares no code with the product."""
    command = [sys.executable, shared("referee.py"), scenario_file, commands_file]
    return json.loads(subprocess.run(command, capture_output=True, text=True, timeout=300).stdout)


def refereed(plan, folder):
    shared("referee.py")
    attitude_ps.write_plan(plan, folder, report=False)
    return referee(folder / "planned_scenario.toml", folder / "commands.csv")
