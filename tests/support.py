"""Helpers that several test modules use."""

import subprocess
import sys
from pathlib import Path

import pytest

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
